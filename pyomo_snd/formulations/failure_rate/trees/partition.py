"""Set partitioning, as a sub-problem that shares a run's clock."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pyomo_snd.core.lazy import scratch_block
from pyomo_snd.plant.cutsets import bits
from pyomo_snd.solvers.engine import registry
from pyomo_snd.solvers.engine.options import Options
from pyomo_snd.solvers.engine.program import Linear, Program
from pyomo_snd.solvers.engine.run import Run
from pyomo_snd.solvers.engine.task import Task

_SETTINGS = {"presolving/maxrounds": 0, "separating/maxroundsroot": 0, "separating/maxrounds": 0}
"""The relaxation is nearly tight as it stands, and SCIP's work to improve it takes longer than the search."""


def cheapest_partition(
    run: Run, everything: int, sets: Sequence[tuple[int, float]], offset: float
) -> tuple[list[int] | None, float]:
    """Split the bit mask `everything` into `sets`, each a mask and a price, for a total below the run's cutoff.

    Return the numbers of the sets in the best split found, if any, and a bound on `offset` plus their prices.
    """
    program, holding = Program(scratch_block(), offset=offset), defaultdict(list)
    for members, price in sets:
        program.objective[column := program.new_column(binary=True)] = price
        for member in bits(members):
            holding[member].append(column)
    for member in bits(everything):
        columns = np.array(holding[member], dtype=np.intp)
        program.linear.append(Linear("each in one set", columns, np.ones(len(columns)), 1, 1))
    inner = Run(Task(program, run.clock), Options("scip", gap=run.options.gap, options=_SETTINGS), run.clock)
    inner.limit, inner.first_only = run.cutoff, run.first_only
    if not inner.should_stop:
        registry.backend("scip").solve(inner)
    run.nodes += inner.nodes
    chosen = None if inner.best is None else np.flatnonzero(inner.best > 0.5).tolist()
    return chosen, inner.bound
