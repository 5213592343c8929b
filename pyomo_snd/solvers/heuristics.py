"""Finding good designs quickly, with nothing but the oracles' checks."""

import numpy as np

from pyomo_snd.arrays import Floats, Mask
from pyomo_snd.cuts.oracle import MonotoneOracle, flip_while
from pyomo_snd.solvers.run import Run


class Heuristics:
    """Greedy designs for a run."""

    def __init__(self, run: Run) -> None:
        self.run, self.task = run, run.task
        self._monotone = [lazy for lazy in self.task.lazies if isinstance(lazy.oracle, MonotoneOracle)]

    def start(self) -> None:
        """Offer a first design."""
        self.round(self.task.rounded(np.zeros(len(self.task))))

    def round(self, x: Floats) -> None:
        """Offer a design near the fractional point `x`."""
        task = self.task
        x = x[: len(task)]
        for lazy in task.lazies:
            own = lazy.columns
            for point in lazy.oracle.propose(
                x[own], task.lower[own], task.upper[own], lambda: self.run.clock.remaining
            ):
                proposal = x.copy()
                proposal[own] = point
                self.run.offer(proposal)
        full = task.rounded(x)
        full[task.sensors] = task.upper[task.sensors]

        def holds(mask: Mask) -> bool:
            return bool(self.run.clock.remaining) and all(
                lazy.oracle.feasible(mask[lazy.columns]) for lazy in self._monotone
            )

        free = task.sensors[task.lower[task.sensors] < task.upper[task.sensors]]
        order = free[np.lexsort((-task.cost[free], x[free]))]
        full[task.sensors] = flip_while(full > 0.5, order, holds)[task.sensors]
        self.run.offer(full)
