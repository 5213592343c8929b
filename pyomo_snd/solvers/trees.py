"""The least network failure rate of a flowsheet, by a search over its spanning trees.

Annealing finds the designs. A dynamic programme over the light cutsets shows that a lower threshold is out of reach,
or builds a tree that reaches it. What those two leave open, such as a side constraint, goes to SCIP.
"""

import math
from collections.abc import Callable

import numpy as np

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats, Mask
from pyomo_snd.cuts.failure.annealing import MOVES_PER_STREAM, Annealing, design_near, shallow_design
from pyomo_snd.cuts.failure.branches import Effort, assemble
from pyomo_snd.cuts.failure.rate import RateOracle
from pyomo_snd.errors import TooLargeError, UnsupportedError
from pyomo_snd.modeling.failure.rate import NetworkFailureRate
from pyomo_snd.solvers import registry
from pyomo_snd.solvers.levels import level_metric, search_levels
from pyomo_snd.solvers.run import Run
from pyomo_snd.solvers.task import Task

_STEPS = 25_000_000
"""The effort on the light cutsets of one threshold: about a minute and 500 MB at most."""
_FIRST_SHARE = 0.25
"""The most of the time limit that annealing takes before the work on the bound begins."""


def suits(task: Task) -> bool:
    """Whether the objective is the failure rate of a flowsheet, in a formulation that may use light cutsets."""
    metric = level_metric(task)
    return isinstance(metric, NetworkFailureRate) and metric._is_light()


def solve(run: Run) -> None:
    """Minimise the network failure rate."""
    run.options.only([])
    if not suits(run.task):
        raise UnsupportedError(
            "the solver trees cannot honour this objective: it only minimises the NetworkFailureRate of a flowsheet, "
            "in the formulation 'auto' or 'light'; use scip"
        )
    search = _Search(run)
    search.begin()
    search_levels(run, search.metric, search.reach)


class _Search:
    def __init__(self, run: Run) -> None:
        metric, task = level_metric(run.task), run.task
        assert isinstance(metric, NetworkFailureRate)
        self.run, self.metric, self.plant = run, metric, metric.plant
        self.columns = task.program.columns(list(metric.network.measured.values()))
        self.lower, self.upper = task.lower[self.columns] > 0.5, task.upper[self.columns] > 0.5
        rates, limits = self._oracles(task)[0].scenario.rates, self._limits()
        start = shallow_design(self.plant, rates, self.lower, self.upper)
        for weight, most in limits:
            if weight[start].sum() > most:
                start = design_near(self.plant, -weight, self.lower, self.upper)
        self.annealing = Annealing(self.plant, rates, start, self.upper & ~self.lower, limits)
        self.moves = MOVES_PER_STREAM * len(self.plant)

    def begin(self) -> None:
        """Anneal for ever longer, while that finds better designs."""
        clock = self.run.clock
        deadline = clock.elapsed + _FIRST_SHARE * clock.remaining
        self._offer(self.run, self.annealing.best)
        while self._anneal(self.run, 0, lambda: clock.elapsed > deadline):
            pass

    def reach(self, step: Run) -> None:
        """Find a design within the step's threshold, or prove that there is none."""
        oracles, level = self._oracles(step.task), step.task.upper[step.task.program.column(self.metric.level)]
        scenarios, effort = [oracle.scenario for oracle in oracles], Effort(_STEPS, lambda: step.clock.remaining)
        if not all(scenario.is_slack for scenario in scenarios):
            try:
                graph = self.plant.flowsheet(self.metric.name)
                assembly = assemble(graph, scenarios, self.lower, self.upper, effort, oracles[0].memory)
                if assembly.is_impossible:
                    step.finish()
                elif (tree := assembly.tree()) is not None:
                    self._offer(step, ~np.isin(np.arange(len(self.plant)), tree))
            except TooLargeError:
                # No proof is in reach, so a limited time is best spent on the design.
                while self.run.best is not None and 0 < step.clock.remaining < math.inf and not step.should_stop:
                    self._anneal(step, level)
            # Annealing gets about as much time as the light cutsets took.
            while not step.should_stop and self.annealing.rate > level and self.moves < effort.spent / 5:
                self._anneal(step, level)
        if not step.should_stop:
            registry.backend("scip").solve(step)

    def _anneal(self, step: Run, enough: float, is_late: Callable[[], bool] = lambda: False) -> bool:
        """Cool once, for twice as long as the last time. True if that gave a better design."""
        before, clock = self.annealing.rate, self.run.clock
        self.annealing.cool(self.moves, enough, lambda: not clock.remaining or is_late())
        self.moves *= 2
        self._offer(step, self.annealing.best)
        return self.annealing.rate < before

    def _offer(self, step: Run, measured: Mask) -> None:
        """A design that answers a step reaches the run through it. Any other may still be the run's best."""
        x = np.zeros(len(step.task))
        x[self.columns] = measured
        if not step.offer(x) and step is not self.run:
            self.run.offer(x)

    def _oracles(self, task: Task) -> list[RateOracle]:
        """The oracles of the network's failure rates, the objective's first."""
        lazies = sorted(task.lazies, key=lambda lazy: lazy.component is not self.metric)
        same = (lazy.oracle for lazy in lazies if np.array_equal(lazy.columns[: len(self.plant)], self.columns))
        return [oracle for oracle in same if isinstance(oracle, RateOracle)]

    def _limits(self) -> list[tuple[Floats, float]]:
        """The linear constraints on this network's sensors alone, each side as weights and the most that they total."""
        task, limits = self.run.task, []
        for row in task.linear:
            if np.isin(row.index, self.columns).all():
                weight = np.bincount(row.index, row.coef, len(task))[self.columns]
                sides = (weight, row.upper), (-weight, -row.lower)
                limits += [
                    (side, most + tolerances.REQUIREMENT * abs(most) / 2) for side, most in sides if most < math.inf
                ]
        return limits
