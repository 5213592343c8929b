"""The graph in which a flowsheet's stream is lost, and smaller graphs that stand in for it.

A stream that is not read is lost when its two ends, the *terminals*, are joined by other streams that are not read.
That is the two-terminal reliability problem, in which an edge is "there" when its sensor gives no reading.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pyomo_snd.arrays import Floats, Ints
from pyomo_snd.plant.observability.sweep import Edge, narrow_order

_MANY = 40  # from this many edges up, parallel ones are merged by NumPy and not one by one
_LONGEST_WALK = 12  # a node's nearness to the terminals counts the walks of up to this many edges
_HUB = 20  # a node with more edges than this, such as the environment, is as good as joined to the far plant


@dataclass(frozen=True)
class TwoTerminal:
    """Edge n stands for sensor `sensors[n]`, and joins `tails[n]` to `heads[n]` when that sensor gives no reading."""

    sensors: Ints
    tails: Ints
    heads: Ints
    source: int
    target: int
    _order: list[Edge] = field(default_factory=list, init=False, repr=False)

    def reduced(self, unread: Floats) -> tuple[list[Edge], list[float]]:
        """Merge parallel and series edges and drop dead ends. Return numbered edges and their probabilities."""
        around: dict[int, dict[int, float]] = defaultdict(dict)

        def add(one: int, other: int, chance: float) -> None:
            present = around[one].get(other, 0.0)
            around[one][other] = around[other][one] = present + chance - present * chance

        if self.source != self.target:
            for edge in zip(*self._bundled(unread[self.sensors]), strict=True):
                add(*edge)
        pending = list(around)
        while pending:
            node = pending.pop()
            if node != self.source and node != self.target and node in around and len(around[node]) <= 2:
                links = around.pop(node)
                for other in links:
                    del around[other][node]
                if len(links) == 2:
                    one, other = links
                    add(one, other, links[one] * links[other])
                pending += links
        pairs = [(one, other) for one, links in around.items() for other in links if one < other]
        return [(number, *pair) for number, pair in enumerate(pairs)], [around[one][other] for one, other in pairs]

    def ordered(self, reduced: list[Edge]) -> list[Edge]:
        """The `reduced` edges in a good order for a sweep. They do not depend on the chances, so it is found once."""
        if not self._order:
            self._order.extend(narrow_order(reduced, self.source, self.target))
        return self._order

    def _bundled(self, chances: Floats) -> tuple[list[int], list[int], list[float]]:
        """The edges' ends and chances, with parallel ones merged in bulk if there are many."""
        if len(chances) < _MANY:
            return self.tails.tolist(), self.heads.tolist(), chances.tolist()
        ones, others, bundle = self._bundles
        with np.errstate(divide="ignore"):
            return ones, others, (-np.expm1(np.bincount(bundle, np.log1p(-chances)))).tolist()

    @cached_property
    def _bundles(self) -> tuple[list[int], list[int], Ints]:
        ones, others = np.minimum(self.tails, self.heads), np.maximum(self.tails, self.heads)
        _, first, bundle = np.unique(ones * (others.max() + 1) + others, return_index=True, return_inverse=True)
        return ones[first].tolist(), others[first].tolist(), bundle

    def star(self) -> "TwoTerminal":
        """The graph with all nodes but the terminals merged into one, which can only raise the chance."""
        source, target, rest = self.source, self.target, self.source + self.target + 1
        tails, heads = (np.where((end == source) | (end == target), end, rest) for end in (self.tails, self.heads))
        between = tails != heads
        return TwoTerminal(self.sensors[between], tails[between], heads[between], source, target)

    def approximations(self, unread: Floats, sizes: tuple[int, ...]) -> Iterator[tuple["TwoTerminal", "TwoTerminal"]]:
        """Pairs of small graphs on the `sizes` nodes nearest to the terminals, whose chances enclose this one's.

        In the first all other nodes are deleted, and in the second they are merged into one.
        """
        tails, heads, terminals = self.tails, self.heads, [self.source, self.target]
        nodes = max(int(tails.max()), int(heads.max()), *terminals) + 1
        degree = np.bincount(np.append(tails, heads), minlength=nodes)
        far = int(degree.argmax()) if degree.max() > _HUB else nodes
        chance = unread[self.sensors] * (tails != far) * (heads != far)
        nearness = wave = np.bincount(terminals, minlength=nodes).astype(float)
        for _ in range(_LONGEST_WALK):
            wave = np.bincount(heads, chance * wave[tails], nodes) + np.bincount(tails, chance * wave[heads], nodes)
            wave = wave / max(2 * wave.max(), 1)
            nearness = nearness + wave
        nearness[terminals] = np.inf
        ranking = np.argsort(-nearness, kind="stable")
        for size in (size for size in sizes if size < np.count_nonzero(degree) - 1):
            label = np.full(nodes + 1, far)
            label[ranking[:size]] = ranking[:size]
            near_tails, near_heads = label[tails], label[heads]
            inside, between = (near_tails == tails) & (near_heads == heads), near_tails != near_heads
            yield (
                TwoTerminal(self.sensors[inside], tails[inside], heads[inside], *terminals),
                TwoTerminal(self.sensors[between], near_tails[between], near_heads[between], *terminals),
            )
