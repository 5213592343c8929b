"""Which column of a stream table is which, from titles such as "Stream No.", "Cost ($)" or "Sigma (max)"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache

from pyomo_snd.errors import InputError, listed
from pyomo_snd.io.table import Heading, Table, Unreadable
from pyomo_snd.io.text import quoted
from pyomo_snd.plant.checks import warn

DATA = ("flow", "cost", "sigma", "reliability", "failure_rate")
REQUIREMENTS = ("min_reliability", "min_estimability", "max_sigma", "max_residual_sigma")
SIGMAS = ("sigma", "max_sigma", "max_residual_sigma")
PROBABILITIES = ("reliability", "min_reliability")

_SIGMA = ("sigma", "σ", "standard deviation", "std dev", "stdev", "std", "sd", "precision")
_AT_LEAST = ("min", "minimum", "required", "target")
_AT_MOST = ("max", "maximum", "required", "target")


def _either_order(qualifiers: Sequence[str], nouns: Sequence[str]) -> list[str]:
    return [title for q in qualifiers for noun in nouns for title in (f"{q} {noun}", f"{noun} {q}")]


SYNONYMS: dict[str, Sequence[str]] = {
    "stream": (
        "streams",
        "stream name",
        "stream id",
        "stream no",
        "stream number",
        "stream tag",
        "variable",
        "variable name",
    ),
    "from": (
        "source",
        "origin",
        "upstream",
        "from unit",
        "from node",
        "source unit",
        "source node",
        "upstream unit",
    ),
    "to": (
        "destination",
        "dest",
        "target",
        "sink",
        "downstream",
        "to unit",
        "to node",
        "destination unit",
        "destination node",
        "target unit",
        "target node",
        "downstream unit",
    ),
    "flow": (
        "flows",
        "flow rate",
        "nominal flow",
        "nominal flow rate",
        "mass flow",
        "mass flow rate",
        "nominal value",
    ),
    "cost": ("costs", "price", "sensor cost", "meter cost", "instrument cost", "sensor price", "meter price"),
    "sigma": (*_SIGMA[1:-1], "sensor sigma", "meter sigma", "sensor precision", "meter precision"),
    "reliability": ("sensor reliability", "meter reliability"),
    "failure_rate": ("failure rates", "sensor failure rate", "meter failure rate", "fail rate"),
    "status": ("sensor status", "meter status"),
    "min_reliability": _either_order(_AT_LEAST, ["reliability"]),
    "min_estimability": _either_order(_AT_LEAST, ["estimability", "degree of estimability"]),
    "max_sigma": _either_order(_AT_MOST, _SIGMA),
    "max_residual_sigma": _either_order(_AT_MOST, [f"residual {noun}" for noun in _SIGMA]),
}
LAST_RESORTS = {
    "stream": ("name", "id", "tag", "line", "pipe", "edge"),
    "from": ("start",),
    "to": ("end",),
    "flow": ("nominal",),
    "failure_rate": ("lambda", "λ"),
}
"""Titles that often mean something else. They count only when no column has a better one."""

_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}")
_TRAILING_UNIT = re.compile(r"(?:,|\s/|\sin\s)(.*)$|[\s_]((?i:usd|eur|gbp|pct|percent)|\w+/\S+)$")
_PERCENT = re.compile(r"[%％]|\bper ?cent|\bpct\b", re.IGNORECASE)
_BOUND = re.compile(
    r"\b(min|minimum|max|maximum|req|reqd|required|requirement|target|limit|least|most|spec)\b|[<>≤≥]"
)
_TOPICS = (
    *("reliability", "estimability", "sigma", "precision", "residual", "redundancy", "redundant", "accuracy"),
    *("observable", "observability", "deviation", "variance", "uncertainty", "failure", "std", "rel", "est"),
)
_HINTS = ("required", "requirement", "installed", "existing", "measured", "forbidden", "budget", "error")
_MISSPELT = 0.8
"""The likeness, by difflib's ratio, from which a title counts as a misspelling: two slips in ten letters."""
_LONGEST = 200
"""A longer cell is prose, not a title."""


@dataclass(frozen=True)
class Column:
    """Where a column is, its title as written, and the unit that the title or the row below it gives."""

    position: int
    title: str
    unit: str = ""

    @property
    def percent(self) -> bool:
        """Whether the bare numbers in it are percentages."""
        return bool(_PERCENT.search(f"{self.title} {self.unit}".replace("_", " ")))


def without_unit(title: str) -> str:
    """The "Cost" of "Cost ($)"."""
    return _BRACKETS.sub(" ", title).strip()


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold())


def _squashed(title: str) -> str:
    return "".join(_words(title))


_KNOWN = {
    _squashed(title): (key, rank)
    for rank, titles in ((2, LAST_RESORTS), (1, SYNONYMS), (0, {key: [key] for key in SYNONYMS}))
    for key in titles
    for title in titles[key]
}


@lru_cache(maxsize=4096)
def identify(title: str) -> tuple[str, int, str] | None:
    """The column that `title` names, how indirectly (0 by its own name), and the unit in the title."""
    if len(title) > _LONGEST:
        return None
    title = " ".join(title.split())
    notes = ["".join(groups) for groups in _BRACKETS.findall(title)]
    bounds = [note for note in notes if _BOUND.search(note.casefold())]
    unit = " ".join(note for note in notes if note not in bounds)
    bare = " ".join([without_unit(title), *bounds])
    readings = [(bare, unit)]
    if (tail := _TRAILING_UNIT.search(bare)) and not _BOUND.search(tail[0].casefold()):
        readings.append((bare[: tail.start()], (tail[1] or tail[2] or "").strip()))
    for name, unit in readings:
        if (known := _KNOWN.get(_squashed(name))) and (
            known[0] in REQUIREMENTS or not re.search("[<>≤≥]", title)
        ):
            return *known, unit
    return None


def _score(cells: Sequence[str]) -> int:
    return len({known[0] for cell in cells if cell and (known := identify(cell))})


HEADING = Heading(_score, "the columns stream, from and to")


def find_columns(table: Table) -> dict[str, Column]:
    """The columns in use, by their standard names. A title that looks like a mistake is never passed over."""
    claims: dict[str, list[tuple[int, Column]]] = {}
    unknown = []
    where = table.at(table.header)
    for position, title in enumerate(table.header.cells):
        if isinstance(title, Unreadable):
            raise InputError(f"{where}: the title of column {position + 1} is {title}")
        if known := identify(title):
            key, rank, unit = known
            claims.setdefault(key, []).append((rank, Column(position, title, unit)))
        elif title:
            unknown.append(title)
    columns = {key: _best(key, rivals, where) for key, rivals in claims.items()}
    doubts = [doubt for title in dict.fromkeys(unknown) if (doubt := _doubt(title, where))]
    if doubts:
        warn(f"{where}: ignored {listed(doubts)}; correct the title, or start it with 'note' to confirm")
    return columns


def _best(key: str, rivals: list[tuple[int, Column]], where: str) -> Column:
    (rank, best), *others = sorted(rivals, key=lambda rival: rival[0])
    for other_rank, other in others[:1]:
        both = f"{where}: the columns {quoted(best.title)} and {quoted(other.title)} both mean {key}"
        if other_rank == rank or key in REQUIREMENTS:
            raise InputError(f"{both}; rename or remove one")
        if other_rank == 1:
            warn(f"{both}; the first is used")
    return best


def _doubt(title: str, where: str) -> str:
    """Stop at a misspelt requirement. For a title that is merely suspicious, say why."""
    words = _words(title[:_LONGEST])
    if not words or {"note", "notes", "comment", "comments", "remark", "remarks"} & {words[0], words[-1]}:
        return ""
    bare = _squashed(without_unit(title[:_LONGEST]))
    spellings = [spelling for spelling, (_, rank) in _KNOWN.items() if rank < 2]
    nearest = next((_KNOWN[near][0] for near in get_close_matches(bare, spellings, 1, _MISSPELT)), None)
    nearest = nearest or next((key for key in SYNONYMS if sorted(bare) == sorted(_squashed(key))), None)
    topical = any(word in _TOPICS or get_close_matches(word, _TOPICS[:-3], 1, _MISSPELT) for word in words)
    bounded = _BOUND.search(" ".join(words)) or _BOUND.search(title)
    # "Max speed" is near "max sd" only by the word that they share.
    if nearest in REQUIREMENTS and not topical and bounded:
        rest = "".join(word for word in words if not _BOUND.fullmatch(word))
        nearest = nearest if get_close_matches(rest, [*_TOPICS[:-3], "stdev"], 1, 0.7) else None
    escape = "or start its title with 'note' if it is not one"
    if nearest in REQUIREMENTS:
        raise InputError(
            f"{where}: the column {quoted(title)} looks like a requirement; did you mean {nearest!r}? "
            f"Rename it, {escape}"
        )
    if topical and bounded:
        raise InputError(
            f"{where}: the column {quoted(title)} looks like a requirement; name it one of "
            f"{', '.join(REQUIREMENTS)} (limits on failure rates go in a problem file), {escape}"
        )
    if nearest:
        return f"the column {quoted(title)} (did you mean {nearest!r}?)"
    return f"the column {quoted(title)}" if topical or any(word in _HINTS for word in words) else ""
