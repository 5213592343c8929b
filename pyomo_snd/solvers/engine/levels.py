"""Optimising one metric by a series of feasibility problems, each with the metric held to a level."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import count

import numpy as np

from pyomo_snd import tolerances
from pyomo_snd.arrays import Ints
from pyomo_snd.core.metric import Metric
from pyomo_snd.core.protocols import Levels
from pyomo_snd.errors import TooLargeError
from pyomo_snd.solvers.engine.program import Program
from pyomo_snd.solvers.engine.run import Run
from pyomo_snd.solvers.engine.task import Task

_WARM_START_EFFORT = 100_000
"""The steps that a metric's heuristic may take, times the number of streams: about a second."""


def level_metric(task: Task) -> Metric | None:
    """The metric that is the whole objective, if it asks to be searched by levels."""
    program = task.program
    for metric in program.components:
        if isinstance(metric, Metric) and list(program.objective) == [program.column(metric.level)]:
            return metric if not metric.is_explicit and metric.level_search() is not None else None
    return None


def search_levels(run: Run, metric: Metric, solve: Callable[[Run], None]) -> None:
    """Each design found becomes the incumbent, and each level that is out of reach tightens the bound."""
    task, levels = run.task, metric.level_search()
    assert levels is not None
    column = task.program.column(metric.level)
    slope = task.cost[column]
    sensors = task.program.columns(metric.kernel_variables())
    if (best := levels.first_bound(task.upper[sensors] > 0)) is not None:
        run.raise_bound(task.offset + slope * best)
    _warm_start(run, metric, levels, sensors)
    # The default gap would confuse reliabilities that are all within a millionth of 1, so search on to the end.
    gap = run.options.gap if run.options.gap > tolerances.GAP else 0.0
    while run.clock.remaining and not run.within(gap):
        level = levels.next(None if run.best is None else run.best[column], (run.bound - task.offset) / slope)
        program = task.program.copy()
        if slope > 0:
            program.upper[column] = min(program.upper[column], level)
        else:
            program.lower[column] = max(program.lower[column], level)
        limit = aim_at_the_budget(program, task)
        step = Run(Task(program, run.clock), run.options, run.clock, parent=run)
        step.first_only, step.limit = True, limit
        if not step.task.is_empty:
            solve(step)
        run.absorb(step)
        if step.status == "infeasible":
            loosest = level >= task.upper[column] if slope > 0 else level <= task.lower[column]
            before = run.bound
            run.raise_bound(math.inf if loosest else task.offset + slope * levels.bound_after(level))
            if run.bound == before:
                return
        elif step.best is None or not run.offer(step.best):
            return


def _warm_start(run: Run, metric: Metric, levels: Levels, columns: Ints) -> None:
    """Give the search a first incumbent from the metric's heuristic. A monotone metric needs a cap on the sensors."""
    task = run.task
    counted = task.program.columns(metric.network.kernel_variables())
    caps = [row.upper for row in task.linear if len(row.index) == len(counted) and (row.coef == 1).all()]
    if not metric.monotone:
        caps.append(len(columns))
    effort = count(0, len(columns))

    def stop() -> bool:
        return next(effort) > _WARM_START_EFFORT or not run.clock.remaining

    if min(caps, default=math.inf) < math.inf:
        with suppress(TooLargeError):
            for measured in levels.first_designs(int(min(caps)), stop):
                x = np.zeros(len(task))
                x[columns] = measured
                run.offer(x)


def aim_at_the_budget(program: Program, task: Task) -> float:
    """Give a feasibility problem an objective that guides the solver. Return a value that no solution reaches.

    That is the Tuy dual: the quantity that a constraint caps, such as the cost, is minimised.
    """
    program.sign, program.offset, program.objective = 1, 0.0, {}
    caps = [
        row
        for row in task.linear
        if row.upper < math.inf and (row.coef > 0).all() and np.isin(row.index, task.sensors).all()
        if row.name not in program.given
    ]
    if caps:
        row = max(caps, key=lambda row: (len(row.index), row.lower < row.upper, float(np.ptp(row.coef))))
        program.objective = dict(zip(row.index.tolist(), row.coef.tolist(), strict=True))
        return row.upper + 1e-3 * float(row.coef.max())
    for network, columns in program.networks:
        cost = network.plant.series.data("cost", "cost") if network.plant.has("cost") else np.ones(len(columns))
        program.objective |= {
            column: price for column, price in zip(columns.tolist(), cost.tolist(), strict=True) if price
        }
    return math.inf
