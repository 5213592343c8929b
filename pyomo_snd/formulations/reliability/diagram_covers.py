"""The decision diagrams for reliability cuts on general balances. One pass down gives the effect of every sensor."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby

from pyomo_snd.errors import TooLargeError
from pyomo_snd.plant.observability.diagram import Diagram, decision_diagram
from pyomo_snd.plant.observability.sweep import LOST, SUBSPACE_STEP
from pyomo_snd.plant.plant import Plant

_WHOLE = 120  # exact diagrams are tried on plants of up to this many streams
_NODES, _NODES_EACH = 100_000, 15_000  # for all exact diagrams together (about half a second to build), and for one
_FAILED_BUILD = 4  # a diagram that proves too large uses up this many times its allowance, so that few more are tried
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
        self._room = _NODES // SUBSPACE_STEP
        self._unread = (1 - plant.data("reliability", "a reliability requirement")).tolist()
        self._whole: dict[int, DiagramCovers | None] = {}

    def whole(self, stream: int) -> DiagramCovers | None:
        """The exact diagram, if the plant is small enough."""
        if stream not in self._whole:
            self._whole[stream], most = None, min(self._room, _NODES_EACH)
            if len(self._plant) <= min(most, _WHOLE):
                try:
                    diagram = decision_diagram(self._plant, self._plant.allowed, stream, most, self.remaining)
                except TooLargeError:
                    self._room -= _FAILED_BUILD * most
                else:
                    self._whole[stream] = DiagramCovers(diagram, self._unread)
                    self._room -= len(diagram)
        return self._whole[stream]
