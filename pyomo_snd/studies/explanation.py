"""A design explained: how each stream is known, and what each sensor is there for."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData

from pyomo_snd.core.declarations import REGISTRY
from pyomo_snd.core.design import Design, Estimate, OutageCheck, class_name
from pyomo_snd.core.margin import Margin
from pyomo_snd.core.metric import Metric
from pyomo_snd.core.network import SensorNetwork, networks, parts_of
from pyomo_snd.core.requirement import Requirement
from pyomo_snd.core.wording import bound_words, limit_of, plain, rounded, value_of, worded
from pyomo_snd.errors import InputError, TooLargeError, listed
from pyomo_snd.json_text import json_safe
from pyomo_snd.plant.plant import Plant
from pyomo_snd.plant.sensors import Chosen
from pyomo_snd.plant.stream import non_negative
from pyomo_snd.solvers.engine.clock import Clock
from pyomo_snd.solvers.engine.reading import read_model
from pyomo_snd.solvers.engine.result import Result
from pyomo_snd.studies.baseline import baseline
from pyomo_snd.studies.conditions import declared, released
from pyomo_snd.studies.dependencies import Balance, Dependencies
from pyomo_snd.studies.evaluate import evaluate
from pyomo_snd.studies.outages import Constraints, checks_of_margins, checks_of_model
from pyomo_snd.studies.source import Source, model_to_judge

SECONDS = 10.0
"""How long `explain` rechecks requirements for, unless told otherwise."""

_DIGITS = 6
_MOST_LINES = 100  # of streams, and of sensors, in the text
_MOST_NAMES = 8  # in one line of it


@dataclass(frozen=True)
class StreamAccount:
    """How one stream is known.

    `kind` is `measured` or `inferred`, either of them with `, redundant`, or `unobservable`. `balance` gives the
    stream from other sensors, so for a measured stream it is a cross-check; it is None if there is no such balance.
    """

    kind: str
    estimate: Estimate
    margins: tuple[Margin, ...]
    balance: Balance | None


@dataclass(frozen=True)
class Outage:
    """What the loss of one sensor does: the streams left `unobservable`, and the limits `broken` that were met.

    `figures` has the system reliability or the loss without the sensor, if the model has them. Unless `complete`,
    some requirements were not rechecked for lack of time, and `broken` may be missing some.
    """

    unobservable: tuple[str, ...]
    broken: tuple[Margin, ...]
    figures: Mapping[str, float]
    complete: bool

    def limits(self, most: int | None = None) -> list[str]:
        """The broken limits in a few words: one entry for each requirement, with at `most` this many streams."""
        groups: dict[tuple[str, str], list[str]] = {}
        for margin in self.broken:
            groups.setdefault((margin.requirement, margin.quantity), []).extend(filter(None, [margin.stream]))
        entries = []
        for (name, quantity), streams in groups.items():
            repeated = len(streams) > _MOST_NAMES and set(streams) == set(self.unobservable)
            names = "those streams" if repeated else listed(streams, most or len(streams))
            entries.append(plain(quantity or name) + (f" of {names}" if streams else ""))
        return entries

    def __str__(self) -> str:
        effects = [f"leaves {listed(self.unobservable, _MOST_NAMES)} unobservable"] if self.unobservable else []
        effects += [f"breaks {limit}" for limit in self.limits(_MOST_NAMES)]
        effects += [f"{name} becomes {rounded(value, _DIGITS)}" for name, value in self.figures.items()]
        effects += [] if self.complete else ["not every requirement was rechecked"]
        return "; ".join(effects) or "nothing fails"


@dataclass(frozen=True)
class Explanation:
    """An account of each of the `streams`, and the outage of each of the `sensors`. `notes` say what is left out.

    The margins of `design` include the model's budget and other constraints on sensors. A sensor is named by
    its stream, or as "S1 (vortex)" where the stream has several. `before` is the design with the installed meters
    only, judged against the same limits.
    """

    design: Design
    streams: Mapping[str, StreamAccount] = field(repr=False)
    sensors: Mapping[str, Outage] = field(repr=False)
    notes: tuple[str, ...] = ()
    indicators: Mapping[str, StreamAccount] = field(default_factory=dict, repr=False)
    before: Design | None = field(default=None, repr=False)

    def as_dict(self) -> dict[str, Any]:
        """Everything as plain data for JSON, in which an infinite figure is None."""
        accounts = {
            name: {
                "class": account.kind,
                **json_safe(account.estimate.as_dict()),
                "margins": [json_safe(vars(margin)) for margin in account.margins],
                "balance": account.balance and {"terms": dict(account.balance.terms), "basis": account.balance.basis},
            }
            for name, account in {**self.streams, **self.indicators}.items()
        }
        by_name = {"streams": self.streams} | ({"indicators": self.indicators} if self.indicators else {})
        known = {key: {name: accounts[name] for name in names} for key, names in by_name.items()}
        shared: dict[int, dict[str, Any]] = {}  # one margin can be broken by thousands of sensors
        sensors = {
            name: {
                "unobservable": list(outage.unobservable),
                "broken": [shared.get(id(m)) or shared.setdefault(id(m), json_safe(vars(m))) for m in outage.broken],
                "figures": json_safe(outage.figures),
                "complete": outage.complete,
            }
            for name, outage in self.sensors.items()
        }
        margins = [json_safe(vars(margin)) for margin in self.design.margins if margin.stream is None]
        return {**known, "sensors": sensors, "margins": margins, "notes": list(self.notes)}

    def __str__(self) -> str:
        accounts = {**self.streams, **self.indicators}
        streams = [f"{name}: {_in_words(name, account, self.design.plant)}" for name, account in accounts.items()]
        sensors = [f"{name}: {outage}" for name, outage in self.sensors.items()]
        lines = [*_section("How each stream is known", streams), *_section("If one sensor is lost", sensors)]
        return "\n".join(lines + [f"note: {note}" for note in self.notes])


def explain(
    source: Source | Plant | Design | Result,
    sensors: Design | Chosen | None = None,
    *,
    time_limit: float | None = SECONDS,
) -> Explanation:
    """Explain a design: `explain(model, design)`, `explain(source, sensors)`, or a design or a solved model alone.

    With a model, the user's own requirements and constraints are rechecked after the loss of each sensor too.
    Rechecking stops after `time_limit` seconds, and the explanation then says so. The model is not changed.
    """
    limit = None if time_limit in (None, math.inf) else non_negative(time_limit, "the time limit")
    if isinstance(source, Design | Result):
        design = source.design if isinstance(source, Result) else source
        if design is None:
            raise InputError("the result has no design to explain; diagnose says why a problem is infeasible")
        if sensors is not None:
            raise InputError("give a design alone, or a problem and the sensors to explain")
        checks, unknown = checks_of_margins(design)
        notes = [f"not rechecked after a loss, since that needs the model: {plain(listed(unknown))}"] if unknown else []
        return replace(_explained(design, checks, [], notes, limit), before=baseline(design))
    model = model_to_judge(source)
    network = _network(model, sensors)
    if sensors is None:
        design = network.design()
    elif isinstance(sensors, Design) and sensors.plant is network.plant and _judged_by(sensors, network):
        design = sensors
    else:
        design = evaluate(model, sensors.chosen if isinstance(sensors, Design) else sensors)
    requirements = parts_of(network, Requirement)
    if any(variable.fixed for variable, _ in declared(network)):
        model = released(model)[0]
        network = next(copy for copy in networks(model) if copy.name == network.name)
    constraints = Constraints(read_model(model, objective=False), network)
    further = {m.requirement: m for m in constraints.margins(design.chosen, design.figures)}
    design = replace(design, margins=(*(m for m in design.margins if m.requirement not in further), *further.values()))
    checks = [*checks_of_model(design, requirements), constraints.check(design)]
    metrics = [part for part in requirements if isinstance(part, Metric) and part.monotone]
    others = plain(listed(constraints.others))
    notes = [f"not rechecked after a loss, since they involve other variables: {others}"] if others else []
    return replace(_explained(design, checks, metrics, notes, limit), before=baseline(design, model))


def _network(model: BlockData, sensors: object) -> SensorNetwork:
    found = networks(model)
    if len(found) > 1 and isinstance(sensors, Design):
        found = [network for network in found if network.plant is sensors.plant]
        found = [network for network in found if len(found) == 1 or _judged_by(sensors, network)]
    if len(found) != 1:
        raise InputError(
            f"explaining needs a model with one SensorNetwork, or a design that belongs to one of those in {model.name}"
        )
    return found[0]


def _judged_by(design: Design, network: SensorNetwork) -> bool:
    """Whether the design has the margins that the network's requirements give it now."""
    sensors = design.chosen
    return {margin for part in parts_of(network, Requirement) for margin in part.margins(sensors)} <= set(
        design.margins
    )


def _explained(
    design: Design, checks: Sequence[OutageCheck], metrics: Sequence[Metric], notes: list[str], time_limit: float | None
) -> Explanation:
    plant, dependencies = design.plant, Dependencies(design.plant, design.mask)
    margins: dict[str | None, list[Margin]] = {}
    for margin in design.margins:
        margins.setdefault(margin.stream, []).append(margin)
    streams = {
        name: StreamAccount(
            class_name(estimate.measured, estimate.observability),
            estimate,
            tuple(margins.get(name, ())),
            dependencies.balance(position),
        )
        for position, (name, estimate) in enumerate(design.streams.items())
    }
    clock, sensors, places = Clock(time_limit), {}, {}
    for sensor in design.chosen.positions:
        name, stream = design.chosen.name_of(sensor), int(plant.slot_streams[sensor])
        places[name] = stream
        is_alone = name == plant.names[stream]
        hidden = dependencies.lost_with(stream) if is_alone else np.empty(0, dtype=np.intp)
        broken: list[Margin] = []
        figures: dict[str, float] = {}
        complete = bool(clock.remaining) or not (checks or metrics)
        try:
            for check in checks if complete else ():
                broken += check(sensor, hidden)
            for metric in metrics if complete else ():
                figures[metric.quantity] = metric.evaluate(design.chosen.without(sensor))
        except TooLargeError:
            complete = False
        sensors[name] = Outage(tuple(plant.names[stream] for stream in hidden), tuple(broken), figures, complete)
    if skipped := sum(not outage.complete for outage in sensors.values()):
        notes.append(f"for {skipped} of {len(sensors)} sensors, rechecking the requirements took too long")
    indicators = {
        name: StreamAccount(class_name(False, estimate.observability), estimate, tuple(margins.get(name, ())), None)
        for name, estimate in design.indicators.items()
    }
    in_order = dict(sorted(sensors.items(), key=lambda item: places[item[0]]))
    return Explanation(design, streams, in_order, (*design.notes, *notes), indicators)


def _in_words(stream: str, account: StreamAccount, plant: Plant) -> str:
    parts = [account.kind]
    if account.balance is not None:
        parts.append(f"{'checked by ' if account.estimate.measured else ''}{account.balance} ({account.balance.basis})")
    limited = {margin.quantity.replace(" ", "_") for margin in account.margins}
    for name, value in account.estimate.figures.items():
        figure = REGISTRY.figure(name)
        if figure.explained and value is not None and name not in limited and account.kind != "unobservable":
            shown = value if isinstance(value, str) else worded(value, name, plant, stream).text
            parts.append(f"{figure.heading} {shown}")
    for margin in account.margins:
        reached, limit = value_of(margin, plant), limit_of(margin, plant)
        if reached is None or limit is None:
            parts.append(plain(str(margin)))
        elif margin.met:
            parts.append(f"{margin.quantity} {reached.text} ({bound_words(margin.sense)} {limit.text})")
        else:
            parts.append(f"{margin.quantity} {reached.text}, which must be {bound_words(margin.sense)} {limit.text}")
    return "; ".join(parts)


def _section(heading: str, lines: Sequence[str]) -> Iterator[str]:
    if lines:
        yield f"{heading}:"
    yield from (f"  {line}" for line in lines[:_MOST_LINES])
    if len(lines) > _MOST_LINES:
        yield f"  and {len(lines) - _MOST_LINES} more, which a report lists"
