"""Giving sensors to variables that come from a model rather than from a table."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypedDict

from pyomo_snd.errors import InputError, suggestion
from pyomo_snd.plant.stream import SENSOR_DATA, Stream, non_negative, percentage
from pyomo_snd.plant.wildcards import OTHERS

Amounts = float | str | Mapping[Any, float | str]


class SensorData(TypedDict, total=False):
    """The keywords that describe the sensors of a plant that is made from a model.

    Each of the first four is one value for all, or a mapping by name in which "*" stands for all the others.
    A sigma may be text such as "2%".
    `candidates` are the variables that may be measured (default: all), and `installed` those that already are.
    """

    cost: Amounts
    sigma: Amounts
    reliability: Amounts
    failure_rate: Amounts
    candidates: Iterable[Any]
    installed: Iterable[Any]


def equipped(streams: Iterable[Stream], data: SensorData, members: Callable[[Any, str], list[str]]) -> list[Stream]:
    """`streams` with the sensor `data`. `members(key, where)` gives the names of the streams that a key stands for."""
    if unknown := [key for key in data if key not in SensorData.__annotations__]:
        raise TypeError(f"unexpected argument {unknown[0]!r}{suggestion(unknown[0], SensorData.__annotations__)}")
    by_name = {stream.name: stream for stream in streams}
    fields: dict[str, dict[str, Any]] = {name: {} for name in by_name}
    given: Mapping[str, Any] = data
    for keyword, status in (("candidates", "candidate"), ("installed", "installed")):
        if given.get(keyword) is not None:
            chosen = {name for key in several(given[keyword]) for name in members(key, keyword)}
            for name in by_name:
                if name in chosen or keyword == "candidates":
                    fields[name]["status"] = status if name in chosen else "forbidden"
    for column in SENSOR_DATA:
        amounts = given.get(column)
        entries = amounts.items() if isinstance(amounts, Mapping) else [] if amounts is None else [(OTHERS, amounts)]
        chosen_amounts, groups = {}, []
        for key, amount in entries:
            if isinstance(key, str) and key == OTHERS:
                chosen_amounts = {name: amount for name in by_name if fields[name].get("status") != "forbidden"}
            else:
                groups.append((members(key, column), amount))
        # A value for one member wins over one for its whole group.
        for names, amount in sorted(groups, key=lambda group: -len(group[0])):
            chosen_amounts |= dict.fromkeys(names, amount)
        for name, amount in chosen_amounts.items():
            fields[name][column] = _number(by_name[name], column, amount)
    return [replace(stream, **fields[name]) for name, stream in by_name.items()]


def keys_of(data: SensorData) -> list[Any]:
    """Everything that the sensor `data` name. An iterator among them is replaced by a list, so it can be read again."""
    for keyword in ("candidates", "installed"):
        if data.get(keyword) is not None:
            data[keyword] = several(data[keyword])
    chosen = [*(data.get("candidates") or ()), *(data.get("installed") or ())]
    return chosen + [key for amounts in data.values() if isinstance(amounts, Mapping) for key in amounts]


def several(keys: Any) -> list[Any]:
    """A list of names or Pyomo components, also from a single one."""
    return [keys] if isinstance(keys, str) or hasattr(keys, "is_indexed") else list(keys)


def _number(stream: Stream, column: str, amount: Any) -> Any:
    """`amount`, with a percentage turned into a number: of the nominal value for a sigma, of 1 for a reliability."""
    if not isinstance(amount, str) or column not in ("sigma", "reliability"):
        return amount
    what = f"{column} of {stream.name}"
    share = non_negative(percentage(amount, what), what) / 100
    if column == "sigma" and not stream.flow:
        raise InputError(f"{what} is {amount} of a value of 0, which would make it exact; give an absolute sigma")
    return share * abs(stream.flow or 0) if column == "sigma" else share
