"""The exceptions and the warning that pyomo_snd raises."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches


class SndError(Exception):
    """The base of every error that pyomo_snd raises on purpose. The message says where, what, and what to do.

    An infeasible problem and a time limit are not errors: the `Result` of the solve reports them.

    Examples
    --------
    >>> try:
    ...     snd.solve("ammonia/case4", solver="hihgs")
    ... except snd.SndError as error:
    ...     print(error)
    there is no solver 'hihgs'; did you mean 'highs'?
    """


class InputError(SndError, ValueError):
    """A file, a value or a model is wrong. This is an `SndError`, and also a ``ValueError``.

    Examples
    --------
    >>> try:
    ...     snd.Stream("feed", reliability=90)
    ... except snd.InputError as error:
    ...     print(error)
    stream feed: reliability is 90; write 0.9 or 90%
    """


class UnsupportedError(SndError):
    """The chosen solver or formulation cannot honour part of the model, or is not installed.

    No solver drops a requirement that it does not understand. It raises this error, and another solver may still do.

    Examples
    --------
    >>> plant = snd.read_problem("flotation/mfp1").plant
    >>> try:
    ...     list(snd.cutsets(plant))
    ... except snd.UnsupportedError as error:
    ...     print(error)
    listing cutsets needs a flowsheet (streams with from and to), and ... has general balances
    """


class UnboundedError(UnsupportedError):
    """The objective can be improved for ever."""

    def __init__(self, message: str = "") -> None:
        default = "the objective has no bound, unless the model is infeasible; give its variables bounds"
        super().__init__(message or default)


class SolverError(SndError):
    """SCIP, HiGHS or another solver has failed in itself."""


class TooLargeError(SndError):
    """An exact computation or an explicit formulation would pass a stated size limit.

    It is raised in place of running out of time or memory. The manual's page on limits lists the sizes.

    Examples
    --------
    >>> model = snd.min_cost(snd.generate_plant(400), min_estimability=1)
    >>> try:
    ...     snd.export(model, "large.lp")
    ... except snd.TooLargeError as error:
    ...     print(error)
    the explicit form of net.min_estimability would pass 250,000 constraints; use the callback route instead: ...
    """


class UndecidedError(TooLargeError):
    """Whether one design meets a requirement is too costly to find out."""


class InputWarning(UserWarning):
    """The input is usable, but looks like a mistake, such as a unit whose flows do not balance.

    To stop at any such input, call ``warnings.simplefilter("error", snd.InputWarning)``.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     plant = snd.plant_from_matrix([[1, -1, -1]], labels=["column"], flow=[100, 60, 30])
    >>> print(caught[0].message)
    matrix: nominal flows do not balance within 1% at 'column' (in 100, out 90)
    """


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return "; did you mean 'x'?" for the known word nearest to `word`, or "" if none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(str(word).casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def one_of(word: str, known: Collection[str], kind: str) -> str:
    """Return `word` if it is `known`. Otherwise say that there is no such `kind` of thing, and what there is."""
    if word not in tuple(known):  # a tuple, since what a user gives may not be hashable
        hint = suggestion(word, known) or f"; choose from {', '.join(known)}"
        raise InputError(f"there is no {kind} {word!r}{hint}")
    return word


def listed(names: Iterable[object], most: int = 8) -> str:
    """Join names for a message, cutting a long list short."""
    names = list(names)
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def printable(text: str, keep_lines: bool = False) -> str:
    """`text` with control characters spelt out, so that a name cannot steer a terminal."""
    return "".join(c if c.isprintable() or (keep_lines and c == "\n") else ascii(c)[1:-1] for c in text)
