"""The Pyomo components: a non-redundant network, and its failure rate.

Equation numbers are those of Kotecha, Bhushan and Gudi.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
from pyomo.core import Block, Constraint, ConstraintList, minimize
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats
from pyomo_snd.core.explicit import solve_context
from pyomo_snd.core.lazy import Context
from pyomo_snd.core.margin import Margin
from pyomo_snd.core.metric import Metric
from pyomo_snd.core.network import measured_streams, parts_of
from pyomo_snd.core.oracle import Oracle
from pyomo_snd.core.protocols import Levels
from pyomo_snd.core.requirement import Cut, Requirement, cuts_of
from pyomo_snd.errors import InputError, TooLargeError, UnsupportedError, suggestion
from pyomo_snd.formulations.failure_rate.cuts import RateOracle, TreeOracle
from pyomo_snd.formulations.failure_rate.figures import Scenario, failure_rates, is_non_redundant
from pyomo_snd.formulations.failure_rate.forms.cutsets import (
    all_cutsets,
    write_cutset_cuts,
    write_minlp,
    write_non_redundancy,
)
from pyomo_snd.formulations.failure_rate.forms.light import LightForm, terms_of, write_impossible
from pyomo_snd.formulations.failure_rate.forms.paths import write_path_rates, write_paths
from pyomo_snd.formulations.failure_rate.trees.annealing import design_near
from pyomo_snd.formulations.failure_rate.trees.branches import Branch, Effort, assemble
from pyomo_snd.formulations.failure_rate.trees.thresholds import Thresholds


class NonRedundant(Requirement):
    """Every stream is observable, and no sensor can be spared.

    In a flowsheet the unmeasured streams then form a spanning tree of each separate part.
    """

    monotone = False

    def check(self, sensors: frozenset[str]) -> bool:
        return is_non_redundant(self.plant, self.plant.mask(sensors))

    def separate(self, point: Mapping[str, float]) -> Iterable[Cut]:
        return cuts_of(self.plant, TreeOracle(self.plant), point)

    def margins(self, sensors: frozenset[str]) -> list[Margin]:
        """The number of sensors, and the observable streams. Of a network's components that imply this, one reports."""
        if (
            next((part for part in parts_of(self.network, Requirement) if isinstance(part, NonRedundant)), self)
            is not self
        ):
            return []
        plant, needed = self.plant, self.plant.space.dimension
        hidden = plant.named(~plant.space.observable(plant.mask(sensors)))
        count = "number of sensors in a non-redundant network"
        observable = [Margin(self.name, False, "estimability", stream, 0, ">=", 1) for stream in hidden] or [
            Margin(self.name, True, "number of observable streams", None, len(plant), ">=", len(plant))
        ]
        return [Margin(self.name, len(sensors) <= needed, count, None, len(sensors), "<=", needed), *observable]

    def explicit(self, block: BlockData) -> None:
        """For a flowsheet, a path from each unit to the root; for general balances, a cut for every cutset."""
        if self.plant.is_flowsheet:
            write_paths(block, self)
        else:
            write_non_redundancy(block, self, all_cutsets(self))

    def make_oracle(self, context: Context) -> Oracle | None:
        return TreeOracle(self.plant)


Formulation = Literal["auto", "light", "lazy", "minlp"]
FORMULATIONS: tuple[Formulation, ...] = get_args(Formulation)

MAX_TERMS = 400_000
"""The most terms of a light-cutset form. Building it takes a few seconds at that size."""
_STEPS, _EXPLICIT_STEPS = 6_000_000, 500_000
"""The effort on listing branches, at about two microseconds a step: for a solve, and for an explicit form."""
_ORDINARY_RATES = 1, 1e4
"""The solvers' tolerances are absolute, so rates of a size outside this range are scaled into it."""
_WIDEST_SPAN = 1e6
"""In one row of algebra, a solver cannot tell a rate from 0 beside one that is more than this many times as large."""


class FailureMetric(NonRedundant, Metric):
    """A metric of the failure rates of a non-redundant network. Its variables count in multiples of `unit`."""

    unit = 1.0
    specialist_solver = "trees"
    _wrote_light = False

    def __init__(self, bounds: tuple[float | None, float | None], formulation: Formulation, **kwargs: Any) -> None:
        if formulation not in FORMULATIONS:
            hint = suggestion(formulation, FORMULATIONS) or f"; choose from {', '.join(FORMULATIONS)}"
            raise InputError(f"there is no formulation {formulation!r}{hint}")
        super().__init__(bounds=bounds, **kwargs)
        self.formulation = formulation

    def construct(self, data: Any = None) -> None:
        # A sensor that good designs avoid must not set the scale, however often it fails.
        size = min(float(self._usable_rates().max()), 10 * self._telling_rate())
        if size and not _ORDINARY_RATES[0] <= size <= _ORDINARY_RATES[1]:
            self.unit = 10.0 ** (math.floor(math.log10(size)) - 1)
        if self.formulation == "light":
            self.plant.flowsheet(f"the formulation 'light' of {self.name}")
        super().construct(data)

    def explicit(self, block: BlockData) -> None:
        """The component's formulation with every cutset. `auto` takes the path form where the cutsets are many."""
        context, plant = solve_context(block), self.plant
        scenario = replace(self._scenario(None), rates=self._scenario(context).rates)
        self._check_span(scenario, in_algebra=True)
        if self.formulation == "minlp":
            rates = write_minlp(block, self, scenario, self._increase())
        elif self.formulation == "lazy" or not plant.is_flowsheet:
            rates = write_cutset_cuts(block, self, scenario, self._increase())
        else:
            try:
                graph, effort = plant.flowsheet(self.name), Effort(_EXPLICIT_STEPS)
                branches = assemble(graph, [scenario], plant.installed, plant.allowed, effort, {}).usable()
            except TooLargeError:
                if self.formulation == "light":
                    raise self.explicit_too_large() from None
                rates = write_path_rates(block, self, scenario, self._increase())
            else:
                rates = LightForm(block, self, branches).rates(scenario, self._increase())
        self._write_above(block, rates)

    def _sensor_rates(self) -> Floats:
        """The sensors' failure rates before any unknown increase, in the user's units."""
        return self.plant.data("failure_rate", self.name)

    def _usable_rates(self) -> Floats:
        """The same, with 0 for a forbidden sensor, whose rate is in no estimate."""
        return self._sensor_rates() * self.plant.allowed

    def _telling_rate(self) -> float:
        """A rate of the size that decides the optimum: the worst sensor's in the design of the best sensors.

        No network fails less often. If that rate is 0, the least positive one stands in.
        """
        plant, rates = self.plant, self._usable_rates()
        unavoidable = rates[design_near(plant, -rates, plant.installed, plant.allowed)].max(initial=0)
        return float(unavoidable or rates[rates > 0].min(initial=math.inf))

    def _check_span(self, scenario: Scenario, in_algebra: bool) -> None:
        """Refuse numbers so far apart that a proof could be false. Rates that are only added up may be any size."""
        telling = self._telling_rate()
        most, worst = _WIDEST_SPAN * telling / self.unit, int(scenario.rates.argmax())
        if scenario.most > most:
            raise UnsupportedError(
                f"{self.name}: max_increase is over {_WIDEST_SPAN:g} times the failure rates that decide the design "
                f"(about {telling:g}), which would be lost in its rounding; give a smaller max_increase"
            )
        if in_algebra and scenario.rates[worst] > most:
            raise UnsupportedError(
                f"{self.name}: the failure rate of {self.plant.names[worst]} is over {_WIDEST_SPAN:g} times those that "
                f"decide the design (about {telling:g}), which is too wide a span for this model as algebra; forbid "
                "that sensor, or use the solver 'auto' with the rate as the whole objective or under a limit"
            )

    def _scenario(self, context: Context | None) -> Scenario:
        """The scaled rates, with the thresholds of a solve; without a `context`, with none."""
        raise NotImplementedError

    def _highest(self) -> VarData:
        """The variable that is above every stream's rate."""
        return self.level

    def _increase(self) -> Any:
        """The scaled increase e."""
        return 0.0

    def _is_watched(self, context: Context) -> bool:
        """Whether the value of the metric counts in this solve, and not just its thresholds."""
        return context.coupled(self.level)

    def _expression(self) -> Any:
        return self.level if self.unit == 1 else self.unit * self.level

    def true_level(self, sensors: frozenset[str]) -> float:
        return self.evaluate(sensors) / self.unit

    def design_figures(self, sensors: frozenset[str]) -> dict[str, float]:
        return {} if math.isnan(value := self.evaluate(sensors)) else {self.quantity: value}

    def level_search(self) -> Levels | None:
        if self.formulation == "minlp":
            return None
        return Thresholds(self.plant, self._scenario(None), int(self.sense), self._telling_rate() / self.unit)

    def holds_at_values(self) -> bool:
        """Whether the design is non-redundant, and `level` claims no better a value than the true one."""
        sensors = frozenset(measured_streams(self.network))
        true = self.true_level(sensors)
        claimed = true if self.level.value is None else self.level.value
        return int(self.sense) * (true - claimed) <= tolerances.FEASIBILITY * max(abs(true), 1)

    def _write_above(self, block: BlockData, rates: list[Any]) -> None:
        """The paper's (2): the network's rate is at least each of `rates`."""
        block.highest = ConstraintList()
        for rate in rates:
            block.highest.add(self._highest() >= rate)

    def _write_range(self, block: BlockData, scenario: Scenario) -> None:
        """Bounds that every design meets, for the solvers that need finite ones."""
        block.finite = Constraint(expr=self._highest() <= scenario.ceiling)

    def write_for_solver(self, block: BlockData, context: Context) -> bool:
        self._write_range(block, scenario := self._scenario(context))
        self._check_span(scenario, in_algebra=self.formulation == "minlp" or self._is_watched(context))
        if self.formulation == "minlp":
            self._write_above(block, write_minlp(block, self, scenario, self._increase()))
            return True
        if not self._is_light():
            return False
        # The first of a network's metrics writes one form for them all, since each threshold thins it for the others.
        group = [
            part
            for part in context.components
            if isinstance(part, FailureMetric) and part.network is self.network and part._is_light()
        ]
        if group[0] is self:
            self._wrote_light = self._write_light(block, group, context)
        return group[0]._wrote_light

    def _is_light(self) -> bool:
        return self.formulation in ("auto", "light") and self.plant.is_flowsheet and not self.is_explicit

    def _write_light(self, block: BlockData, group: list["FailureMetric"], context: Context) -> bool:
        scenarios = [part._scenario(context) for part in group]
        watched = [part._is_watched(context) for part in group]
        if not any(watched) and all(scenario.is_slack for scenario in scenarios):
            return False
        try:
            branches = self._branches(scenarios, context)
        except TooLargeError:
            if context.remaining() and any(part.formulation == "light" for part in group):
                raise TooLargeError(
                    f"{self.plant.name} has too many light cutsets for the formulation 'light' of {self.name}; "
                    "set a lower limit on the failure rate, or use the formulation 'auto'"
                ) from None
            return False
        if branches is None:
            write_impossible(block, self)
            return True
        if not context.remaining():
            return False
        form = LightForm(block, self, branches)
        block.metric = Block(range(len(group)))
        for part, scenario, is_watched, own in zip(group, scenarios, watched, block.metric.values(), strict=True):
            form.write_cap(own, scenario)
            form.write_increase(own, scenario, part._increase())
            if is_watched:
                part._write_above(own, form.rates(scenario, part._increase()))
        return True

    def _branches(self, scenarios: list[Scenario], context: Context) -> list[Branch] | None:
        """The branches that a tree within the thresholds can have; None if there is no such tree."""
        lower, upper = np.array([context.bounds(sensor) for sensor in self.network.measured.values()]).T > 0.5
        effort = Effort(_STEPS, context.remaining)
        assembly = assemble(self.plant.flowsheet(self.name), scenarios, lower, upper, effort, context.memory)
        if assembly.is_impossible:
            return None
        if terms_of(branches := assembly.usable()) > MAX_TERMS:
            raise TooLargeError
        return branches


class NetworkFailureRate(FailureMetric):
    """The highest failure rate among the streams' estimates. Minimise `expr`, or bound it from above.

    A measured stream fails at its sensor's rate, and any other at the sum over the sensors that it is computed from.
    That presumes a non-redundant network, so this component also requires one.

    `formulation` is "light" (a MILP over the light cutsets), "lazy" (tree constraints and cutset cuts by callback),
    "minlp" (Kotecha, Bhushan and Gudi's (1)-(7), for small plants), or "auto": "light" where it fits, else "lazy".
    """

    quantity = "failure_rate"
    sense = minimize

    def __init__(self, formulation: Formulation = "auto", **kwargs: Any) -> None:
        super().__init__((0, None), formulation, **kwargs)

    def evaluate(self, sensors: frozenset[str]) -> float:
        """The network failure rate; NaN if the design is redundant or leaves a stream unobservable."""
        if not self.check(sensors):
            return math.nan
        return float(failure_rates(self.plant, self.plant.mask(sensors), self._sensor_rates()).max())

    def _scenario(self, context: Context | None) -> Scenario:
        cap = math.inf if context is None else context.bounds(self.level)[1]
        return Scenario(self._usable_rates() / self.unit, cap=cap).clipped()

    def make_oracle(self, context: Context) -> Oracle | None:
        return RateOracle(self.plant, self._scenario(context), self._is_watched(context), context.memory)
