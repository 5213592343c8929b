"""Giving a heuristic's design the values of the user's own variables."""

import numpy as np

from pyomo_snd.arrays import Floats
from pyomo_snd.core.requirement import Requirement
from pyomo_snd.solvers.engine import registry
from pyomo_snd.solvers.engine.options import Options
from pyomo_snd.solvers.engine.run import Run
from pyomo_snd.solvers.engine.task import Task


def offer_completed(run: Run, x: Floats) -> bool:
    """Offer the sensors in `x`, with the best values that SCIP finds for the other variables. True if it was kept."""
    task, kept = run.task, run.offer(x)
    if run.should_stop or not len(task.other_columns):
        return kept
    requirements = [lazy for lazy in task.lazies if isinstance(lazy.component, Requirement)]
    decided = np.concatenate([task.sensors, *(lazy.columns for lazy in requirements)])
    if not len(np.setdiff1d(task.other_columns, decided)):
        return kept
    x = task.completed(x)
    if not all(lazy.oracle.feasible(x[lazy.columns]) for lazy in requirements):
        return kept
    program = task.program.copy()
    program.components = [part for part in program.components if not isinstance(part, Requirement)]
    for column in decided.tolist():
        program.lower[column] = program.upper[column] = float(x[column])
    rest = Run(Task(program, run.clock), Options("scip"), run.clock)
    rest.first_only, rest.limit = run.first_only, run.cutoff
    if rest.bound < run.cutoff:
        registry.backend("scip").solve(rest)
    return (rest.best is not None and run.offer(rest.best)) or kept
