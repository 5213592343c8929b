"""Cuts for a non-redundant network: the unmeasured streams close no cycle, and no cutset is measured in full."""

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import groupby

import numpy as np

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats, Mask
from pyomo_snd.core.oracle import Oracle, Row, violated
from pyomo_snd.formulations.failure_rate.annealing import design_near
from pyomo_snd.formulations.failure_rate.figures import is_non_redundant, sources, totals
from pyomo_snd.plant.flowsheet import Flowsheet, Groups
from pyomo_snd.plant.plant import Plant

_MOST_TERMS = 300_000
"""Tree constraints can be dense. One round of them has at most about this many terms."""


class TreeOracle(Oracle):
    """The designs that observe every stream with no sensor to spare."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.size = plant, len(plant)
        self._cost = plant.data("cost", "cost") if plant.has("cost") else np.zeros(len(plant))

    def feasible(self, x: Floats) -> bool:
        return is_non_redundant(self.plant, x[: self.size] > 0.5)

    def initial(self) -> list[Row]:
        """The number of sensors, and the tree constraints which prove that Kruskal's design is the cheapest."""
        return [*self._count(), *self._tree_constraints(-self._cost, None)]

    def enforce(self, x: Floats) -> list[Row]:
        return [*violated(self._count(), x), *self.separate(x)]

    def separate(self, x: Floats) -> list[Row]:
        """Round `x` to the nearest non-redundant design, and try the cuts of its groups of units and its cutsets."""
        q = x[: self.size]
        measured = self.plant.space.independent(np.argsort(-q, kind="stable").tolist())
        groups = sources(self.plant, measured)
        missing = totals(groups, 1 - q)
        full = np.flatnonzero(~measured & (missing + 1 - q < 1 - tolerances.VIOLATION)).tolist()
        rows = [one_unmeasured(groups[stream] | {stream}) for stream in full]
        return [*rows, *self._tree_constraints(q, q), *self._estimate_cuts(x, groups, missing)]

    def propose(self, x: Floats, lower: Floats, upper: Floats, remaining: Callable[[], float]) -> Iterable[Floats]:
        wish = x[: self.size] - 1e-3 * self._cost / (self._cost.max() or 1)
        return [self._point(x, design_near(self.plant, wish, lower[: self.size] > 0.5, upper[: self.size] > 0.5))]

    def _estimate_cuts(self, x: Floats, groups: list[set[int]], missing: Floats) -> list[Row]:
        """Violated cuts about the estimates from these `groups` of sensors, of which `x` has so many `missing`."""
        return []

    def _point(self, x: Floats, measured: Mask) -> Floats:
        return np.concatenate([measured, x[self.size :]])

    def _count(self) -> list[Row]:
        index, count = np.arange(self.size), self.plant.space.dimension
        return [Row.at_least(count, index), Row(index, -np.ones(self.size), -count)]

    def _tree_constraints(self, key: Floats, q: Floats | None) -> list[Row]:
        """Of the streams within a group S of units, all but |S| − 1 are measured. With `q`, only violated ones."""
        graph = self.plant.space
        if not isinstance(graph, Flowsheet):
            return []

        def rows() -> Iterator[Row]:
            for units in _groups_with_cycles(graph, key, q):
                member = np.zeros(len(graph.units), dtype=bool)
                member[units] = True
                inside = np.flatnonzero(member[graph.tails] & member[graph.heads])
                yield Row.at_least(len(inside) - len(units) + 1, inside)

        found, terms = [], 0
        for row in rows():
            found.append(row)
            if (terms := terms + len(row.index)) > _MOST_TERMS:
                break
        return found


def one_unmeasured(streams: Collection[int]) -> Row:
    """The cut that leaves at least one of the `streams` without a sensor."""
    return Row(np.array(sorted(streams), dtype=np.intp), -np.ones(len(streams)), 1.0 - len(streams))


def _groups_with_cycles(graph: Flowsheet, key: Floats, q: Floats | None) -> Iterator[list[int]]:
    """Join units along the streams in order of `key`, and yield each group in which that closes a cycle.

    With `q`, yield only those whose streams so far have fewer sensors than cycles.
    """
    groups, keys = Groups(len(graph.units)), key.tolist()
    members, shortage = [[unit] for unit in range(len(graph.units))], [0.0] * len(graph.units)
    sensor = [0.0] * graph.size if q is None else q.tolist()
    for _, tied in groupby(np.argsort(key, kind="stable").tolist(), keys.__getitem__):
        closed = []
        for stream in tied:
            small, large = groups.find(graph.tail[stream]), groups.find(graph.head[stream])
            if len(members[small]) > len(members[large]):
                small, large = large, small
            if groups.join(small, large):
                members[large] += members[small]
                shortage[large] += shortage[small] - sensor[stream]
            else:
                shortage[large] += 1 - sensor[stream]
                closed += [large] if sensor[stream] < 1 else []
        for group in {groups.find(unit) for unit in closed}:
            if shortage[group] > tolerances.VIOLATION:
                yield members[group]
