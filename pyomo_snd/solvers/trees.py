"""Failure-rate problems on a flowsheet, by a search over its spanning trees.

Annealing finds designs. A dynamic programme over the light cutsets shows that a threshold is out of reach, or builds
the cheapest tree that reaches it. What those two leave open, such as a side constraint, goes to SCIP.
"""

import math
from collections.abc import Callable

import numpy as np

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats, Mask
from pyomo_snd.cuts.failure.annealing import MOVES_PER_STREAM, Annealing, design_near, shallow_design
from pyomo_snd.cuts.failure.branches import Assembly, Effort, assemble
from pyomo_snd.cuts.failure.rate import RateOracle
from pyomo_snd.errors import TooLargeError, UnsupportedError
from pyomo_snd.modeling.failure.base import FailureMetric
from pyomo_snd.modeling.failure.rate import NetworkFailureRate
from pyomo_snd.solvers import registry
from pyomo_snd.solvers.heuristics import Heuristics
from pyomo_snd.solvers.levels import level_metric, search_levels
from pyomo_snd.solvers.partition import cheapest_partition
from pyomo_snd.solvers.run import Run
from pyomo_snd.solvers.task import Task

_STEPS = 25_000_000
"""The effort on the light cutsets of one threshold: about a minute and 500 MB at most."""
_FIRST_SHARE = 0.25
"""The most of the time limit that annealing takes before the work on the bound begins."""


def suits(task: Task) -> bool:
    """Whether the objective is a flowsheet's failure rate or a price on its sensors, and light cutsets may be used."""
    metric = _metric(task)
    # Listing all designs also comes with a price as its objective, and only a solver that collects does that quickly.
    return metric is not None and (metric is level_metric(task) or registry.backend("trees").collects)


def solve(run: Run) -> None:
    """Minimise the network failure rate, or the cost under thresholds on it."""
    run.options.only([])
    if (metric := _metric(run.task)) is None:
        raise UnsupportedError(
            "the solver trees cannot honour this model: it minimises the failure rate or the cost of a flowsheet that "
            "has a NetworkFailureRate or a RobustnessIndex in the formulation 'auto' or 'light'; use scip"
        )
    if metric is level_metric(run.task):
        search = _LeastRate(run, metric)
        search.begin()
        search_levels(run, metric, search.reach)
        return
    if run.collection is None:
        _Trees(run, metric).least_cost()
    if not run.should_stop:
        registry.backend("scip").solve(run)


def _metric(task: Task) -> FailureMetric | None:
    goal = level_metric(task)
    for part in task.program.components:
        if isinstance(part, FailureMetric) and part._is_light():
            sensors = task.program.columns(list(part.network.measured.values()))
            if (part is goal and isinstance(part, NetworkFailureRate)) or not np.delete(task.cost, sensors).any():
                return part
    return None


class _Trees:
    """The spanning trees of one network, under the thresholds of one run."""

    def __init__(self, run: Run, metric: FailureMetric) -> None:
        task = run.task
        self.run, self.plant = run, metric.plant
        self.columns = task.program.columns(list(metric.network.measured.values()))
        self.lower, self.upper = task.lower[self.columns] > 0.5, task.upper[self.columns] > 0.5
        self.oracles = [
            lazy.oracle
            for lazy in sorted(task.lazies, key=lambda lazy: lazy.component is not metric)
            if isinstance(lazy.component, FailureMetric)
            and isinstance(lazy.oracle, RateOracle)
            and lazy.component.network is metric.network
        ]
        self.effort = Effort(_STEPS, lambda: run.clock.remaining)

    def assembly(self) -> Assembly | None:
        """The light branches; None if there is no threshold. Finishes the run if they make no tree."""
        scenarios = [oracle.scenario for oracle in self.oracles]
        if all(scenario.threshold == math.inf for scenario in scenarios):
            return None
        graph = self.plant.flowsheet("a spanning tree")
        assembly = assemble(graph, scenarios, self.lower, self.upper, self.effort, self.oracles[0].memory)
        if assembly.is_impossible:
            self.run.finish()
        return assembly

    def least_cost(self) -> None:
        """Bound the objective by the cheapest tree, then by the cheapest one within the thresholds, and offer both."""
        run, price = self.run, self.run.task.cost[self.columns]
        cheapest = design_near(self.plant, -price, self.lower, self.upper)
        self.offer(cheapest)
        run.raise_bound(run.task.offset + float(price[cheapest].sum()))
        if not run.should_stop:
            Heuristics(run).start()
        try:
            assembly = None if run.should_stop else self.assembly()
            tops = None if assembly is None or run.should_stop else assembly.cheapest_tops((-price).tolist())
        except TooLargeError:
            return
        if assembly is not None and tops is not None:
            sets = [(units, saving) for units, saving, _ in tops]
            chosen, bound = cheapest_partition(run, assembly.units, sets, run.task.offset + float(price.sum()))
            if chosen is not None:
                self.offer_tree([stream for number in chosen for stream in tops[number][2]])
            run.raise_bound(bound)

    def offer_tree(self, streams: list[int]) -> None:
        """Offer the design that leaves these streams unmeasured."""
        self.offer(~np.isin(np.arange(len(self.plant)), streams))

    def offer(self, measured: Mask) -> None:
        """A design that answers a step of a search reaches its parent through it. Any other may still be the best."""
        x = np.zeros(len(self.run.task))
        x[self.columns] = measured
        if not self.run.offer(x) and self.run.parent is not None:
            self.run.parent.offer(x)

    def limits(self) -> list[tuple[Floats, float]]:
        """The linear constraints on these sensors alone, each side as weights and the most that they may total."""
        task, limits = self.run.task, []
        for row in task.linear:
            if np.isin(row.index, self.columns).all():
                weight = np.bincount(row.index, row.coef, len(task))[self.columns].astype(float)
                for side, most in ((weight, row.upper), (-weight, -row.lower)):
                    if most < math.inf:
                        limits.append((side, most + tolerances.REQUIREMENT * abs(most) / 2))
        return limits


class _LeastRate:
    """The search for the least failure rate, one threshold after another."""

    def __init__(self, run: Run, metric: FailureMetric) -> None:
        self.run, self.metric, self.trees = run, metric, (trees := _Trees(run, metric))
        rates, limits = trees.oracles[0].scenario.rates, trees.limits()
        start = shallow_design(trees.plant, rates, trees.lower, trees.upper)
        for weight, most in limits:
            if weight[start].sum() > most:
                start = design_near(trees.plant, -weight, trees.lower, trees.upper)
        self.annealing = Annealing(trees.plant, rates, start, trees.upper & ~trees.lower, limits)
        self.moves = MOVES_PER_STREAM * len(trees.plant)

    def begin(self) -> None:
        """Anneal for ever longer, while that finds better designs."""
        clock = self.run.clock
        deadline = clock.elapsed + _FIRST_SHARE * clock.remaining
        while self._anneal(self.trees, 0, lambda: clock.elapsed > deadline):
            pass

    def reach(self, step: Run) -> None:
        """Find a design within the step's threshold, or prove that there is none."""
        trees = _Trees(step, self.metric)
        level = trees.oracles[0].scenario.cap
        try:
            if (assembly := trees.assembly()) and not step.should_stop and (tree := assembly.tree()) is not None:
                trees.offer_tree(tree)
        except TooLargeError:
            # No proof is in reach, so a limited time is best spent on the design.
            while self.run.best is not None and step.clock.remaining < math.inf and not step.should_stop:
                self._anneal(trees, level)
                if self.annealing.rate <= level:
                    break
        # Annealing gets about as much time as the light cutsets took.
        while not step.should_stop and self.annealing.rate > level and self.moves < trees.effort.spent / 5:
            self._anneal(trees, level)
        if not step.should_stop and not np.delete(step.task.cost, trees.columns).any():
            trees.least_cost()
        if not step.should_stop:
            registry.backend("scip").solve(step)

    def _anneal(self, trees: _Trees, enough: float, is_late: Callable[[], bool] = lambda: False) -> bool:
        """Cool once, for twice as long as the last time. True if that gave a better design."""
        before, clock = self.annealing.rate, self.run.clock
        self.annealing.cool(self.moves, enough, lambda: not clock.remaining or is_late())
        self.moves *= 2
        trees.offer(self.annealing.best)
        return self.annealing.rate < before
