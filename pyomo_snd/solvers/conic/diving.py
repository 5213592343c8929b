"""Good solutions of any mixed-integer conic program, found by diving.

A *dive* rounds one integer, solves the relaxation again, and repeats until every integer is whole. The first dive
starts at the root. Later ones hold most of the best solution in place, and so search its neighbourhood.
"""

from dataclasses import replace

import numpy as np

from pyomo_snd.solvers.conic.tree import Node, Tree

_MOST_RELEASED = 4  # of the best solution's choices, which a dive in its neighbourhood makes afresh
_MOST_SETBACKS = 2  # roundings that lead to nothing better, before a dive gives up


class Diver:
    """Dives below the solved `root` of a tree. What they find is offered to the tree's run."""

    def __init__(self, tree: Tree, root: Node) -> None:
        self.tree, self.root = tree, root
        self.nodes = 0
        """The nodes that dives have taken."""
        self.failures = 0
        """The dives since the last one that found a better solution."""
        self._random = np.random.default_rng(0)

    def dive(self) -> None:
        """Make one dive: near the best solution, or from the root if it is the first or there is no solution."""
        run = self.tree.run
        nodes, value = run.nodes, run.value
        self._descend(self._neighbourhood() if self.nodes and run.best is not None else self.root)
        self.nodes += max(run.nodes - nodes, 1)
        self.failures = 0 if run.value < value else self.failures + 1

    def _neighbourhood(self) -> Node | None:
        """The root, in which all but a few of the best solution's *choices* are held: its integers above their least.

        One of those few is forbidden, or the dive would mostly come back to where it started.
        """
        root, best, columns = self.root, self.tree.run.best, self.tree.undecided(self.root)
        assert best is not None
        columns = columns[columns < len(best)]
        choices = self._random.permutation(columns[best[columns] > root.lower[columns]])
        released, held = np.split(choices, [self._random.integers(_MOST_RELEASED) + 1])
        lower, upper = root.lower.copy(), root.upper.copy()
        lower[held], upper[released[:1]] = best[held], best[released[:1]] - 1
        return self.tree.solved(replace(root, lower=lower, upper=upper, depth=1, x=None))

    def _descend(self, node: Node | None) -> None:
        """Round up the integer that is nearest to its ceiling. If that closes the node, round it down."""
        tree, setbacks = self.tree, 0
        while node is not None and node.x is not None and len(columns := tree.fractional(node)):
            if tree.run.should_stop or (setbacks >= _MOST_SETBACKS and tree.run.best is not None):
                return
            down, up = tree.children(node, int(columns[(node.x[columns] % 1).argmax()]))
            if (node := tree.solved(up)) is None:
                node, setbacks = tree.solved(down), setbacks + 1
