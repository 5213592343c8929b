"""Reliability: the probability that the working sensors leave a stream observable.

The kernels work with its complement, the unreliability, which keeps its digits when reliability is near 1.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from pyomo_snd import tolerances
from pyomo_snd.analysis.contraction import Contraction
from pyomo_snd.analysis.sweep import (
    LOST,
    OBSERVABLE,
    Edge,
    FrontierSweep,
    SubspaceSweep,
    Sweep,
    local_order,
    narrow_order,
)
from pyomo_snd.arrays import Mask
from pyomo_snd.errors import TooLargeError
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.plant.plant import Plant

MAX_STEPS = 1_000_000
"""The most state transitions spent on one stream: a few seconds, and some tens of megabytes."""

_NARROW = 7  # a frontier of at most this many nodes is swept whole, with no state dropped
_SMALL = 150  # a narrow order is sought for at most this many edges
_SUBSPACE_STEP = 20  # one transition of general balances costs about this many of a flowsheet
_NEGLIGIBLE = (1e-5, 1e-8, 1e-11, 1e-14, 1e-18, 0.0)


def allowed_unreliability(floor: float) -> float:
    """The largest unreliability that meets a reliability `floor`."""
    return (1 - floor) * (1 + tolerances.REQUIREMENT) + tolerances.PROBABILITY


class Reliability:
    """The reliabilities of one design. `steps` counts the work done so far."""

    def __init__(self, plant: Plant, measured: Mask, max_steps: int = MAX_STEPS) -> None:
        self._plant, self._measured, self._max_steps = plant, measured, max_steps
        self._unread = np.where(measured, 1 - plant.data("reliability", "reliability"), 1.0)
        self._contraction = Contraction(plant.space, measured) if isinstance(plant.space, Flowsheet) else None
        self.steps = 0

    def unreliability(self, stream: int) -> float:
        """The probability that `stream` is unobservable."""
        return self.bounds(stream)[1]

    def meets(self, stream: int, allowed: float) -> bool:
        """Whether the unreliability is `allowed` or less. On a large plant this is far cheaper than its value."""
        return self.bounds(stream, allowed)[1] <= allowed

    def bounds(self, stream: int, threshold: float = math.nan) -> tuple[float, float]:
        """Bounds on the unreliability that agree to twelve digits, or lie on one side of `threshold`.

        The cutsets that estimate a stream overlap, so no sum or product over them is right. In a flowsheet
        the stream is lost when it is not read and its ends are joined by streams that are not read either.
        """
        unread: Sequence[float] | Mapping[int, float]
        if self._contraction is None:
            sweep: Sweep = SubspaceSweep(self._plant.balances, self._measured, stream)
            own, unread, passes, price = 1.0, self._unread.tolist(), _NEGLIGIBLE[-1:], _SUBSPACE_STEP
        else:
            sensors, tails, heads, source, target = self._contraction.around(stream)
            own, price = float(self._unread[stream]), 1
            self.steps += len(sensors)
            edges, unread = _reduced(tails.tolist(), heads.tolist(), self._unread[sensors].tolist(), source, target)
            ordered, width = narrow_order(edges, source, target) if len(edges) <= _SMALL else ([], _SMALL)
            passes = _NEGLIGIBLE[-1:] if width <= _NARROW else _NEGLIGIBLE
            if width > 2 * _NARROW:
                ordered = local_order(edges, source, target)
            sweep = FrontierSweep(ordered, source, target)

        def settled(low: float, high: float) -> bool:
            return high - low <= 1e-12 * low or high <= threshold or low > threshold

        last_step = self.steps + self._max_steps
        for negligible in passes:
            states: dict[Hashable, float] = defaultdict(float, {sweep.start: own})
            lost = dropped = 0.0
            for position, sensor in enumerate([*sweep.order, -1]):
                lost += states.pop(LOST, 0.0)
                states.pop(OBSERVABLE, None)
                if settled(lost, high := lost + dropped + sum(states.values())):
                    return lost, high
                if not states:
                    break
                self.steps += price * len(states)
                if self.steps > last_step:
                    raise TooLargeError(
                        f"the exact reliability of {self._plant.names[stream]} is too large to compute: too many "
                        f"of its cutsets overlap (it is between {1 - high:.9f} and {1 - lost:.9f}); "
                        "forbid some sensors, or study a smaller part of the plant"
                    )
                fails, following = unread[sensor], defaultdict[Hashable, float](float)
                for state, chance in states.items():
                    if chance <= negligible:
                        dropped += chance
                    else:
                        without, with_reading = sweep.step(position, state)
                        following[without] += chance * fails
                        following[with_reading] += chance * (1 - fails)
                states = following
        raise AssertionError("a sweep that drops no state is exact")


def _reduced(
    tails: list[int], heads: list[int], unread: list[float], source: int, target: int
) -> tuple[list[Edge], list[float]]:
    """Merge parallel and series edges and drop dead ends. Return numbered edges and their chances of no reading."""
    around: dict[int, dict[int, float]] = defaultdict(dict)

    def add(one: int, other: int, chance: float) -> None:
        present = around[one].get(other, 0.0)
        around[one][other] = around[other][one] = present + chance - present * chance

    if source != target:
        for edge in zip(tails, heads, unread, strict=True):
            add(*edge)
    pending = list(around)
    while pending:
        node = pending.pop()
        if node != source and node != target and node in around and len(around[node]) <= 2:
            links = around.pop(node)
            for other in links:
                del around[other][node]
            if len(links) == 2:
                one, other = links
                add(one, other, links[one] * links[other])
            pending += links
    pairs = [(one, other) for one, links in around.items() for other in links if one < other]
    return [(number, *pair) for number, pair in enumerate(pairs)], [around[one][other] for one, other in pairs]
