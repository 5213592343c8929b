"""Reliability covers from a decision diagram, which prices every sensor in one pass."""

from collections.abc import Sequence
from itertools import groupby

from pyomo_snd.analysis.diagram import Diagram
from pyomo_snd.analysis.sweep import LOST


class DiagramCovers:
    """One stream's diagram, laid out for repeated evaluation. `unread[i]` is sensor i's chance of no reading."""

    def __init__(self, diagram: Diagram, unread: Sequence[float]) -> None:
        nodes = list(zip(range(len(diagram)), diagram.low.tolist(), diagram.high.tolist(), strict=True))[2:]
        sensor = diagram.sensor.tolist()
        self._levels = [(i, unread[i], list(level)) for i, level in groupby(nodes, lambda node: sensor[node[0]])]
        self._size, self._root = len(diagram), diagram.root
        self.sensors = [i for i, _, _ in self._levels]
        """The sensors that matter to the stream."""

    def unreliability(self, measured: Sequence[bool]) -> float:
        """The chance that the stream is lost under this design."""
        return self._chances(measured)[self._root]

    def _chances(self, measured: Sequence[bool]) -> list[float]:
        lost = [0.0] * self._size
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
        reach = [0.0] * self._size
        reach[self._root] = 1.0
        for sensor, unread, level in reversed(self._levels):
            live = [(reach[node], low, high) for node, low, high in level if reach[node]]
            if candidates[sensor] and not measured[sensor]:
                gain = (1 - unread) * sum([chance * (lost[low] - lost[high]) for chance, low, high in live])
                if total - gain > allowed + 1e-12 * total:
                    measured[sensor], total = True, total - gain
            if measured[sensor]:
                for chance, low, high in live:
                    reach[low] += chance * unread
                    reach[high] += chance - chance * unread
            else:
                for chance, low, _ in live:
                    reach[low] += chance
        return True
