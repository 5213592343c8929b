"""Reliability: the probability that the working sensors leave a stream observable.

The kernels work with its complement, the unreliability, which keeps its digits when reliability is near 1.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from pyomo_snd import tolerances
from pyomo_snd.arrays import Mask
from pyomo_snd.core.design import Design
from pyomo_snd.errors import TooLargeError
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.plant.observability.contraction import Contraction
from pyomo_snd.plant.observability.sweep import LOST, OBSERVABLE, FrontierSweep, SubspaceSweep, Sweep
from pyomo_snd.plant.observability.two_terminal import TwoTerminal
from pyomo_snd.plant.plant import Plant

MAX_STEPS = 1_000_000
"""The most state transitions spent on one stream: a few seconds, and some tens of megabytes."""

_SUBSPACE_STEP = 20  # one transition of general balances costs about this many of a flowsheet
_NEAR = (8, 16, 28, 48, 80)  # a large graph is first bounded through so many nodes near the stream
_FEW_EDGES, _MOST_EDGES = 60, 600  # a graph is swept whole at once up to the first, and never beyond the second
_DIGITS = 1e-12  # bounds this close, relatively, are the value


def allowed_unreliability(floor: float) -> float:
    """The largest unreliability that meets a reliability `floor`."""
    return (1 - floor) * (1 + tolerances.REQUIREMENT) + tolerances.PROBABILITY


class Reliability:
    """The reliabilities of one design. `steps` counts the work done so far.

    The cutsets that estimate a stream overlap, so no sum or product over them is right. In a flowsheet the stream
    is lost when it is not read and its ends are joined by streams that are not read either.
    """

    def __init__(self, plant: Plant, measured: Mask, max_steps: int = MAX_STEPS) -> None:
        self._plant, self._measured, self._max_steps = plant, measured, max_steps
        self.unread = np.where(measured, 1 - plant.data("reliability", "reliability"), 1.0)
        self._contraction = Contraction(plant.space, measured) if isinstance(plant.space, Flowsheet) else None
        self.steps = self._last_step = 0

    def unreliability(self, stream: int) -> float:
        """The probability that `stream` is unobservable."""
        return self._decided(stream, math.nan)[0]

    def meets(self, stream: int, allowed: float) -> bool:
        """Whether the unreliability is `allowed` or less. On a large plant this is far cheaper than its value."""
        return self._decided(stream, allowed)[0] <= allowed

    def at_least(self, stream: int) -> float:
        """A lower bound on the unreliability that is quick to find, however large the plant."""
        bounds = self._bounds(stream, math.nan, near_first=True)
        return next(bounds, (0.0,))[0]

    def witness(self, stream: int, allowed: float) -> TwoTerminal | None:
        """For a stream of a flowsheet that `meets` the limit, a graph of few sensors that are enough to show it."""
        return self._decided(stream, allowed)[1]

    def joined(self, graph: TwoTerminal, stream: int, threshold: float) -> tuple[float, float]:
        """Bounds on the unreliability that `stream` would have in `graph`: exact, or on one side of `threshold`."""
        self._last_step = self.steps + self._max_steps
        return self._joined(graph, stream, threshold)

    def _decided(self, stream: int, threshold: float) -> tuple[float, TwoTerminal | None]:
        """An upper bound that is the value, or on the same side of `threshold`, and the graph that gave it."""
        low, high = 0.0, 1.0
        for lower, upper, graph in self._bounds(stream, threshold, near_first=not math.isnan(threshold)):
            low, high = max(low, lower), min(high, upper)
            if _settled(low, high, threshold):
                return high, graph
        raise TooLargeError(
            f"the exact reliability of {self._plant.names[stream]} is too large to compute: too many of its cutsets "
            f"overlap (it is between {1 - high:.9f} and {1 - low:.9f}); forbid some sensors, or study part of the plant"
        )

    def _bounds(
        self, stream: int, threshold: float, near_first: bool
    ) -> Iterator[tuple[float, float, TwoTerminal | None]]:
        """Ever better bounds, until the work allowed for one stream is spent."""
        self._last_step = self.steps + self._max_steps
        if self._contraction is None:
            sweep = SubspaceSweep(self._plant.balances, self._measured, stream)
            yield *self._swept(sweep, 1.0, self.unread.tolist(), threshold, _SUBSPACE_STEP), None
            return
        graph = self._contraction.around(stream)
        size = len(graph.sensors) if graph.source != graph.target else 0
        self.steps += len(self._plant) // 20
        if size > (_FEW_EDGES if near_first else _MOST_EDGES // 3):
            if not math.isnan(threshold):
                yield 0.0, self._joined(star := graph.star(), stream, threshold)[1], star
            for deleted, merged in graph.approximations(self.unread, _NEAR):
                high = self._joined(merged, stream, threshold)[1]
                yield 0.0 if high <= threshold else self._joined(deleted, stream, threshold)[0], high, merged
                if self.steps > self._last_step:
                    return
        yield *self._joined(graph, stream, threshold), graph

    def _joined(self, graph: TwoTerminal, stream: int, threshold: float) -> tuple[float, float]:
        own = float(self.unread[stream])
        if graph.source == graph.target:
            return own, own
        edges, unread = graph.reduced(self.unread)
        self.steps += len(graph.sensors) + 5 * len(edges)
        if len(edges) > _MOST_EDGES:
            return 0.0, own
        self.steps += len(edges) ** 2 // 8  # for finding the order
        sweep = FrontierSweep(graph.ordered(edges), graph.source, graph.target)
        return self._swept(sweep, own, unread, threshold, 1)

    def _swept(
        self, sweep: Sweep, chance: float, unread: Sequence[float], threshold: float, price: int
    ) -> tuple[float, float]:
        """Carry the probabilities of the states through the sweep, until the bounds settle or the work is spent."""
        states: dict[Hashable, float] = defaultdict(float, {sweep.start: chance})
        lost = 0.0
        for position in range(len(sweep.order) + 1):
            lost += states.pop(LOST, 0.0)
            states.pop(OBSERVABLE, None)
            self.steps += price * len(states)
            if _settled(lost, high := lost + sum(states.values()), threshold) or self.steps > self._last_step:
                break
            fails, following = unread[sweep.order[position]], defaultdict[Hashable, float](float)
            for state, chance in states.items():
                without, with_reading = sweep.step(position, state)
                following[without] += chance * fails
                following[with_reading] += chance * (1 - fails)
            states = following
        return lost, high


def _settled(low: float, high: float, threshold: float) -> bool:
    return high - low <= _DIGITS * low or high <= threshold or low > threshold


def columns(design: Design, notes: list[str]) -> dict[str, list[Any]]:
    """The reliability of as many streams as a fixed amount of work allows, for a design's table."""
    if not design.plant.has("reliability"):
        return {}
    known = {margin.stream: margin.value for margin in design.margins if margin.quantity == "reliability"}
    values = [known.get(name) for name in design.plant.names]
    reliability = Reliability(design.plant, design.mask, MAX_STEPS // 10)
    for stream in np.flatnonzero([value is None for value in values]).tolist():
        if reliability.steps > MAX_STEPS // 2:
            break
        try:
            values[stream] = 1 - reliability.unreliability(stream)
        except TooLargeError:
            continue
    if missing := values.count(None):
        notes.append(f"the exact reliability of {missing} streams is too large to compute, and is left out")
    return {"reliability": values}
