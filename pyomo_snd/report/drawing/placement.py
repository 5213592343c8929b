"""The third step: heights, by a linear program that keeps streams as straight as the order allows.

This is the model of Gansner, Koutsofios, North and Vo, with the ports of each unit as further variables.
"""

from collections import defaultdict
from collections.abc import Hashable
from itertools import pairwise

from pyomo_snd.report.drawing.grid import Grid, Node

_PITCH = 38  # between two ports, which leaves room for a label above each stream
_INSET = 20  # from a unit's edge to its nearest port
_ROOM = {"unit": (12, 12), "label": (27, 11), "stub": (27, 11), "bend": (8, 8)}  # kept free above and below

# The price of one pixel. Streams bend before a unit stretches, and do so next to a unit; a stub never bends.
_JOG_AT_STUB, _JOG_MIDWAY, _STRETCH, _JOG_LEAVING, _JOG_ENTERING, _TURN = 20.0, 3.0, 2.7, 1.0, 1.13, 0.41
_SHEET_HEIGHT, _SAG = 0.3, 0.001


class _Heights:
    """Minimise a linear cost of non-negative heights, subject to least differences between them."""

    def __init__(self) -> None:
        self.index: dict[Hashable, int] = defaultdict(lambda: len(self.index))
        self.cost: dict[int, float] = defaultdict(float)
        self.rows: list[tuple[int, int, float]] = []

    def below(self, lower: Hashable, upper: Hashable, by: float) -> None:
        self.rows.append((self.index[lower], self.index[upper], by))

    def near(self, one: Hashable, other: Hashable, price: float) -> None:
        """Pay for |one − other|, which is one + other − 2 min(one, other)."""
        least = object()
        for end in (one, other):
            self.below(end, least, 0)
            self.cost[self.index[end]] += price
        self.cost[self.index[least]] -= 2 * price

    def solve(self) -> dict[Hashable, float]:
        from scipy.optimize import linprog
        from scipy.sparse import coo_array

        lower, upper, by = zip(*self.rows, strict=True)
        rows = [*range(len(by))] * 2
        matrix = coo_array(([-1.0] * len(by) + [1.0] * len(by), (rows, lower + upper)))
        cost = [self.cost[variable] + _SAG for variable in range(len(self.index))]
        heights = linprog(cost, A_ub=matrix, b_ub=[-gap for gap in by]).x
        return {key: float(round(heights[variable])) for key, variable in self.index.items()}


def place(grid: Grid) -> float:
    """Give each node its top and bottom, and each unit its ports. Return the sheet's height."""
    heights = _Heights()
    for column in grid.columns:
        above: Hashable = "top"
        room = 0
        for node in column:
            if node.kind != "turn":  # a turn is drawn between two columns, so it needs no room in its own
                heights.below(node, above, room + _ROOM[node.kind][0])
                above, room = (node, "bottom") if node.kind == "unit" else node, _ROOM[node.kind][1]
        heights.below("bottom", above, room)
    heights.near("top", "bottom", _SHEET_HEIGHT)
    for unit in grid.units.values():
        heights.near(unit, (unit, "bottom"), _STRETCH)
        for side in (unit.left, unit.right):
            ports = [(unit, other) for other in sorted(side, key=lambda other: other.rank)]
            for upper, lower in pairwise([unit, *ports, (unit, "bottom")]):
                heights.below(lower, upper, _PITCH if upper in ports and lower in ports else _INSET)
    for chain in grid.chains.values():
        _straighten(heights, chain)
    found = heights.solve()
    for node in (node for column in grid.columns for node in column if node.kind != "turn"):
        node.top = found[node]
        node.bottom = found.get((node, "bottom"), node.top)
    for unit in grid.units.values():
        unit.ports = {other: found[unit, other] for other in unit.left + unit.right}
    return found["bottom"]


def _straighten(heights: _Heights, chain: list[Node]) -> None:
    points: list[Hashable] = [node for node in chain if node.kind != "turn"]
    for end, neighbour in ((0, 1), (-1, -2)):
        if chain[end].kind == "unit":
            points[end] = chain[end], chain[neighbour]
    prices = [_JOG_MIDWAY] * (len(points) - 1)
    if len(chain) == 2:
        prices = [_JOG_AT_STUB]
    elif len(chain) > 2:
        prices[0], prices[-1] = (_TURN, _TURN) if chain[1].kind == "turn" else (_JOG_LEAVING, _JOG_ENTERING)
    for (one, other), price in zip(pairwise(points), prices, strict=True):
        heights.near(one, other, price)
