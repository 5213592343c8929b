"""A problem file's single numbers and lists of streams, and its [uncertainty] and [loss] sections."""

from collections import Counter
from collections.abc import Mapping

from pyomo_snd.core.problem import LossData, Matrix, Uncertainty
from pyomo_snd.errors import InputError, listed
from pyomo_snd.io.problems.requirements import by_stream, stream_name
from pyomo_snd.io.problems.settings import Setting, Settings
from pyomo_snd.io.tables import values
from pyomo_snd.io.tables.amounts import typed
from pyomo_snd.io.tables.text import quoted
from pyomo_snd.plant.plant import Plant


def number(setting: Setting | None) -> float | None:
    """A setting's value, which cannot be negative; None if it is not given."""
    if not setting:
        return None
    return values.checked(setting.key, typed(setting.value, setting.what), setting.what).value


def names(setting: Setting | None, plant: Plant) -> tuple[str, ...]:
    """A list of different streams. Text is one name, or several with commas between them."""
    if not setting:
        return ()
    given = setting.value
    if isinstance(given, str):
        given = [given] if given in plant else given.split(",")
    if not isinstance(given, list | tuple):
        raise InputError(f'{setting.what} is {quoted(given)}; write a list of streams such as ["{plant.names[0]}"]')
    found = tuple(stream_name(name, plant, setting.what) for name in given)
    if twice := [name for name, count in Counter(found).items() if count > 1]:
        raise InputError(f"{setting.what} names {listed(twice)} twice")
    return found


def uncertainty(keys: Settings, plant: Plant) -> Uncertainty:
    """The [uncertainty] section."""
    known, unknown = _known(keys.get("known"), plant), names(keys.get("unknown"), plant)
    if both := [name for name in unknown if name in known]:
        raise InputError(f"{keys['unknown'].what} has {listed(both)}, which is in known too; keep one")
    for key in ("max_increase", "step"):
        if key in keys and not unknown:
            raise InputError(f"{keys[key].what} has no use without unknown sensors; list them, or remove it")
    if not known and not unknown:
        raise InputError(f"{next(iter(keys.values())).place}: [uncertainty] names no sensor in known or unknown")
    most, step = number(keys.get("max_increase")), number(keys.get("step"))
    if step == 0:
        raise InputError(f"{keys['step'].what} is 0; write a positive number, or remove it for any increase")
    if step and most and step > most:
        raise InputError(f"{keys['step'].what} is {step:g}, which is more than max_increase ({most:g})")
    return Uncertainty(known, unknown, most, step)


def _known(setting: Setting | None, plant: Plant) -> dict[str, float]:
    if not setting:
        return {}
    if not isinstance(setting.value, Mapping):
        raise InputError(
            f"{setting.what} is {quoted(setting.value)}; write worst-case rates by stream, such as "
            f"{{ {quoted(plant.names[0])} = 30 }}"
        )
    rates = {}
    for name, value in by_stream(setting.value, plant, setting.what).items():
        what = f"{setting.what} of {name}"
        rates[name] = rate = values.checked("failure_rate", typed(value, what), what).value
        if rate < (nominal := plant[name].failure_rate or 0):
            raise InputError(f"{what} is {rate:g}, below its nominal rate of {nominal:g}; write the worst-case rate")
    return rates


def loss(keys: Settings, plant: Plant) -> LossData:
    """The [loss] section, in either of its two forms."""
    place = next(iter(keys.values())).place
    forms = "give inputs, disturbances, Juu and Jud; or variables and weights"
    weighted = bool(keys.keys() & {"variables", "weights"})
    if weighted and keys.keys() - {"variables", "weights"}:
        raise InputError(f"{place}: [loss] mixes its two forms; {forms}")
    variables, inputs, disturbances = (names(keys.get(key), plant) for key in ("variables", "inputs", "disturbances"))
    needed = ["variables", "weights"] if weighted else ["inputs", "Juu"]
    if disturbances or "Jud" in keys:
        needed += ["disturbances", "Jud"]
    if missing := [key for key in needed if key not in keys]:
        raise InputError(f"{place}: [loss] lacks {listed(missing)}; {forms}")
    if not (variables or inputs):
        raise InputError(f"{keys[needed[0]].what} is empty; name at least one stream")
    if weighted:
        size = len(variables)
        return LossData(variables=variables, weights=_matrix(keys["weights"], size, size, "variable", "variable"))
    if both := [name for name in disturbances if name in inputs]:
        raise InputError(f"{keys['disturbances'].what} has {listed(both)}, which is an input too; keep one")
    size = len(inputs)
    Juu = _matrix(keys["Juu"], size, size, "input", "input")
    if "Jud" not in keys:
        return LossData(inputs, (), Juu, ((),) * size)
    return LossData(inputs, disturbances, Juu, _matrix(keys["Jud"], size, len(disturbances), "input", "disturbance"))


def _matrix(setting: Setting, height: int, width: int, per_row: str, per_column: str) -> Matrix:
    rows = setting.value.tolist() if hasattr(setting.value, "tolist") else setting.value
    wanted = f"write a list of {height} rows (one per {per_row}), each a list of {width} (one per {per_column})"
    if not isinstance(rows, list | tuple) or not all(isinstance(row, list | tuple) for row in rows):
        raise InputError(f"{setting.what} is {quoted(rows)}; {wanted}")
    if len(rows) != height:
        raise InputError(f"{setting.what} has {len(rows)} rows; {wanted}")
    matrix = []
    for position, row in enumerate(rows, 1):
        what = f"{setting.what}, row {position}"
        if len(row) != width:
            raise InputError(f"{what} has {len(row)} entries; {wanted}")
        matrix.append(tuple(typed(value, f"{what}, entry {entry}").plain for entry, value in enumerate(row, 1)))
    return tuple(matrix)
