"""The solver `downward`: warm start, bound, and search."""

import math
from collections.abc import Callable
from itertools import islice

import numpy as np

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats
from pyomo_snd.core.requirement import Requirement
from pyomo_snd.formulations.estimability.cuts import EstimabilityOracle
from pyomo_snd.formulations.loss.cuts import LossOracle
from pyomo_snd.formulations.loss.downward import start
from pyomo_snd.formulations.loss.downward.exchange import descend
from pyomo_snd.formulations.loss.downward.presolve import order_twins
from pyomo_snd.formulations.loss.downward.relaxation import relax
from pyomo_snd.formulations.loss.downward.removal import Removals
from pyomo_snd.formulations.loss.downward.rules import FREE, KEPT, REMOVED, Rules
from pyomo_snd.formulations.loss.downward.search import Search
from pyomo_snd.formulations.loss.downward.spanning import propagate
from pyomo_snd.solvers.engine.completion import offer_completed
from pyomo_snd.solvers.engine.options import Options
from pyomo_snd.solvers.engine.program import Program
from pyomo_snd.solvers.engine.run import Run
from pyomo_snd.solvers.engine.task import Task

MAX_SEARCHED_STREAMS = 1500
"""The search works on dense matrices. A larger plant gets the relaxation's bound, and the designs near it."""

_QUICKLY_SEARCHED = 32  # with no more free sensors than this, the search closes before the relaxation would help
_CUTS_DO_BETTER = 150  # with more free sensors than this, on a cost objective that need not observe everything
_MOST_STEPS = 256  # of the relaxation
_SHARE_OF_LIMIT = 0.3  # of the time limit, planned for the relaxation or for another solver's first designs
_MOST_SECONDS_FOR_OTHERS = 2.0  # the most that is planned for those designs
_SECONDS_PER_STREAM = 3e-5  # what one step of the relaxation, or one round of exchanges, takes for each stream
_FIRST_ROUNDING = 8  # the step at which the relaxation's point is first rounded to a design
_SETTLED = 0.005  # the relaxation stops when its value is this near its bound


def suits(task: Task) -> bool:
    """Whether `auto` should choose this solver. If sensors are charged for, cuts do better on most requirements."""
    rules = Rules.if_possible(task)
    if rules is None or rules.loss is None:
        return False
    if not rules.coef[0].any():
        return True
    if rules.spanning:
        return all(isinstance(z.oracle, EstimabilityOracle) and (z.oracle.degrees <= 1).all() for z in rules.others)
    return not rules.others and (rules.root == FREE).sum() <= _CUTS_DO_BETTER


def solve(run: Run) -> None:
    """Solve a model of one network that is linear in its sensors and its loss, or list its designs."""
    rules = Rules(run.task)
    if not _has_a_design(rules):
        run.finish()
        return
    if run.collection is not None:  # a list of designs needs no start, and must keep the twins
        removals = _prices(run, rules)
    elif removals := _prepare(run, rules, _planned_steps(rules, _SHARE_OF_LIMIT * run.clock.limit), alone=True):
        order_twins(rules)
    if removals is not None:
        rules.learn(run.task.initial_rows())
        Search(run, rules, removals).solve()


def offer_designs(run: Run) -> None:
    """If the objective has a loss, give another solver this one's first designs and bound, found on a relaxation."""
    task = run.task
    if run.should_stop or not any(isinstance(z.oracle, LossOracle) and task.cost[z.columns[-1]] for z in task.lazies):
        return
    inner = Run(Task(_on_the_sensors(task), run.clock), Options("downward", gap=run.options.gap), run.clock)
    rules = None if inner.task.is_empty else Rules.if_possible(inner.task)
    if rules is not None and _has_a_design(rules):
        seconds = min(_SHARE_OF_LIMIT * run.clock.limit, _MOST_SECONDS_FOR_OTHERS)
        rules.exchanges_left = steps = _planned_steps(rules, seconds / 2)
        _prepare(inner, rules, steps, alone=False)
        if inner.best is not None:
            offer_completed(run, inner.best)
            left_out = task.other_columns[task.cost[task.other_columns] != 0]
            cheapest = np.where(task.cost > 0, task.lower, task.upper)
            run.raise_bound(inner.bound + float(task.cost[left_out] @ cheapest[left_out]))


def propagator(task: Task) -> Callable[[Floats, Floats], bool]:
    """For another solver's nodes: fix the sensors that the budgets force when every stream must be observable."""
    rules = Rules.if_possible(task)

    def narrow(lower: Floats, upper: Floats) -> bool:
        if rules is None or not rules.spanning:
            return True
        decisions = (lower[rules.columns] + upper[rules.columns] - 1)[None].astype(np.int8)
        possible = propagate(rules, decisions)[0][0]
        lower[rules.columns], upper[rules.columns] = decisions[0] == KEPT, decisions[0] != REMOVED
        return bool(possible)

    return narrow


def _on_the_sensors(task: Task) -> Program:
    """The requirements, and the linear rows and terms of the objective that have none of the user's variables."""
    program, others = task.program.copy(), set(task.other_columns.tolist())
    program.linear = [row for row in program.linear if others.isdisjoint(row.index.tolist())]
    program.objective = {column: cost for column, cost in program.objective.items() if column not in others}
    program.components = [part for part in program.components if isinstance(part, Requirement)]
    program.nonlinear, program.special, program.nonlinear_objective = [], [], None
    return program


def _has_a_design(rules: Rules) -> bool:
    """False if even the design with every sensor fails a requirement, or has an infinite loss."""
    top = rules.root != REMOVED
    return rules.meets_requirements(top) and (rules.loss is None or rules.loss.value(top) < math.inf)


def _planned_steps(rules: Rules, seconds: float) -> float:
    """The steps that take about this long. Counting them, and not the time, gives the same answer in every run."""
    return seconds / (_SECONDS_PER_STREAM * len(rules.root))


def _prepare(run: Run, rules: Rules, steps: float, alone: bool) -> Removals | None:
    """Find first designs, and a first bound from so many `steps` of the relaxation.

    Working `alone`, with no other solver to follow, it asks SCIP if it finds no design itself. It returns the prices
    of removals, unless the time is up or the plant is too large to search.
    """
    top, loss = rules.root != REMOVED, rules.loss
    start.offer_extremes(run, rules)
    is_large = (rules.root == FREE).sum() > _QUICKLY_SEARCHED
    if loss is not None:
        run.raise_bound(float(rules.offset + rules.slope[0] * loss.value(top) + np.minimum(rules.coef[0], 0) @ top))
        start.offer_ranked(run, rules, loss.factor.any(axis=1).astype(float), polish=not is_large)
    if alone and run.best is None and is_large and not run.should_stop:
        start.offer_any(run, rules)
    if loss is not None and is_large and not run.should_stop:
        _use_the_relaxation(run, rules, steps)
    if run.best is not None:
        descend(run, rules, run.best[rules.columns] > 0.5)
    if (removals := _prices(run, rules)) is not None and not run.should_stop:
        start.offer_ranked(run, rules, start.greedy_merit(rules, removals))
    return removals


def _prices(run: Run, rules: Rules) -> Removals | None:
    if run.should_stop or len(rules.root) > MAX_SEARCHED_STREAMS:
        return None
    return Removals(rules.loss, rules.root != REMOVED, rules.root == FREE)


def _use_the_relaxation(run: Run, rules: Rules, planned: float) -> None:
    """Raise the bound at each step, and round the point each time that the number of steps has doubled."""
    steps = islice(relax(rules, lambda: run.should_stop), int(min(len(rules.root), _MOST_STEPS, planned + 1)))
    for step, (bound, value, point) in enumerate(steps, start=1):
        run.raise_bound(bound - tolerances.REQUIREMENT * abs(bound) if math.isfinite(bound) else bound)
        if run.should_stop or (step > 2 * _FIRST_ROUNDING and abs(value - bound) < _SETTLED * value):
            break
        if step >= _FIRST_ROUNDING and step.bit_count() == 1:
            start.offer_ranked(run, rules, point, polish=False)
    start.offer_ranked(run, rules, point)
