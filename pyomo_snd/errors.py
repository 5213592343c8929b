"""The exceptions and the warning that pyomo_snd raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class SndError(Exception):
    """Base of every error that pyomo_snd raises on purpose. The message says where, what, and what to do."""


class InputError(SndError, ValueError):
    """A file, a value or a model is wrong."""


class UnsupportedError(SndError):
    """The chosen solver or formulation cannot honour part of the model, or is not installed."""


class UnboundedError(UnsupportedError):
    """The objective can be improved for ever."""

    def __init__(self, message: str = "") -> None:
        default = "the objective has no bound, unless the model is infeasible; give its variables bounds"
        super().__init__(message or default)


class SolverError(SndError):
    """SCIP, HiGHS or another solver has failed in itself."""


class TooLargeError(SndError):
    """An exact computation or an explicit formulation would pass a stated size limit."""


class UndecidedError(TooLargeError):
    """Whether one design meets a requirement is too costly to find out."""


class InputWarning(UserWarning):
    """The input is usable, but looks like a mistake."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return "; did you mean 'x'?" for the known word nearest to `word`, or "" if none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(str(word).casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def listed(names: Iterable[object], most: int = 8) -> str:
    """Join names for a message, cutting a long list short."""
    names = list(names)
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def printable(text: str, keep_lines: bool = False) -> str:
    """`text` with control characters spelt out, so that a name cannot steer a terminal."""
    return "".join(c if c.isprintable() or (keep_lines and c == "\n") else ascii(c)[1:-1] for c in text)
