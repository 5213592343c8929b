"""Quantities such as a yield or a recovery, which are computed from the streams and never measured."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyomo_snd.errors import InputError, listed, suggestion
from pyomo_snd.plant.formulas import Tangent, combined, tangent
from pyomo_snd.plant.stream import Stream, finite


@dataclass(frozen=True)
class Indicator:
    """A quantity that changes by Σ coefficients[s] · (the change in stream s), near its `nominal` value."""

    name: str
    coefficients: Mapping[str, float] = field(hash=False)
    nominal: float | None = None
    formula: str = ""


def indicators_of(
    streams: Sequence[Stream], given: Mapping[str, Any], where: str, places: Mapping[str, str] | None = None
) -> dict[str, Indicator]:
    """Each of the `given` formulas, coefficients by stream or Indicators. One may use those before it.

    An error starts with the indicator's entry in `places`, or else with `where`.
    """
    if not isinstance(given, Mapping):
        raise InputError(f"{where}: give the indicators as a dict by name, such as {{'recovery': 'S4 / S1'}}")
    known = {one.name: Tangent(math.nan if one.flow is None else one.flow, {one.name: 1.0}) for one in streams}

    def lookup(name: str) -> Tangent:
        if name not in known:
            reason = f"{name} must be defined before it is used" if name in given else f"there is no stream {name!r}"
            raise InputError(reason + ("" if name in given else suggestion(name, list(known))))
        return known[name]

    found = {}
    for name, definition in given.items():
        what = (places or {}).get(name) or f"{where}: the indicator {name}"
        if not isinstance(name, str) or not name.strip() or name == "*":
            raise InputError(f"{what}: {name!r} cannot be an indicator's name; write a word")
        if name in known:
            raise InputError(f"{what} has the name of a stream; rename it")
        if isinstance(definition, str):
            value, slopes = tangent(definition, lookup, what)
        else:
            value, slopes = _linear(definition, known, what)
        if not all(map(math.isfinite, slopes.values())):
            lacking = listed(stream for stream in slopes if math.isnan(known[stream].value))
            raise InputError(f"{what} is linearised at the nominal flows, and there is no flow for {lacking}")
        slopes = {stream: slope for stream, slope in slopes.items() if slope}
        if not slopes:
            raise InputError(f"{what} does not change with any stream at the nominal flows, so it cannot be estimated")
        known[name] = Tangent(value, slopes)
        formula = definition if isinstance(definition, str) else getattr(definition, "formula", "")
        found[name] = Indicator(name, slopes, value if math.isfinite(value) else None, formula)
    return found


def _linear(definition: Any, known: Mapping[str, Tangent], what: str) -> Tangent:
    coefficients = definition.coefficients if isinstance(definition, Indicator) else definition
    if not hasattr(coefficients, "items"):
        raise InputError(f'{what} is {definition!r}; write a formula in quotes, such as "S4 / S1"')
    for name in (name for name, _ in coefficients.items() if name not in known):
        raise InputError(f"{what}: there is no stream {name!r}{suggestion(str(name), list(known))}")
    terms = [(finite(coef, f"{what}: the coefficient of {name}"), known[name]) for name, coef in coefficients.items()]
    value = sum(coef * term.value for coef, term in terms)
    if isinstance(definition, Indicator):
        value = math.nan if definition.nominal is None else definition.nominal
    return combined(value, *terms)
