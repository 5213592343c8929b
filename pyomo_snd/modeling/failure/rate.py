"""The network failure rate."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pyomo.core import minimize

from pyomo_snd import tolerances
from pyomo_snd.analysis.failure import SLACK, Scenario, failure_rates
from pyomo_snd.arrays import Floats, Mask
from pyomo_snd.cuts.failure.annealing import MOVES_PER_STREAM, Annealing, shallow_design
from pyomo_snd.cuts.failure.rate import RateOracle
from pyomo_snd.cuts.oracle import Oracle
from pyomo_snd.modeling.failure.base import FailureMetric, Formulation
from pyomo_snd.modeling.lazy import Context
from pyomo_snd.modeling.metric import Levels


class NetworkFailureRate(FailureMetric):
    """The highest failure rate among the streams' estimates. Minimise `expr`, or bound it from above.

    A measured stream fails at its sensor's rate, and any other at the sum over the sensors that it is computed from.
    That presumes a non-redundant network, so this component also requires one.

    `formulation` is "light" (a MILP over the light cutsets), "lazy" (tree constraints and cutset cuts by callback),
    "minlp" (Kotecha, Bhushan and Gudi's (1)-(7), for small plants), or "auto": "light" where it fits, else "lazy".
    """

    quantity = "failure_rate"
    sense = _level_sense = minimize

    def __init__(self, formulation: Formulation = "auto", **kwargs: Any) -> None:
        super().__init__((0, None), formulation, **kwargs)

    def evaluate(self, sensors: frozenset[str]) -> float:
        """The network failure rate; NaN if the design is redundant or leaves a stream unobservable."""
        if not self.check(sensors):
            return math.nan
        return float(failure_rates(self.plant, self.plant.mask(sensors), self._sensor_rates()).max())

    def _scenario(self, context: Context | None) -> Scenario:
        cap = math.inf if context is None else context.bounds(self.level)[1]
        return Scenario(self._sensor_rates() / self.unit, cap=cap)

    def _oracle(self, context: Context) -> Oracle | None:
        return RateOracle(self.plant, self._scenario(context), self._is_watched(context), context.memory)

    def _starts(self, sensors: int, stop: Callable[[], bool]) -> Iterator[Mask]:
        plant, rates = self.plant, self._sensor_rates()
        if plant.is_flowsheet:
            start = shallow_design(plant, rates, plant.installed, plant.allowed)
            search = Annealing(plant, rates, start, plant.allowed & ~plant.installed)
            search.cool(MOVES_PER_STREAM * len(plant), 0, stop)
            yield search.best

    def _levels(self) -> Levels | None:
        return _Thresholds(self._sensor_rates() / self.unit) if self.formulation != "minlp" else None


class _Thresholds:
    """Raise the threshold from below, where light cutsets are few, and finish just under the best design."""

    _GROWTH = 1.3
    _CLOSE = 1.3
    """Once the best design is within this factor of the bound, the question is whether anything beats it."""
    _APART = 4 * tolerances.REQUIREMENT
    """Two rates that are closer than this, relatively, are the same."""

    def __init__(self, rates: Floats) -> None:
        self._least = float(rates[rates > 0].min(initial=math.inf))
        self._grain = _grain(rates)

    def next(self, best: float | None, bound: float) -> float:
        if best is None:
            return math.inf
        if best <= self._CLOSE * bound or not bound:
            return best * (1 - self._APART) if bound else 0.0
        return min(self._GROWTH * bound, (best + bound) / 2)

    def bound_after(self, level: float) -> float:
        if not level or level == math.inf:
            return max(level, self._least)
        next_multiple = self._grain * (math.floor(level * (1 + SLACK / 2) / self._grain) + 1) if self._grain else 0
        return max(next_multiple, level / (1 - self._APART))


def _grain(rates: Floats) -> float:
    """The largest short decimal of which every rate, and so every sum of rates, is a multiple; 0 if there is none."""
    for digits in range(6):
        scaled = rates * 10**digits
        if np.allclose(scaled, np.rint(scaled), rtol=1e-14, atol=0):
            return math.gcd(*map(round, scaled.tolist())) / 10**digits
    return 0.0
