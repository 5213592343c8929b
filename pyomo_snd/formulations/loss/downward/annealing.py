"""Good designs on a flowsheet, by simulated annealing.

A *walk* adds, removes and exchanges sensors at random. It takes every move that helps, and one that hurts with a
chance that falls as the walk cools. It may break the model's rows at a fine, which rises until it stops doing so.
A requirement that is not a row is checked when the walk ends, and its cuts are rows for the walks that follow.
"""

import math

import numpy as np

from pyomo_snd.formulations.loss.downward.circuit import Circuit
from pyomo_snd.formulations.loss.downward.relaxation import cheapest_design
from pyomo_snd.formulations.loss.downward.rules import FREE, Rules
from pyomo_snd.formulations.loss.downward.start import saving
from pyomo_snd.native import kernels
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.solvers.engine.run import Run

_HEATS = (0.1, 0.01, 0.3, 0.001)  # the first temperatures of successive walks, as shares of the gap
_COOLING = 50  # a walk ends this many times colder than it began
_FIRST_STEPS, _GROWTH = 10, 1.2  # the steps of the first walk for each free sensor, and the factor from walk to walk
_WORK_PER_SECOND = 1e9  # in the operations that a circuit counts; work is planned from this, so that a solve repeats
_LONGEST_WALK = 0.3  # seconds, since a walk cannot be interrupted
_SHARE_OF_SEARCH = 0.5  # the steps of walks for each evaluation of the loss in the search
_PATIENCE = 16  # walks in a row that may find nothing better, before that share is halved
_MOST_CUTS = 200  # the latest that a walk heeds


class Annealer:
    """Makes walks of growing length, each from the best design so far, and offers what they find to the run."""

    def __init__(self, run: Run, rules: Rules, circuit: Circuit) -> None:
        self.run, self.rules, self.circuit = run, rules, circuit
        self._coef, self._upper = np.vstack([rules.coef, rules.clauses.coef]), np.r_[rules.upper, rules.clauses.upper]
        self._length = float(_FIRST_STEPS * (rules.root == FREE).sum())
        self._steps = self._walks = self._failures = 0

    def start(self, seconds: float) -> None:
        """Walk until no temperature finds anything better, or the work of so many `seconds` is done."""
        most = seconds * _WORK_PER_SECOND / self.circuit.work
        while self._failures < len(_HEATS) and self._steps < most and not self.run.should_stop:
            self._walk(most / len(_HEATS))

    def keep_up(self, evaluations: int) -> None:
        """Walk for a share of the search's work so far, which has taken so many `evaluations` of the loss."""
        while (
            self._steps * (1 + self._failures / _PATIENCE) < _SHARE_OF_SEARCH * evaluations and not self.run.should_stop
        ):
            self._walk(math.inf)

    def _walk(self, most_steps: float) -> None:
        run, rules, circuit = self.run, self.rules, self.circuit
        assert isinstance(rules.plant.space, Flowsheet)
        design = cheapest_design(rules, saving(rules)) if run.best is None else run.best[rules.columns] > 0.5
        cuts = slice(-_MOST_CUTS if rules.others and self._walks else len(rules.learnt.upper), None)
        coef, upper = np.vstack([self._coef, rules.learnt.coef[cuts]]), np.r_[self._upper, rules.learnt.upper[cuts]]
        slope = np.pad(rules.slope, (0, len(upper) - len(rules.slope)))
        sizes = rules.sizes(coef, slope)
        gap = sizes[0] if run.best is None else run.value - run.bound
        hot = gap * _HEATS[self._walks % len(_HEATS)]
        steps = int(min(self._length, most_steps, _LONGEST_WALK * _WORK_PER_SECOND / (circuit.work + len(upper))))
        self._steps, self._walks, self._failures = self._steps + steps + 1, self._walks + 1, self._failures + 1
        reached = kernels.anneal_loss(
            *(rules.plant.space.packed, circuit.plan, circuit.data, rules.root, rules.spanning),
            *(len(upper), coef, slope, upper, gap / sizes, steps, hot, hot / _COOLING, self._walks, design),
        )
        self._length *= _GROWTH
        if not run.has_reached(reached + rules.offset):
            if run.offer(point := rules.point(design)):
                self._failures = 0
            else:  # while there are cuts to learn, many short walks do more than a few long ones
                run.cuts += rules.learn_from(point)
                self._length = max(steps / _GROWTH, len(design))
