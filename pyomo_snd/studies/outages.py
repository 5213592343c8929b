"""Which limits break when one sensor is lost."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_snd.arrays import Floats, Ints
from pyomo_snd.core.design import Design
from pyomo_snd.core.margin import Margin
from pyomo_snd.core.metric import Metric
from pyomo_snd.core.network import SensorNetwork, parts_of
from pyomo_snd.core.requirement import Requirement
from pyomo_snd.formulations.builders import REQUIREMENTS
from pyomo_snd.formulations.estimability.figures import estimability
from pyomo_snd.formulations.precision.cuts import allowed_variance
from pyomo_snd.plant.reconciliation import deviation
from pyomo_snd.solvers.engine.program import Program
from pyomo_snd.studies.conditions import limits, owner
from pyomo_snd.studies.dependencies import variances_after_loss

Check = Callable[[int, Ints], Iterable[Margin]]
"""From a lost sensor, and the streams that it leaves unobservable, to the margins that were met and now are not.

A check is called for one sensor after another, in the plant's order.
"""

_BUILT_IN: dict[str, Any] = {kind.quantity: kind for kind in REQUIREMENTS.values()}


def checks_of_margins(design: Design) -> tuple[list[Check], list[str]]:
    """Checks for a design that has no model, and the requirements that its margins say too little about."""
    groups: dict[tuple[str, str], list[Margin]] = {}
    unknown: dict[str, None] = {}
    for margin in design.margins:
        if margin.stream and margin.limit is not None and margin.quantity in _BUILT_IN:
            groups.setdefault((margin.requirement, margin.quantity), []).append(margin)
        elif margin.met:
            unknown[margin.requirement] = None
    return [check for margins in groups.values() for check in _built_in(design, margins)], list(unknown)


def checks_of_model(design: Design, requirements: Iterable[Requirement]) -> Iterator[Check]:
    """Checks for the requirements of a model: quick ones where the kind is known, else its own `margins`."""
    for part in requirements:
        margins = [margin for margin in design.margins if margin.requirement == part.name]
        if type(part) in _BUILT_IN.values():
            yield from _built_in(design, margins)
        elif margins:
            yield _anew(design, part.margins, margins)


def _built_in(design: Design, margins: Sequence[Margin]) -> Iterator[Check]:
    if not (met := [margin for margin in margins if margin.met]):
        return
    name, quantity = met[0].requirement, met[0].quantity
    if quantity == "estimability":
        yield _estimability(design, met)
    elif quantity == "sigma":
        yield _precision(design, met)
    else:
        network = SensorNetwork(design.plant)
        network.part = _BUILT_IN[quantity]({margin.stream: margin.limit for margin in met})
        yield _anew(design, lambda left: [replace(m, requirement=name) for m in network.part.margins(left)], met)


def _anew(design: Design, margins_of: Callable[[frozenset[str]], Iterable[Margin]], now: Iterable[Margin]) -> Check:
    sensors = frozenset(design.sensors)
    missed = {(margin.requirement, margin.quantity, margin.stream) for margin in now if not margin.met}

    def check(sensor: int, hidden: Ints) -> Iterable[Margin]:
        after = margins_of(sensors - {design.plant.names[sensor]})
        return [m for m in after if not m.met and (m.requirement, m.quantity, m.stream) not in missed]

    return check


def _estimability(design: Design, margins: Sequence[Margin]) -> Check:
    """One loss lowers an estimability by one at most, so only the limits that are met exactly can break."""
    plant = design.plant
    broken = {
        plant.index(margin.stream): replace(margin, met=False, value=margin.limit - 1)
        for margin in margins
        if margin.stream and margin.limit and margin.value in (margin.limit, None)
    }
    deep = np.array([stream for stream, margin in broken.items() if margin.value], dtype=np.intp)
    floors = np.array([broken[stream].limit for stream in deep], dtype=float)

    def check(sensor: int, hidden: Ints) -> Iterable[Margin]:
        failing = hidden.tolist()
        if len(deep):
            left = design.mask & (np.arange(len(plant)) != sensor)
            failing = sorted(failing + deep[estimability(plant, left, deep, floors.max()) < floors].tolist())
        return [broken[stream] for stream in failing if stream in broken]

    return check


def _precision(design: Design, margins: Sequence[Margin]) -> Check:
    plant = design.plant
    streams = np.array([plant.index(margin.stream or "") for margin in margins], dtype=np.intp)
    allowed = allowed_variance(plant, np.array([margin.limit for margin in margins], dtype=float))
    updates = zip(np.flatnonzero(design.mask), variances_after_loss(plant, design.mask, streams), strict=True)

    def check(sensor: int, hidden: Ints) -> Iterable[Margin]:
        variance = next(update for lost, update in updates if lost == sensor)
        variance[np.isin(streams, hidden)] = np.inf
        failing = np.flatnonzero(variance > allowed)
        sigmas = deviation(plant, variance[failing]).tolist() if len(failing) else []
        return [
            replace(margins[at], met=False, value=sigma) for at, sigma in zip(failing.tolist(), sigmas, strict=True)
        ]

    return check


class Constraints:
    """The model's ordinary constraints on one network's sensors and metrics.

    `others` names those that tie the sensors to further variables, of which a design says nothing.
    """

    def __init__(self, program: Program, network: SensorNetwork) -> None:
        self._program, self._network = program, network
        self._sensors = program.columns(list(network.measured.values()))
        metrics = [part for part in parts_of(network, Requirement) if isinstance(part, Metric)]
        ours = np.zeros(len(program), dtype=bool)
        ours[self._sensors] = ours[program.columns([metric.level for metric in metrics])] = True
        self._quantities = [metric.quantity for metric in metrics]
        self.others: list[str] = []
        used = np.zeros(len(program), dtype=bool)

        def decided(name: str, columns: Ints) -> bool:
            if ours[columns].any() and ours[columns].all():
                used[columns] = True
                return True
            if ours[columns].any() and owner(program, name) is None:
                self.others.append(name)
            return False

        self.current_limits = [limit for limit in limits(program) if decided(limit.row.name, limit.row.index)]
        self._curves = [curve for curve in program.nonlinear if decided(curve.name, program.columns_in(curve.body))]
        self._metrics = [metric for metric in metrics if used[program.column(metric.level)]]

    def margins(self, sensors: frozenset[str], figures: Mapping[str, float] | None = None) -> list[Margin]:
        """How a design stands against each constraint.

        A metric is read from the design's `figures` if it is there, since it can depend on more than the sensors.
        """
        if not self.current_limits and not self._curves:
            return []
        program = self._program
        x: Floats = np.zeros(len(program))
        x[self._sensors] = self._network.plant.mask(sensors)
        for metric in self._metrics:
            form = program.linearised(metric.expr, metric.name)
            if form and figures and metric.quantity in figures and self._quantities.count(metric.quantity) == 1:
                x[program.column(metric.level)] = (figures[metric.quantity] - form[2]) / form[1][0]
            else:
                x[program.column(metric.level)] = metric.true_level(sensors)
        curves = [Margin(curve.name, program.satisfies(curve, x)) for curve in self._curves]
        return [limit.margin(x) for limit in self.current_limits] + curves

    def check(self, design: Design) -> Check:
        """The check for `design`, whose margins include these."""
        return _anew(design, self.margins, design.margins)
