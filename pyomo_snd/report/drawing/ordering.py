"""The second step: the order within each column, chosen so that few streams cross."""

import random
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Hashable
from itertools import accumulate

from pyomo_snd.report.drawing.grid import Grid, Node

_EFFORT = 6000  # fresh starts times nodes
_MOST_STARTS = 24
_SWEEPS = 6


def order(grid: Grid) -> None:
    """Barycentre sweeps and swaps of neighbours, from several seeded starts."""
    columns = [column.copy() for column in grid.columns]
    chance = random.Random(0)
    fewest, best = crossings(_ranked(columns)), [column.copy() for column in columns]
    for _ in range(min(_MOST_STARTS, 1 + _EFFORT // (1 + sum(map(len, columns))))):
        for sweep in range(_SWEEPS if fewest else 0):
            _sweep(columns, rightwards=sweep % 2 == 0)
            if (count := crossings(columns)) < fewest:
                fewest, best = count, [column.copy() for column in columns]
        for column in columns:
            column.sort(key=lambda node: chance.random())
        _ranked(columns)
    grid.columns = _tidied(_ranked(best), grid.columns)


def _tidied(columns: list[list[Node]], as_added: list[list[Node]]) -> list[list[Node]]:
    """At no cost in crossings, put parallel streams in the table's order, and stubs as high as they can go."""
    for column, original in zip(columns, as_added, strict=True):
        twins: dict[Hashable, list[Node]] = defaultdict(list)
        for node in reversed(original):
            twins[tuple(node.left), tuple(node.right)].append(node)
        column[:] = [twins[tuple(node.left), tuple(node.right)].pop() for node in column]
        for stub in (node for node in reversed(original) if node.kind == "stub"):
            column.remove(stub)
            _insert(stub, column)
        _ranked([column])
    return columns


def crossings(columns: list[list[Node]]) -> int:
    """How many pairs of links cross."""
    count = 0
    for column in columns:
        above: list[int] = []
        for node in column:
            count += sum(len(above) - bisect_right(above, other.rank) for other in node.right)
            for other in node.right:
                insort(above, other.rank)
    return count


def _ranked(columns: list[list[Node]]) -> list[list[Node]]:
    for column in columns:
        for rank, node in enumerate(column):
            node.rank = rank
    return columns


def _sweep(columns: list[list[Node]], rightwards: bool) -> None:
    for column in columns if rightwards else reversed(columns):
        pulls = {node: node.left if rightwards else node.right for node in column}
        linked = [node for node in column if pulls[node]][::-1]
        linked.sort(key=lambda node: sum(other.rank for other in pulls[node]) / len(pulls[node]), reverse=True)
        column[:] = [linked.pop() if pulls[node] else node for node in column]
        _ranked([column])
    for column in columns + columns[::-1]:
        for rank in range(len(column) - 1):
            upper, lower = column[rank], column[rank + 1]
            if _crossings_of(lower, upper) < _crossings_of(upper, lower):
                column[rank], column[rank + 1], lower.rank, upper.rank = lower, upper, rank, rank + 1


def _crossings_of(upper: Node, lower: Node) -> int:
    sides = (upper.left, lower.left), (upper.right, lower.right)
    return sum(one.rank > other.rank for ones, others in sides for one in ones for other in others)


def _insert(stub: Node, column: list[Node]) -> None:
    """Put a stub in the highest of the places where it crosses the fewest links."""
    place = len(column)
    for unit in stub.left + stub.right:
        ranks = [sorted(other.rank for other in (node.left if stub.left else node.right)) for node in column]
        passing = (len(ends) - bisect_right(ends, unit.rank) - bisect_left(ends, unit.rank) for ends in ranks)
        crossed = list(accumulate(passing, initial=0))
        place = crossed.index(min(crossed))
    column.insert(place, stub)
