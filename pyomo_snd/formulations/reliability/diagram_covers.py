"""The decision diagrams that the reliability cuts work on. One pass down a diagram gives the effect of every sensor."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from pyomo_snd.arrays import Floats, Ints
from pyomo_snd.errors import TooLargeError
from pyomo_snd.plant.circuit import Circuit
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.plant.observability.diagram import Diagram, decision_diagram
from pyomo_snd.plant.observability.sweep import LOST, SUBSPACE_STEP
from pyomo_snd.plant.plant import Plant

_WHOLE = 120  # exact diagrams are tried on plants of up to this many streams
_NODES, _NODES_EACH = 100_000, 15_000  # for all exact diagrams together (about half a second to build), and for one
_FIRST_CYCLES, _MOST_CYCLES = 10, 30  # the size of a neighbourhood, which grows when it proves too small
_USES = 10  # how often a neighbourhood's diagram serves before it is drawn anew
_FAILED_BUILD = 4  # a diagram that proves too large uses up this many times its allowance, so that few more are tried
_LEAST_RESISTANCE = 0.02  # added to x, so that the current also tries the streams that x does not use
_ROUNDING = 1e-12  # the relative error that subtracting gains from an unreliability may gather


class DiagramCovers:
    """One stream's diagram, laid out for repeated evaluation. `unread[i]` is sensor i's chance of no reading."""

    def __init__(self, diagram: Diagram, unread: Sequence[float]) -> None:
        nodes = list(zip(range(len(diagram)), diagram.low.tolist(), diagram.high.tolist(), strict=True))[2:]
        sensor = diagram.sensor.tolist()
        self._levels = [(i, unread[i], list(level)) for i, level in groupby(nodes, lambda node: sensor[node[0]])]
        self.size, self._root = len(diagram), diagram.root
        self.sensors = [i for i, _, _ in self._levels]
        """The sensors that matter to the stream."""

    def unreliability(self, measured: Sequence[bool]) -> float:
        """The chance that the stream is lost under this design."""
        return self._chances(measured)[self._root]

    def _chances(self, measured: Sequence[bool]) -> list[float]:
        lost = [0.0] * self.size
        lost[LOST] = 1.0
        for sensor, unread, level in self._levels:
            if measured[sensor]:
                works = 1 - unread
                for node, low, high in level:
                    lost[node] = unread * lost[low] + works * lost[high]
            else:
                for node, low, _ in level:
                    lost[node] = lost[low]
        return lost

    def grow(self, measured: list[bool], candidates: Sequence[bool], allowed: float) -> bool:
        """Add to `measured` each of the `candidates` that leaves the unreliability above `allowed`.

        Going down the diagram, the chance of reaching each node is known from the decisions made, and the chance
        of a loss below it from those still to come. False if the design did not fail to begin with.
        """
        lost = self._chances(measured)
        total = lost[self._root]
        if total <= allowed:
            return False
        reach = [0.0] * self.size
        reach[self._root] = 1.0
        for sensor, unread, level in reversed(self._levels):
            live = [(reach[node], low, high) for node, low, high in level if reach[node]]
            if candidates[sensor] and not measured[sensor]:
                gain = (1 - unread) * sum([chance * (lost[low] - lost[high]) for chance, low, high in live])
                if total - gain > allowed + _ROUNDING * total:
                    measured[sensor], total = True, total - gain
            if measured[sensor]:
                for chance, low, high in live:
                    reach[low] += chance * unread
                    reach[high] += chance - chance * unread
            else:
                for chance, low, _ in live:
                    reach[low] += chance
        return True


class Diagrams:
    """The diagrams of a plant's streams, built on first use. They do not depend on the floors."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.remaining: Callable[[], float] = lambda: math.inf
        """The seconds left in the solve. Without any, no further diagram is built."""
        self._room = _NODES if plant.is_flowsheet else _NODES // SUBSPACE_STEP
        self._unread = (1 - plant.data("reliability", "a reliability requirement")).tolist()
        self._whole: dict[int, DiagramCovers | None] = {}
        self._near: dict[int, tuple[DiagramCovers | None, int]] = {}
        self._cycles: dict[int, int] = {}
        self._circuit: Circuit | None = None
        self._point = np.empty(0)

    def whole(self, stream: int) -> DiagramCovers | None:
        """The exact diagram, if the plant is small enough."""
        if stream not in self._whole:
            self._whole[stream], most = None, min(self._room, _NODES_EACH)
            if len(self._plant) <= min(most, _WHOLE):
                self._whole[stream] = diagram = self._built(stream, most, None)
                self._room -= _FAILED_BUILD * most if diagram is None else diagram.size
        return self._whole[stream]

    def near(self, stream: int, x: Floats) -> DiagramCovers | None:
        """The exact diagram, or for a large flowsheet that of the cycles near `stream` that matter most at `x`.

        All other streams count as having sensors that never fail. A design that misses a floor in that diagram
        therefore truly misses it, and its covers are valid.
        """
        space = self._plant.space
        if self.whole(stream) is not None or not isinstance(space, Flowsheet):
            return self._whole[stream]
        diagram, uses = self._near.get(stream, (None, 0))
        if uses % _USES == 0:
            if self._circuit is None or not np.array_equal(x, self._point):
                self._circuit, self._point = Circuit(space, x + _LEAST_RESISTANCE), x.copy()
            within, _ = self._circuit.neighbourhood(stream, self._cycles.setdefault(stream, _FIRST_CYCLES))
            diagram = self._built(stream, _NODES_EACH, within)
        self._near[stream] = diagram, uses + 1
        return diagram

    def widen(self, stream: int) -> bool:
        """Have `near` build a new diagram, a larger one if the last was new too. False if that cannot help."""
        diagram, uses = self._near.pop(stream, (None, 0))
        if diagram is None:
            self._cycles.pop(stream, None)
        elif uses % _USES == 1:
            if self._cycles[stream] >= _MOST_CYCLES:
                return False
            self._cycles[stream] += self._cycles[stream] // 2
        return diagram is not None

    def _built(self, stream: int, most: int, within: Ints | None) -> DiagramCovers | None:
        try:
            diagram = decision_diagram(self._plant, self._plant.allowed, stream, most, within, self.remaining)
            return DiagramCovers(diagram, self._unread)
        except TooLargeError:
            return None
