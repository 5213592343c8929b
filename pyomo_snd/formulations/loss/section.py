"""The [loss] section of a problem file."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyomo_snd.core.declarations import Matrix, SectionReader
from pyomo_snd.errors import InputError, listed

_FORMS = "give inputs, disturbances, Juu and Jud; or variables and weights"


@dataclass(frozen=True)
class LossData:
    """The economics of estimation error: `inputs`, `disturbances`, `Juu` and `Jud`; or `variables` and `weights`."""

    inputs: Sequence[str] = ()
    disturbances: Sequence[str] = ()
    Juu: Matrix | None = None
    Jud: Matrix | None = None
    variables: Sequence[str] = ()
    weights: Matrix | None = None


def read_loss(section: SectionReader) -> LossData:
    """The section in either of its two forms, checked for missing keys and for the sizes of its matrices."""
    given = set(section.given)
    weighted = bool(given & {"variables", "weights"})
    if weighted and given - {"variables", "weights"}:
        raise InputError(f"{section.place}: [loss] mixes its two forms; {_FORMS}")
    variables, inputs, disturbances = (section.value(key) or () for key in ("variables", "inputs", "disturbances"))
    needed = ["variables", "weights"] if weighted else ["inputs", "Juu"]
    if disturbances or "Jud" in given:
        needed += ["disturbances", "Jud"]
    if missing := [key for key in needed if key not in given]:
        raise InputError(f"{section.place}: [loss] lacks {listed(missing)}; {_FORMS}")
    if not (size := len(variables or inputs)):
        raise InputError(f"{section.what(needed[0])} is empty; name at least one stream")
    if weighted:
        return LossData(variables=variables, weights=section.matrix("weights", size, size, "variable", "variable"))
    if both := [name for name in disturbances if name in inputs]:
        raise InputError(f"{section.what('disturbances')} has {listed(both)}, which is an input too; keep one")
    Juu = section.matrix("Juu", size, size, "input", "input")
    if "Jud" not in given:
        return LossData(inputs, (), Juu, ((),) * size)
    return LossData(inputs, disturbances, Juu, section.matrix("Jud", size, len(disturbances), "input", "disturbance"))
