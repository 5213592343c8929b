"""System reliability, as an objective or a constraint."""

from collections.abc import Callable, Iterable
from itertools import takewhile
from typing import Any

import numpy as np
from pyomo.core import maximize
from pyomo.core.base.block import BlockData

from pyomo_snd import tolerances
from pyomo_snd.arrays import Ints, Mask
from pyomo_snd.core.explicit import solve_context
from pyomo_snd.core.lazy import Context
from pyomo_snd.core.metric import Metric
from pyomo_snd.core.oracle import Oracle
from pyomo_snd.core.protocols import Levels
from pyomo_snd.errors import InputError
from pyomo_snd.formulations.reliability.algebra import write_reliability
from pyomo_snd.formulations.reliability.cuts import ReliabilityOracle
from pyomo_snd.formulations.reliability.diagram_covers import Diagrams
from pyomo_snd.formulations.reliability.exchange import exchanges, first_network
from pyomo_snd.formulations.reliability.figures import MAX_STEPS, Reliability, system_unreliability
from pyomo_snd.formulations.reliability.system_cuts import SystemReliabilityOracle
from pyomo_snd.plant.plant import Plant


class SystemReliability(Metric):
    """R(q) = min over the `key_streams` (default: all) of R_k(q). Maximise `expr`, or bound it from below."""

    quantity = "reliability"
    perfect = 1.0
    sense = maximize

    def __init__(self, key_streams: Iterable[str] | None = None, **kwargs: Any) -> None:
        super().__init__((0, 1), **kwargs)
        self.key_streams = key_streams if key_streams is None or isinstance(key_streams, str) else tuple(key_streams)

    def construct(self, data: Any = None) -> None:
        super().construct(data)
        if self.parent_block() is not None:
            self._keys()

    def _keys(self) -> Ints:
        plant = self.plant
        plant.data("reliability", self.name)
        keys = np.flatnonzero(plant.mask(plant.names if self.key_streams is None else self.key_streams, self.name))
        if not len(keys):
            raise InputError(f"{self.name}: there are no key streams; leave them out to mean all")
        return keys

    def evaluate(self, sensors: frozenset[str]) -> float:
        """The system reliability; or a proved lower bound on it, where the exact figure is too costly to find."""
        return 1 - system_unreliability(self.plant, self.plant.mask(sensors), self._keys()).high

    def design_figures(self, sensors: frozenset[str]) -> dict[str, float]:
        lost = system_unreliability(self.plant, self.plant.mask(sensors), self._keys())
        upper_bound = {} if lost.settle() else {"reliability_at_most": 1 - lost.low}
        return {self.quantity: self.evaluate(sensors), **upper_bound}

    def explicit(self, block: BlockData) -> None:
        """`level` is at most the root of each key stream's decision diagram."""
        floor, level = 0.0, self.level
        if (context := solve_context(block)) is not None:
            floor, level = context.bounds(level)[0], level if context.coupled(level) else None
        write_reliability(block, self, dict.fromkeys(self._keys().tolist(), floor), level)

    def make_oracle(self, context: Context) -> Oracle | None:
        keys, floor = self._keys(), context.bounds(self.level)[0]
        if context.coupled(self.level):
            return SystemReliabilityOracle(self.plant, keys, floor, context.remaining)
        diagrams = context.memory.setdefault("diagrams", Diagrams(self.plant))
        return ReliabilityOracle(self.plant, keys, np.full(len(keys), floor), diagrams) if floor > 0 else None

    def level_resolution(self, level: float) -> float:
        return _resolution(level)

    def level_search(self) -> Levels:
        return _RisingFloor(self.plant, self._keys())


def _resolution(level: float) -> float:
    return 4 * (tolerances.REQUIREMENT * (1 - level) + tolerances.PROBABILITY)


class _RisingFloor:
    """Tuy's duality as an algorithm: ask the minimum-cost model for a floor above the best design so far.

    While the bound is far off, the floor goes half way to it on a logarithmic scale, so that the bound moves too.
    """

    def __init__(self, plant: Plant, keys: Ints) -> None:
        self.plant, self.keys = plant, keys

    def next(self, best: float | None, bound: float) -> float:
        if best is None:
            return 0.0
        now, least = 1 - best, max(1 - bound, (1 - best) / 100)
        return 1 - (now * least) ** 0.5 if now > 2 * least and now > 1e-12 else best + _resolution(best)

    def bound_after(self, level: float) -> float:
        return level - _resolution(level)

    def first_bound(self, allowed: Mask) -> float:
        reliability = Reliability(self.plant, allowed, MAX_STEPS // 20)
        keys = takewhile(lambda _: reliability.steps < MAX_STEPS // 5, self.keys.tolist())
        return 1 - max(map(reliability.at_least, keys))

    def first_designs(self, sensors: int, stop: Callable[[], bool]) -> Iterable[Mask]:
        first = first_network(self.plant, sensors)
        if first is None or first.sum() > sensors:
            return ()
        return (measured for measured, _ in exchanges(self.plant, first, self.keys, stop))
