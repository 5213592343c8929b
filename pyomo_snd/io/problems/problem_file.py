"""Reading a whole problem: a plant, an objective and requirements."""

from collections.abc import Iterable, Mapping
from typing import Any, cast

from pyomo_snd.core.problem import OBJECTIVES, Objective, Problem
from pyomo_snd.errors import InputError, suggestion
from pyomo_snd.io.problems import sections
from pyomo_snd.io.problems.cases import Source
from pyomo_snd.io.problems.requirements import combine
from pyomo_snd.io.problems.settings import COMMAND_LINE, Settings, from_mapping, section
from pyomo_snd.io.problems.sources import load, open_source
from pyomo_snd.io.tables.columns import REQUIREMENTS
from pyomo_snd.io.tables.text import keyword, quoted
from pyomo_snd.plant.checks import warn
from pyomo_snd.plant.plant import Column

_NEEDS: dict[str, Column] = {
    "budget": "cost",
    "min_reliability": "reliability",
    "max_sigma": "sigma",
    "max_residual_sigma": "sigma",
    "max_failure_rate": "failure_rate",
    "max_worst_failure_rate": "failure_rate",
}
"""The sensor data without which a requirement cannot be checked."""


def read_problem(
    source: Source,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    keep_balances: bool | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Problem:
    """Read a problem file, a bare stream table (or frame), an EPANET network or a built-in case.

    `overrides` holds the command line's flags, in the shape of a problem file: `{"budget": 10, "require":
    {"max_sigma": {"S1": "2%"}}}`. Each replaces the same entry of the file. All other requirements hold
    together. `sheet`, `encoding` and `decimal` are needed only where a table leaves them in doubt.
    `keep_balances` keeps the balances that follow from others to within their digits.
    """
    return read_for(source, (), overrides, sheet=sheet, encoding=encoding, decimal=decimal, keep_balances=keep_balances)


def read_for(
    source: Source, aims: Iterable[object], overrides: Mapping[str, Any] | None = None, **options: str | int | None
) -> Problem:
    """`read_problem` for a study that also pursues the objectives named in `aims`, and so may use their data."""
    given = from_mapping(overrides, COMMAND_LINE) | from_mapping(options, "the options")
    written, name = open_source(source, given)
    settings = written | given
    objective = _objective(settings)
    settings = _in_use(settings, objective, {objective, *(aim for aim in aims if isinstance(aim, str))})
    table = load(settings)
    plant = table.plant
    by_stream: dict[str, Any] = {
        key: combine(key, plant, table.requirements.get(key, {}), written.get(full), given.get(full))
        for key in REQUIREMENTS
        for full in [f"require.{key}"]
    }
    key_streams = sections.names(settings.get("key_streams"), plant)
    if "key_streams" in settings and not key_streams:
        raise InputError(f"{settings['key_streams'].what} is empty; name a stream, or remove it to mean all")
    uncertainty, loss = section(settings, "uncertainty"), section(settings, "loss")
    problem = Problem(
        plant,
        objective,
        budget=sections.number(settings.get("budget")),
        max_sensors=cast(int | None, sections.number(settings.get("max_sensors"))),
        key_streams=key_streams or None,
        max_failure_rate=sections.number(settings.get("require.max_failure_rate")),
        max_worst_failure_rate=sections.number(settings.get("require.max_worst_failure_rate")),
        uncertainty=sections.uncertainty(uncertainty, plant) if uncertainty else None,
        loss=sections.loss(loss, plant) if loss else None,
        name=name,
        **by_stream,
    )
    for key, column in _NEEDS.items():
        if getattr(problem, key) not in (None, {}):
            plant.data(column, key)
    return problem


def _objective(settings: Settings) -> Objective:
    if not (setting := settings.get("objective")):
        return "cost"
    choices = f"one of {', '.join(OBJECTIVES)}"
    word = setting.text(choices)
    for objective in OBJECTIVES:
        if keyword(word) == keyword(objective):
            return objective
    hint = suggestion(word, OBJECTIVES) or f"; write {choices}"
    raise InputError(f"{setting.what} is {quoted(word)}{hint}")


def _in_use(settings: Settings, objective: Objective, pursued: set[str]) -> Settings:
    """Refuse a part that is missing, or that nothing would use.

    A flag cannot remove a key, so a part of the file that another objective on the command line leaves unused
    is dropped with a warning.
    """
    chosen, worst = settings.get("objective"), settings.get("require.max_worst_failure_rate")
    for needs, part, by in (
        (objective == "loss", "loss", chosen),
        (objective == "robustness", "uncertainty", chosen),
        (True, "uncertainty", worst),
    ):
        if needs and by and not section(settings, part):
            raise InputError(f"{by.what} is {quoted(by.value)}, which needs a problem file's [{part}] section")
    kept = dict(settings)
    for part, used, user in (
        ("key_streams", "reliability" in pursued, 'objective = "reliability"'),
        ("loss", "loss" in pursued, 'objective = "loss"'),
        (
            "uncertainty",
            "robustness" in pursued or worst,
            'objective = "robustness" or max_worst_failure_rate',
        ),
    ):
        idle = [] if used else [setting for key, setting in settings.items() if key.partition(".")[0] == part]
        if not idle:
            continue
        shown = part if part in settings else f"[{part}]"
        message = f"{idle[0].place}: {shown} is used only with {user}, and the objective is {objective}"
        if not chosen or chosen.in_file or not all(setting.in_file for setting in idle):
            raise InputError(f"{message}; change one of them")
        warn(f"{message}, so it is left out")
        for setting in idle:
            del kept[setting.key]
    return kept
