"""What each column may hold. A cell, a default and a value in [require] all pass through here."""

from typing import cast

from pyomo_snd.errors import InputError, suggestion
from pyomo_snd.io.tables.amounts import Amount
from pyomo_snd.io.tables.columns import PROBABILITIES, SIGMAS
from pyomo_snd.io.tables.table import Unreadable
from pyomo_snd.io.tables.text import keyword, quoted
from pyomo_snd.plant.stream import STATUSES, Status, non_negative, probability, whole

_STATUSES: dict[str, str] = {
    **{status: status for status in STATUSES},
    **dict.fromkeys(("existing", "alreadyinstalled"), "installed"),
    **dict.fromkeys(("notallowed", "excluded", "unmeasurable"), "forbidden"),
}


def checked(key: str, amount: Amount, what: str) -> Amount:
    """`amount` if `key` can hold it. Only a sigma stays a percentage, of the stream's flow."""
    if amount.currency and key not in ("cost", "budget"):
        raise InputError(f"{what} is an amount of money ({amount.currency}); write a plain number")
    if key in SIGMAS:
        non_negative(amount.value, what)
        return amount
    if key in PROBABILITIES:
        if amount.percent and not 0 <= amount.value <= 100:
            raise InputError(f"{what} is {amount.value:g}%; a probability is between 0% and 100%")
        return Amount(probability(amount.plain, what))
    if amount.percent and "failure_rate" not in key:
        raise InputError(f"{what} is {amount.value:g}%; it cannot be a percentage")
    if key in ("min_estimability", "max_sensors"):
        return Amount(whole(amount.value, what))
    if key != "flow":
        non_negative(amount.value, what)
    return Amount(amount.plain) if amount.percent else amount


def absolute(amount: Amount, flow: float | None, key: str, place: str) -> float:
    """A checked amount in the units of the stream at `place`."""
    if not amount.percent:
        return amount.value
    if flow is None:
        raise InputError(f"{place}: {key} is {amount.value:g}% of the flow, but no flow is given")
    return amount.value / 100 * abs(flow)


def status(value: object, what: str) -> Status:
    """A sensor's status, in any letter case."""
    if isinstance(value, Unreadable):
        raise InputError(f"{what} is {value}")
    if known := _STATUSES.get(keyword(str(value))):
        return cast(Status, known)
    hint = suggestion(str(value), STATUSES) or f"; write one of {', '.join(STATUSES)}"
    raise InputError(f"{what} is {quoted(value)}{hint}")
