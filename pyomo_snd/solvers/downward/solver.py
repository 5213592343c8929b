"""The solver `downward`: warm start, bound, and search."""

import math
from itertools import islice

import numpy as np

from pyomo_snd import tolerances
from pyomo_snd.cuts.estimability import EstimabilityOracle
from pyomo_snd.solvers.downward import start
from pyomo_snd.solvers.downward.exchange import descend
from pyomo_snd.solvers.downward.presolve import order_twins
from pyomo_snd.solvers.downward.relaxation import relax
from pyomo_snd.solvers.downward.removal import Removals
from pyomo_snd.solvers.downward.rules import FREE, REMOVED, Rules
from pyomo_snd.solvers.downward.search import Search
from pyomo_snd.solvers.run import Run
from pyomo_snd.solvers.task import Task

MAX_SEARCHED_STREAMS = 1500
"""The search works on dense matrices. A larger plant gets the relaxation's bound, and the designs near it."""

_QUICKLY_SEARCHED = 32  # with no more free sensors than this, the search closes before the relaxation would help
_CUTS_DO_BETTER = 150  # with more free sensors than this, on a cost objective that need not observe everything
_MOST_STEPS = 256  # of the relaxation
_SHARE_OF_TIME = 0.3  # that the relaxation may take of what is left
_SETTLED = 0.005  # the relaxation stops when its value is this near its bound


def suits(task: Task) -> bool:
    """Whether `auto` should choose this solver. Its bound on the cost of sensors knows only of observability."""
    rules = Rules.if_possible(task)
    if rules is None or rules.loss is None:
        return False
    if not rules.coef[0].any():
        return True
    if rules.spanning:
        return all(isinstance(z.oracle, EstimabilityOracle) and (z.oracle.degrees <= 1).all() for z in rules.others)
    return not rules.others and (rules.root == FREE).sum() <= _CUTS_DO_BETTER


def solve(run: Run) -> None:
    """Solve a model of one network whose objective and constraints are linear in its sensors and its loss."""
    run.options.only([])
    rules = Rules(run.task)
    top, loss = rules.root != REMOVED, rules.loss
    if not rules.meets_requirements(top) or (loss is not None and loss.value(top) == math.inf):
        run.finish()
        return
    start.offer_extremes(run, rules)
    is_large = (rules.root == FREE).sum() > _QUICKLY_SEARCHED
    if loss is not None:
        run.raise_bound(float(rules.offset + rules.slope[0] * loss.value(top) + np.minimum(rules.coef[0], 0) @ top))
        start.offer_ranked(run, rules, loss.factor.any(axis=1).astype(float), polish=not is_large)
    if run.best is None and is_large and not run.should_stop:
        start.offer_any(run, rules)
    if loss is not None and is_large and not run.should_stop:
        _use_the_relaxation(run, rules)
    if (removals := _warm_start(run, rules)) is not None:
        order_twins(rules)
        rules.learn(run.task.initial_rows())
        Search(run, rules, removals).solve()


def offer_designs(run: Run) -> None:
    """Give another solver this one's warm start, if the task suits it."""
    rules = Rules.if_possible(run.task)
    if rules and rules.loss and rules.loss.value(rules.root != REMOVED) < math.inf:
        _warm_start(run, rules)


def _warm_start(run: Run, rules: Rules) -> Removals | None:
    """Exchanges from the best design, and from greedy removal. Return its prices, given the time and the room."""
    if run.best is not None:
        descend(run, rules, run.best[rules.columns] > 0.5)
    if run.should_stop or len(rules.root) > MAX_SEARCHED_STREAMS:
        return None
    removals = Removals(rules.loss, rules.root != REMOVED, rules.root == FREE)
    if not run.should_stop:
        start.offer_ranked(run, rules, start.greedy_merit(rules, removals))
    return removals


def _use_the_relaxation(run: Run, rules: Rules) -> None:
    """Raise the bound at each step, and round the point each time that the number of steps has doubled."""
    deadline = run.clock.elapsed + _SHARE_OF_TIME * run.clock.remaining
    steps = islice(relax(rules, lambda: run.should_stop), min(len(rules.root), _MOST_STEPS))
    for step, (bound, value, point) in enumerate(steps, start=1):
        run.raise_bound(bound - tolerances.REQUIREMENT * abs(bound) if math.isfinite(bound) else bound)
        if run.should_stop or run.clock.elapsed > deadline or (step > 16 and abs(value - bound) < _SETTLED * value):
            break
        if step >= 8 and step.bit_count() == 1:
            start.offer_ranked(run, rules, point, polish=False)
    start.offer_ranked(run, rules, point)
