"""How far a design is inside or outside one limit."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Margin:
    """The `value` of a `quantity` against its `limit`, which is a floor (">=") or a ceiling ("<=").

    `stream` is None for a limit on the whole network. `value` is None when only `met` is known.
    """

    requirement: str
    met: bool
    quantity: str = ""
    stream: str | None = None
    value: float | None = None
    sense: Literal[">=", "<="] = ">="
    limit: float | None = None

    def __str__(self) -> str:
        subject = f"{self.quantity} of {self.stream}" if self.stream else self.quantity
        if self.value is None or self.limit is None:
            return f"{self.requirement}{f' ({subject})' if subject else ''} is {'met' if self.met else 'not met'}"
        digits = next((n for n in range(6, 17) if f"{self.value:.{n}g}" != f"{self.limit:.{n}g}"), 6)
        digits = 6 if self.met else digits
        wanted = "at least" if self.sense == ">=" else "at most"
        return f"{subject} is {self.value:.{digits}g}, and must be {wanted} {self.limit:.{digits}g}"
