"""The record of a tree search, for reading or drawing."""

from dataclasses import dataclass
from typing import Literal

Outcome = Literal["best", "feasible", "infeasible", "too_dear", "ruled_out", "hopeless"]


@dataclass(frozen=True)
class TraceNode:
    """One visit to a node.

    `path` has the steps from the root, each the sensors that it adds (in the inverted tree, removes). `cost` is
    the node's objective in the minimising sense, without any metric. `phase` is the part of the search that came
    here, such as "depth-first" or "level 4". The `outcome` is one of:

    - `best`: a solution that is better than all before it;
    - `feasible`: meets the monotone requirements, but is no better, or breaks some other constraint;
    - `infeasible`: fails a monotone requirement;
    - `too_dear`: neither it nor anything below it can beat the best design;
    - `ruled_out`: it and everything below it break a linear constraint;
    - `hopeless`: looking ahead showed that it and everything below it are infeasible.
    """

    path: tuple[tuple[str, ...], ...]
    cost: float
    outcome: Outcome
    phase: str


@dataclass(frozen=True)
class SearchTrace:
    """The first `nodes` that a search visited, in order, out of `total`. `plot` draws it as a tree.

    `removing` says that the root has every sensor and each step takes one away.
    """

    solver: str
    nodes: tuple[TraceNode, ...]
    total: int
    removing: bool = False

    def __str__(self) -> str:
        lines = []
        for number, node in enumerate(self.nodes, start=1):
            names = " ".join(name for step in node.path for name in step)
            design = ("all" + (f" but {names}" if names else "")) if self.removing else names or "none"
            lines.append(f"{number:4}  {node.phase:12} {node.cost:10g}  {node.outcome.replace('_', ' '):11} {design}")
        if self.total > len(self.nodes):
            lines.append(f"and {self.total - len(self.nodes):,} more")
        return "\n".join(lines)
