"""A flowsheet as a multigraph: units are nodes, streams are edges, and node 0 is the environment."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.errors import TooLargeError
from pyomo_snd.plant import limits
from pyomo_snd.plant.stream import ENVIRONMENT
from pyomo_snd.plant.tableau import Tableau


class Groups:
    """Union-find over the nodes 0..size-1. NetworkX has one, but this runs in every callback and is faster."""

    __slots__ = ("parent",)

    def __init__(self, size: int) -> None:
        self.parent = list(range(size))

    def find(self, node: int) -> int:
        """The node that stands for `node`'s group."""
        parent = self.parent
        while parent[node] != node:
            parent[node] = node = parent[parent[node]]
        return node

    def join(self, first: int, second: int) -> bool:
        """Merge two groups. False if they were one already."""
        first, second = self.find(first), self.find(second)
        self.parent[first] = second
        return first != second


class Flowsheet:
    """The balances of a plant whose units conserve flow. It answers the same questions as `Balances`.

    Stream i runs from node `tail[i]` to node `head[i]`. Parallel streams and separate parts are allowed.
    `tails` and `heads` are the same as arrays; the lists are quicker in loops.
    """

    def __init__(self, ends: Sequence[tuple[str | None, str | None]]) -> None:
        node = {ENVIRONMENT: 0}
        self.tail: list[int] = []
        self.head: list[int] = []
        for source, target in ends:
            self.tail.append(node.setdefault(source or ENVIRONMENT, len(node)))
            self.head.append(node.setdefault(target or ENVIRONMENT, len(node)))
        self.tails, self.heads = np.array(self.tail), np.array(self.head)
        self.units = tuple(node)
        self.size = len(ends)
        self.incident: list[list[tuple[int, int]]] = [[] for _ in node]
        """For each node, its (stream, other end) pairs. A stream from a unit to itself is in none."""
        for stream, (tail, head) in enumerate(zip(self.tail, self.head, strict=True)):
            if tail != head:
                self.incident[tail].append((stream, head))
                self.incident[head].append((stream, tail))

    @cached_property
    def dimension(self) -> int:
        """How many streams are free: the fewest sensors that make every stream observable."""
        return self.size - int(self.forest(range(self.size)).sum())

    @cached_property
    def forced_zero(self) -> Mask:
        """The streams on no cycle, whose flow the balances force to zero."""
        return self.bridges(np.ones(self.size, dtype=bool))

    def part(self, streams: Ints) -> "Flowsheet":
        """The flowsheet of just these streams, which are numbered anew in the order given."""
        return Flowsheet([(self.units[self.tail[i]], self.units[self.head[i]]) for i in streams.tolist()])

    def groups(self, streams: Iterable[int]) -> Groups:
        """The units, grouped by whether `streams` join them."""
        groups = Groups(len(self.units))
        for stream in streams:
            groups.join(self.tail[stream], self.head[stream])
        return groups

    def forest(self, order: Iterable[int]) -> Mask:
        """Kruskal's forest: take each stream in `order` unless it closes a cycle."""
        join, tail, head = Groups(len(self.units)).join, self.tail, self.head
        taken = np.zeros(self.size, dtype=bool)
        taken[[stream for stream in order if join(tail[stream], head[stream])]] = True
        return taken

    def walk(self, tree: Mask) -> list[tuple[int, int, int]]:
        """The steps (node, parent, stream between them) that visit the forest `tree`, each parent before its children.

        The walk starts at the environment.
        """
        kept = tree.tolist()
        seen = [False] * len(self.units)
        steps = []
        for root in range(len(self.units)):
            if not seen[root]:
                seen[root] = True
                queue = [root]
                for parent in queue:
                    for stream, node in self.incident[parent]:
                        if kept[stream] and not seen[node]:
                            seen[node] = True
                            queue.append(node)
                            steps.append((node, parent, stream))
        return steps

    def bridges(self, kept: Mask) -> Mask:
        """The streams of `kept` that lie on no cycle of `kept`, by Tarjan's low points."""
        usable = kept.tolist()
        visit = [0] * len(self.units)
        low = [0] * len(self.units)
        found = np.zeros(self.size, dtype=bool)
        clock = 0
        for root in range(len(self.units)):
            if visit[root]:
                continue
            clock = visit[root] = low[root] = clock + 1
            stack = [(root, -1, iter(self.incident[root]))]
            while stack:
                node, entered_by, onward = stack[-1]
                for stream, other in onward:
                    if usable[stream] and stream != entered_by:
                        if not visit[other]:
                            clock = visit[other] = low[other] = clock + 1
                            stack.append((other, stream, iter(self.incident[other])))
                            break
                        if visit[other] < low[node]:
                            low[node] = visit[other]
                else:
                    stack.pop()
                    if stack:
                        parent = stack[-1][0]
                        if low[node] > visit[parent]:
                            found[entered_by] = True
                        elif low[node] < low[parent]:
                            low[parent] = low[node]
        return found

    def distances(self, streams: Ints) -> Floats:
        """For each stream, how many units lie between it and the nearest of `streams`, not through the environment."""
        distance = [np.inf] * self.size
        queue = streams.tolist()
        for stream in queue:
            distance[stream] = 0
        seen = {0}  # the environment
        for stream in queue:
            for node in {self.tail[stream], self.head[stream]} - seen:
                seen.add(node)
                for other, _ in self.incident[node]:
                    if distance[other] == np.inf:
                        distance[other] = distance[stream] + 1
                        queue.append(other)
        return np.array(distance, dtype=float)

    def observable(self, measured: Mask) -> Mask:
        """A stream is observable unless it lies on a cycle of unmeasured streams."""
        return measured | self.bridges(~measured)

    def independent(self, order: Iterable[int]) -> Mask:
        """Take each stream in `order`, a ranking of all of them, unless those taken already determine it."""
        return ~self.forest(reversed(list(order)))

    def tableau(self, weight: Floats) -> Tableau:
        """The fundamental cycles of a spanning forest that leaves the streams of most `weight` free."""
        tree = self.forest(np.argsort(weight, kind="stable").tolist())
        free = np.flatnonzero(~tree)
        if self.size * len(free) > limits.TABLEAU_CELLS:
            raise TooLargeError(
                f"the balances of {self.size:,} streams, {len(free):,} of them free, would fill more than "
                f"{limits.TABLEAU_CELLS:,} cells; split the plant, or ask for estimability or reliability"
            )
        columns = np.arange(len(free))
        matrix = np.zeros((self.size, len(free)), dtype=np.int8)
        matrix[free, columns] = 1
        # A unit flow on each free stream leaves a surplus at its ends, which the forest carries towards the root.
        surplus = np.zeros((len(self.units), len(free)), dtype=np.int8)
        surplus[self.heads[free], columns] += 1
        surplus[self.tails[free], columns] -= 1
        for node, parent, stream in reversed(self.walk(tree)):
            matrix[stream] = surplus[node] if self.tail[stream] == node else -surplus[node]
            surplus[parent] += surplus[node]
        return Tableau(free, matrix)
