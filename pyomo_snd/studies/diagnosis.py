"""Why a problem has no design."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from pyomo_snd.core.margin import Margin
from pyomo_snd.core.metric import Metric
from pyomo_snd.core.requirement import Requirement
from pyomo_snd.errors import TooLargeError, listed
from pyomo_snd.json_text import json_safe
from pyomo_snd.plant.sensors import Sensors, best_sensors
from pyomo_snd.solvers.engine.clock import Clock
from pyomo_snd.solvers.engine.driver import solve_program, start_clock
from pyomo_snd.solvers.engine.options import Options
from pyomo_snd.solvers.engine.program import Program
from pyomo_snd.studies.conflict import Condition, Part, Parts, Search
from pyomo_snd.studies.source import Source, model_of, opened

SECONDS = 60.0
"""The time limit of a diagnosis that is given none."""

_MOST_LINES = 10  # of causes, in the text
_MOST_MEMBERS = 3  # of an indexed constraint, with a line each
_MOST_REMEDIES = 3  # since each takes a solve
_REMEDY_SHARE = 0.3  # of the time that is left, for each


@dataclass(frozen=True)
class Remedy:
    """The whole problem has a design once the limit `name` allows this `value`, the best possible if `proved`."""

    name: str
    quantity: str
    value: float
    proved: bool

    def __str__(self) -> str:
        best = "the best possible" if self.proved else "the best found"
        return f"With everything but {self.name} kept, {best} {self.quantity} is {self.value:.10g}."


@dataclass(frozen=True)
class Diagnosis:
    """What stands in the way of a design. `status` is one of:

    - `unreachable`: the limits `unreachable` are missed even with every allowed sensor. The value of each
      margin is the best that any design reaches.
    - `conflict`: it is proved that no design meets the conditions `conflict`. If `minimal`, it is also proved
      that without any one of them, some design meets the rest.
    - `feasible`: the problem has a design.
    - `unknown`: time ran out before anything was proved.
    """

    status: Literal["unreachable", "conflict", "feasible", "unknown"]
    unreachable: tuple[Margin, ...] = ()
    conflict: tuple[Condition, ...] = ()
    minimal: bool = False
    remedies: tuple[Remedy, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def headline(self) -> str:
        """The finding, in a sentence that introduces the limits or the conditions."""
        if self.status == "feasible":
            return "Nothing conflicts: the problem has a design."
        if self.status == "unknown":
            return "No cause was found in the time allowed."
        if self.status == "unreachable":
            return "Out of reach, even with every allowed sensor:"
        if not self.conflict:
            return "The bounds of the model's own variables leave no solution."
        if len(self.conflict) == 1:
            return "No design meets this condition:"
        rest = (
            "Without any one, the rest can be met" if self.minimal else "Fewer may conflict; the search was cut short"
        )
        return f"No design meets these conditions together. {rest}:"

    def as_dict(self) -> dict[str, Any]:
        """Everything as plain data for JSON, in which an infinite figure is None."""
        parts = {"unreachable": self.unreachable, "conflict": self.conflict, "remedies": self.remedies}
        lists = {key: [json_safe(vars(record)) for record in records] for key, records in parts.items()}
        return {"status": self.status, "message": str(self), **lists, "minimal": self.minimal, "notes": [*self.notes]}

    def __str__(self) -> str:
        items = [*map(_shortfall, self.unreachable), *_in_words(self.conflict)]
        lines = [f"  - {item}" for item in items[:_MOST_LINES]]
        lines += [f"  and {len(items) - _MOST_LINES} more"] if len(items) > _MOST_LINES else []
        return "\n".join([self.headline, *lines, *map(str, self.remedies), *self.notes])


def diagnose(source: Source, **settings: Any) -> Diagnosis:
    """Say why a problem or a model is infeasible. The model is not changed.

    The settings are those of `solve`. `time_limit` covers all the solves, and is 60 s unless given.
    """
    options = Options.of(settings)
    options = replace(options, progress=None, warmstart=False)
    options = replace(options, time_limit=SECONDS) if options.time_limit is None else options
    source = opened(source)
    clock = start_clock(options)
    with clock.solving():
        parts = Parts(model_of(source))
        if unreachable := tuple(_out_of_reach(parts)):
            return Diagnosis("unreachable", unreachable, notes=_given(parts.program, ("forbidden",)))
        search, everything = Search(parts, options, clock), parts.all
        verdict = search.can_meet(everything)
        if verdict and (objective := parts.objective()):
            everything = [objective, *everything]
            verdict = search.can_meet(everything)
        if verdict is not False:
            return Diagnosis("feasible" if verdict else "unknown")
        by_name: dict[str, list[Part]] = {}
        for part in everything:
            by_name.setdefault(part.condition.name, []).append(part)
        conflict = search.shrink(list(by_name.values()))
        caps = [part for part in conflict if part.limit and part.limit.quantity][:_MOST_REMEDIES]
        remedies = [_remedy(parts, cap, options, clock) for cap in caps if everything is parts.all]
        conflict = search.shrink([[part] for part in conflict])
    return Diagnosis(
        "conflict",
        conflict=tuple(part.condition for part in conflict),
        minimal=search.is_minimal(conflict),
        remedies=tuple(filter(None, remedies)),
        notes=_given(parts.program, ("installed", "forbidden")),
    )


def _out_of_reach(parts: Parts) -> Iterator[Margin]:
    """The limits that are missed even with every allowed sensor.

    That proves them out of reach only for what a further sensor never hurts: see `Requirement.monotone_margins`.
    """
    program = parts.program
    for part in program.components:
        if isinstance(part, Requirement):
            everything = _best_for(part)
            with suppress(TooLargeError):
                yield from (margin for margin in part.monotone_margins(everything) if not margin.met)
                if isinstance(part, Metric) and part.monotone:
                    x, column = np.zeros(len(program)), program.column(part.level)
                    for limit in (piece.limit for piece in parts.all if piece.limit):
                        if limit.row.index.tolist() == [column]:
                            x[column] = part.true_level(everything)
                            yield from [] if (margin := limit.margin(x)).met else [margin]


def _best_for(part: Requirement) -> Sensors:
    """Sensors that serve a monotone requirement at least as well as any design does.

    Where it is known what the requirement wants of a meter, those are the best meters that fit. Any other, such as
    a user's subclass, gets every meter at once.
    """
    plant, is_ours = part.plant, type(part).__module__.partition(".")[0] == "pyomo_snd"
    if is_ours and part.monotone and part.best_by:
        return best_sensors(plant, part.best_by)
    return Sensors(plant, plant.series.allowed)


class _Share(Clock):
    """A part of another clock's time."""

    def __init__(self, whole: Clock, share: float) -> None:
        super().__init__(share * whole.remaining)
        self._whole = whole

    @property
    def remaining(self) -> float:
        return min(super().remaining, self._whole.remaining)


def _remedy(parts: Parts, cap: Part, options: Options, clock: Clock) -> Remedy | None:
    """Optimise the quantity that a one-sided limit caps, under everything else."""
    limit = cap.limit
    if limit is None or not clock.remaining or all(map(math.isfinite, limit.bounds)):
        return None
    program = parts.program_of([part for part in parts.all if part is not cap])
    sign = 1 if limit.row.upper < math.inf else -1
    program.objective = dict(zip(limit.row.index.tolist(), (sign * limit.row.coef).tolist(), strict=True))
    try:
        run = solve_program(program, options, _Share(clock, _REMEDY_SHARE))
    except TooLargeError:
        return None
    if run.best is None:
        return None
    return Remedy(limit.row.name, limit.quantity, limit.value(run.best), run.status == "optimal")


def _given(program: Program, statuses: Sequence[str]) -> tuple[str, ...]:
    """The statuses of sensors are the plant's data, so a diagnosis does not question them. It does name them."""
    streams = [stream for network, _ in program.networks for stream in network.plant.streams]
    found = {status: [stream.name for stream in streams if stream.status == status] for status in statuses}
    notes = [f"Sensors taken as {status}: {listed(names)}." for status, names in found.items() if names]
    if any(network.plant.has_catalogue for network, _ in program.networks):
        notes.append("No stream takes more meters than its max_meters, which is 1 unless it is given.")
    return tuple(notes)


def _in_words(conflict: Sequence[Condition]) -> Iterator[str]:
    """Equal limits on streams share a line. So do many members of one indexed constraint, lest they hide the rest."""
    alike: dict[tuple[str, str | None], list[Condition]] = {}
    for one in conflict:
        alike.setdefault((one.name, one.demand) if one.stream else (one.name.partition("[")[0], None), []).append(one)
    for (name, demand), group in alike.items():
        if demand is not None:
            yield str(Condition(name, listed(one.stream or "" for one in group), demand))
        elif len(group) > _MOST_MEMBERS:
            yield f"{len(group)} conditions of {name}: {listed(one.name for one in group)}"
        else:
            yield from map(str, group)


def _shortfall(margin: Margin) -> str:
    if margin.value is None or margin.limit is None:
        return str(margin)
    subject = f"{margin.quantity} of {margin.stream}" if margin.stream else margin.quantity
    digits = next((n for n in range(6, 17) if f"{margin.value:.{n}g}" != f"{margin.limit:.{n}g}"), 6)
    best = "it stays infinite" if math.isinf(margin.value) else f"the best is {margin.value:.{digits}g}"
    return f"{subject} must be {'at least' if margin.sense == '>=' else 'at most'} {margin.limit:.12g}; {best}"
