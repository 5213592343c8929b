"""The solver `downward`: warm start, bound, and search."""

import math
from itertools import islice

import numpy as np

from pyomo_snd.errors import UnsupportedError
from pyomo_snd.solvers.downward import start
from pyomo_snd.solvers.downward.presolve import order_twins
from pyomo_snd.solvers.downward.relaxation import relax
from pyomo_snd.solvers.downward.removal import Removals
from pyomo_snd.solvers.downward.rules import FREE, REMOVED, Rules
from pyomo_snd.solvers.downward.search import Search
from pyomo_snd.solvers.run import Run
from pyomo_snd.solvers.task import Task

MAX_SEARCHED_STREAMS = 1500
"""The search works on dense matrices. A larger plant gets the relaxation's bound and the designs near it."""

_QUICKLY_SEARCHED = 32  # with no more free sensors than this, the search closes before the relaxation would help
_MOST_STEPS = 256  # of the relaxation


def suits(task: Task) -> bool:
    """Whether `auto` should choose this solver."""
    try:
        rules = Rules(task)
    except UnsupportedError:
        return False
    return rules.loss is not None


def solve(run: Run) -> None:
    """Solve a model of one network whose objective and constraints are linear in its sensors and its loss."""
    run.options.only([])
    rules = Rules(run.task)
    top, loss = rules.root != REMOVED, rules.loss
    if not rules.meets_requirements(top) or (loss is not None and loss.value(top) == math.inf):
        run.finish()
        return
    run.offer(rules.point(top))
    start.offer_cheapest(run, rules)
    if loss is not None:
        run.raise_bound(float(rules.offset + rules.slope[0] * loss.value(top) + np.minimum(rules.coef[0], 0) @ top))
        if (rules.root == FREE).sum() > _QUICKLY_SEARCHED:
            _use_the_relaxation(run, rules)
    if (removals := _warm_start(run, rules)) is not None:
        order_twins(rules)
        rules.learn(run.task.initial_rows())
        Search(run, rules, removals).solve()


def offer_designs(run: Run) -> None:
    """Give another solver this one's warm start, if the task suits it."""
    if suits(run.task) and (rules := Rules(run.task)).loss and rules.loss.value(rules.root != REMOVED) < math.inf:
        _warm_start(run, rules)


def _warm_start(run: Run, rules: Rules) -> Removals | None:
    """Greedy removal, then exchanges. Return the prices that they used; None if there is no time or room for them."""
    if run.should_stop or len(rules.root) > MAX_SEARCHED_STREAMS:
        return None
    removals = Removals(rules.loss, rules.root != REMOVED, rules.root == FREE)
    if not run.should_stop:
        start.offer_ranked(run, rules, merit := start.greedy_merit(rules, removals))
        if run.best is None:
            start.offer_ranked(run, rules, merit, thorough=True)
        start.exchange(run, rules, removals)
    return removals


def _use_the_relaxation(run: Run, rules: Rules) -> None:
    """Raise the bound at each step, and round the point each time that the number of steps has doubled."""
    assert rules.loss is not None
    start.offer_ranked(run, rules, rules.loss.factor.any(axis=1).astype(float))
    for step, (bound, point) in enumerate(islice(relax(rules), min(len(rules.root), _MOST_STEPS)), start=1):
        run.raise_bound(bound - 1e-9 * abs(bound) if math.isfinite(bound) else bound)
        if step >= 4 and step.bit_count() == 1:
            start.offer_ranked(run, rules, point)
            if run.best is None and step == 8:
                start.offer_ranked(run, rules, point, thorough=True)
        if run.should_stop:
            return
