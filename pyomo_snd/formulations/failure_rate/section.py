"""The [uncertainty] section of a problem file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pyomo_snd.core.declarations import SectionReader
from pyomo_snd.errors import InputError, listed


@dataclass(frozen=True)
class Uncertainty:
    """What is in doubt about the sensors' failure rates: the ``[uncertainty]`` section of a `Problem`.

    `RobustnessIndex` gives the mathematics.

    Parameters
    ----------
    known : mapping of str to float
        The sensors whose worst-case failure rate is known, and that rate.
    unknown : sequence of str
        The sensors whose rates may all rise by the same unknown amount e.
    max_increase : float, optional
        The largest e. By default it is the problem's ``max_failure_rate``, or else its ``max_worst_failure_rate``, less
        the smallest rate of any sensor.
    step : float, optional
        If given, e is a multiple of it. Otherwise e is continuous.

    Examples
    --------
    >>> plant = snd.plant_from_matrix([[1, -1, -1]], ["feed", "top", "bottom"], failure_rate=[1, 2, 4])
    >>> doubt = snd.Uncertainty(known={"top": 10})
    >>> snd.solve(snd.Problem(plant, "robustness", uncertainty=doubt)).design.sensors
    ('feed', 'bottom')
    """

    known: Mapping[str, float] = field(default_factory=dict)
    unknown: Sequence[str] = ()
    max_increase: float | None = None
    step: float | None = None


def read_uncertainty(section: SectionReader) -> Uncertainty:
    """The section's keys, checked against each other and against the plant."""
    known, unknown = section.by_stream("known", "worst-case rates"), section.value("unknown") or ()
    for name, rate in known.items():
        if rate < (nominal := section.plant[name].failure_rate or 0):
            raise InputError(
                f"{section.what('known')} of {name} is {rate:g}, below its nominal rate of {nominal:g}; "
                "write the worst-case rate"
            )
    if both := [name for name in unknown if name in known]:
        raise InputError(f"{section.what('unknown')} has {listed(both)}, which is in known too; keep one")
    for key in ("max_increase", "step"):
        if key in section.given and not unknown:
            raise InputError(f"{section.what(key)} has no use without unknown sensors; list them, or remove it")
    if not known and not unknown:
        raise InputError(f"{section.place}: [uncertainty] names no sensor in known or unknown")
    most, step = section.value("max_increase"), section.value("step")
    if step == 0:
        raise InputError(f"{section.what('step')} is 0; write a positive number, or remove it for any increase")
    if step and most and step > most:
        raise InputError(f"{section.what('step')} is {step:g}, which is more than max_increase ({most:g})")
    return Uncertainty(known, unknown, most, step)
