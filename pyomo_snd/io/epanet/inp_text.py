"""A first pass over an EPANET file, for what WNTR would overwrite in silence or refuse needlessly."""

from dataclasses import dataclass

from pyomo_snd.errors import InputError, suggestion
from pyomo_snd.io.tables.text import quoted, tidy
from pyomo_snd.plant import limits

_NODES = ("JUNCTION", "RESERVOIR", "TANK")
_LINKS = ("PIPE", "PUMP", "VALVE")
_NOT_HYDRAULIC = (
    *("TITLE", "TAG", "ENERGY", "QUALITY", "SOURCE", "REACTION", "MIXING", "REPORT"),
    *("COORDINATE", "VERTICE", "LABEL", "BACKDROP"),
)


@dataclass(frozen=True)
class Network:
    """The text to give WNTR, each line at its own number, and the line that defines each node and link."""

    text: str
    nodes: dict[str, int]
    links: dict[str, int]


def prepare(text: str, name: str) -> Network:
    """Check that ids are unique and that links join known nodes, and blank what has no bearing on flows."""
    nodes: dict[str, int] = {}
    links: dict[str, int] = {}
    ends: list[tuple[int, str]] = []
    lines = []
    part, has_units = "", False
    for number, raw in enumerate(text.split("\n"), 1):
        line = tidy(raw.partition(";")[0])
        words = line.split()
        if line.startswith("["):
            part = words[0].strip("[]").upper().removesuffix("S")
            if part == "END":
                break
        elif not words or not part or part in _NOT_HYDRAULIC:
            line = ""
        elif part in _NODES or part in _LINKS:
            kind, seen = ("node", nodes) if part in _NODES else ("link", links)
            if seen.setdefault(words[0], number) != number:
                raise InputError(
                    f"{name}, line {number}: duplicate {kind} {quoted(words[0])}, also on line {seen[words[0]]}"
                )
            limits.check(len(seen), limits.STREAMS, "streams", name)
            if kind == "link":
                if len(words) < 3:
                    raise InputError(f"{name}, line {number}: the link {quoted(words[0])} needs two nodes")
                ends += [(number, node) for node in words[1:3]]
        elif part == "OPTION" and words[0].upper() == "UNITS":
            has_units = True
        lines.append(line)
    if not links:
        raise InputError(f"{name}: there are no [PIPES], [PUMPS] or [VALVES]; is it an EPANET network?")
    for number, node in ends:
        if node not in nodes:
            raise InputError(f"{name}, line {number}: there is no node {quoted(node)}{suggestion(node, nodes)}")
    if not has_units:  # EPANET's default, which WNTR does not apply.
        lines += ["[OPTIONS]", "UNITS GPM"]
    return Network("\n".join([*lines, "[END]", ""]), nodes, links)
