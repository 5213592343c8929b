"""Reading a problem file."""

import tomllib
from typing import Any

from pyomo_snd.io.cases import Source, locate
from pyomo_snd.io.stream_table import read_plant
from pyomo_snd.plant.problem import LossData, Problem, Uncertainty


def read_problem(
    source: Source, *, sheet: Any = None, encoding: Any = None, decimal: Any = None, overrides: Any = None
) -> Problem:
    """Read a problem."""
    file, name = locate(source)
    keys = tomllib.loads(file.read_text()) if file.suffix == ".toml" else {"streams": file.name}
    for key, value in (overrides or {}).items():
        keys[key] = {**keys.get(key, {}), **value} if isinstance(value, dict) else value
    balances = keys.pop("balances", None)
    plant = read_plant(
        file.parent / keys.pop("streams"),
        balances=balances and file.parent / balances,
        defaults=keys.pop("defaults", None),
    )
    for key, value in keys.pop("require", {}).items():
        if "failure" not in key:
            value = value if isinstance(value, dict) else dict.fromkeys(plant.names, value)
            if "sigma" in key:
                value = {stream: plant.absolute(stream, amount, key) for stream, amount in value.items()}
        keys[key] = value
    for key, kind in (("uncertainty", Uncertainty), ("loss", LossData)):
        if key in keys:
            keys[key] = kind(**keys[key])
    return Problem(plant, name=name, **keys)
