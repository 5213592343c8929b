"""A sheet as columns of nodes. Units stand in the odd columns, and streams' labels in the gaps between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal


@dataclass(eq=False)
class Node:
    """A unit, or a stream's `label`, `stub` (a label at a loose end), `bend` or `turn` (the end of a recycle)."""

    kind: Literal["unit", "label", "stub", "bend", "turn"]
    column: int
    width: float = 0
    left: list["Node"] = field(default_factory=list, repr=False)
    right: list["Node"] = field(default_factory=list, repr=False)
    rank: int = 0
    """Its place in the column, from the top."""
    x: float = 0
    """Its left edge."""
    top: float = 0
    bottom: float = 0
    ports: dict["Node", float] = field(default_factory=dict, repr=False)
    """For a unit, the height at which the link to each neighbour leaves it."""

    def height_towards(self, neighbour: "Node") -> float:
        """The y at which the link to `neighbour` starts."""
        return self.ports.get(neighbour, self.top)


class Grid:
    """Add the streams, then order, place and route them."""

    def __init__(self, layer: Mapping[int, int], widths: Mapping[int, float]) -> None:
        first = min(layer.values(), default=0)
        self.units = {unit: Node("unit", 2 * (at - first) + 1, widths[unit]) for unit, at in layer.items()}
        self.columns: list[list[Node]] = [[] for _ in range(2 * (max(layer.values(), default=0) - first) + 3)]
        for node in self.units.values():
            self.columns[node.column].append(node)
        self.chains: dict[int, list[Node]] = {}
        """Each stream's nodes, in the direction of its flow."""

    def add(self, stream: int, source: int, target: int, width: float) -> None:
        """Add a stream whose label has this `width`. An end that is not on this sheet makes it a stub."""
        start, end = self.units.get(source), self.units.get(target)
        if start is None:
            between = [Node("stub", end.column - 1 if end else 0, width)]
        elif end is None:
            between = [Node("stub", start.column + 1, width)]
        else:
            forward = start.column < end.column
            passed = range(start.column + 1, end.column) if forward else range(start.column, end.column - 1, -1)
            between = [Node("bend", column) for column in passed]
            gaps = [node for node in between if node.column % 2 == 0] or between
            label = gaps[(len(gaps) - 1) // 2]
            label.kind, label.width = "label", width
            if not forward:
                between = [Node("turn", start.column + 1), *between, Node("turn", end.column - 1)]
        for node in between:
            self.columns[node.column].append(node)
        self.chains[stream] = [node for node in (start, *between, end) if node is not None]
        for one, other in pairwise(self.chains[stream]):
            left, right = (one, other) if one.column < other.column else (other, one)
            left.right.append(right)
            right.left.append(left)
