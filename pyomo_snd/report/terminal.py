"""Results as text and tables for a terminal. Users' names are never read as markup."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pyomo_snd.core.declarations import REGISTRY, StreamFigure
from pyomo_snd.core.design import Design
from pyomo_snd.errors import listed, printable
from pyomo_snd.formulations.problem import Problem
from pyomo_snd.solvers.engine.result import Result

if TYPE_CHECKING:
    from pyomo_snd.studies.enumeration import Ranking
    from pyomo_snd.studies.pareto import Front

MAX_ROWS = 100
_DIGITS = 6
_WHY = {
    "time_limit": "the time limit was reached",
    "node_limit": "the node limit was reached",
    "interrupted": "the search was interrupted",
    "gap": "the gap asked for was reached",
    "other": "the solver stopped without a proof",
}


def show_result(problem: Problem, result: Result) -> None:
    """The verdict, then the design."""
    verdict = {
        "optimal": "optimal design, proved",
        "feasible": f"feasible design, not proved optimal: {_WHY.get(result.stopped)}",
        "infeasible": "infeasible: no design meets the requirements",
        "no_solution": f"no design found: {_WHY.get(result.stopped)}",
    }[result.status]
    show_text(f"{problem.name}: {verdict}", "bold")
    facts = {} if result.design is None else {problem.objective: _amount(result.objective), **_facts(result.design)}
    if result.status in ("feasible", "no_solution") and result.bound is not None:
        facts["bound"] = _amount(result.bound) + ("" if result.gap is None else f" (gap {result.gap:.2%})")
    facts["solver"] = f"{result.solver}: {result.seconds:.2f} s, nodes {result.nodes:,}, cuts {result.cuts:,}"
    _show_facts(facts)
    if result.design is not None:
        _show_streams(result.design)


def show_evaluation(problem: Problem, design: Design) -> None:
    """Whether the design meets the problem, what it misses, and its figures."""
    show_text(f"{problem.name}: the design {'meets every requirement' if design.feasible else 'is infeasible'}", "bold")
    for margin in design.violations[:MAX_ROWS]:
        show_text(f"  - {margin}")
    if len(design.violations) > MAX_ROWS:
        show_text(f"  and {len(design.violations) - MAX_ROWS} more; --json lists them all")
    _show_facts(_facts(design))
    _show_streams(design)


def show_ranking(ranking: "Ranking") -> None:
    """The list of designs, and whether it is whole."""
    if ranking.solutions:
        rows = [(number, *_facts(design).values()) for number, design in enumerate(ranking.designs, 1)]
        show_table(["design", *_facts(ranking.designs[0])], rows)
    why = "there are more; raise --limit to see them" if ranking.stopped == "limit" else _WHY.get(ranking.stopped)
    if ranking.result.design is not None:
        count = f"{len(ranking.solutions)} design{'' if len(ranking.solutions) == 1 else 's'}"
        show_text(f"{count}: the list is complete" if ranking.complete else f"{count} listed, but {why}")


def show_front(problem: Problem, front: "Front") -> None:
    """One line per point, with the first of its designs."""
    why = "there are more points; raise --max-points" if front.stopped == "limit" else _WHY.get(front.stopped)
    verdict = "the exact front" if front.points else "infeasible: no design meets the requirements"
    show_text(f"{problem.name}: {verdict if front.complete else f'part of the front: {why}'}", "bold")
    rows = [
        (
            *map(_amount, point.objectives.values()),
            f"{len(point.solutions)}{'' if point.complete else ' or more'}",
            _sensors(point.designs[0]),
        )
        for point in front.points
    ]
    if rows:
        show_table([*front.objectives, "designs", "sensors"], rows)


def show_text(text: str, style: str = "") -> None:
    """Print lines as they are."""
    _console().print(Text(printable(text, keep_lines=True), style=style), soft_wrap=True)


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. Cells are folded, never cut."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for title in header:
        side = "left" if title in ("stream", "sensor", "sensors", "class") else "right"
        table.add_column(Text(title.replace("_", " ")), justify=side, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    _console().print(table)


def _console() -> Console:
    console = Console(highlight=False)
    return console if console.is_terminal else Console(highlight=False, width=200)


def _show_facts(facts: dict[str, str]) -> None:
    width = max(map(len, facts))
    for name, fact in facts.items():
        show_text(f"  {name.replace('_', ' '):{width}}  {printable(fact)}")


def _facts(design: Design) -> dict[str, str]:
    figures = {"cost": design.cost, **design.figures}
    return {name: _amount(v) for name, v in figures.items() if v is not None} | {"sensors": _sensors(design)}


def _sensors(design: Design) -> str:
    return listed(design.chosen.labels, MAX_ROWS) or "none"


def _show_streams(design: Design) -> None:
    """Every stream, or of a large plant those with a requirement."""
    streams, plant = design.streams, design.plant
    for name, change in list(design.changes.items())[:MAX_ROWS] if plant.has_catalogue else ():
        show_text(f"  {name}: {change}")
    for margin in (margin for margin in design.margins if margin.stream in plant.indicators):
        show_text(f"  {margin}")
    figures = [REGISTRY.figure(name) for name in design.known_figures]
    required = {margin.stream for margin in design.margins}
    shown = [name for name in plant.names if len(plant) <= MAX_ROWS or name in required][:MAX_ROWS]
    rows = [
        (
            name,
            "installed" if plant[name].status == "installed" else "yes" if streams[name].measured else "",
            streams[name].observability,
            *(_figure(figure, getattr(streams[name], figure.name)) for figure in figures),
        )
        for name in shown
    ]
    if rows:
        show_table(["stream", "sensor", "class", *(figure.heading for figure in figures)], rows)
    if len(shown) < len(plant):
        show_text(f"{len(plant) - len(shown)} more streams: --json and --report have them all")
    for note in design.notes:
        show_text(f"note: {note}")


def _amount(number: float | None) -> str:
    """Six digits, but at least the cents of a large amount, and enough to tell a probability from 1."""
    if number is None or math.isnan(number):
        return "-"
    if 1e4 <= abs(number) < 1e15:
        return f"{number:.2f}".removesuffix(".00")
    return f"{number:.12g}" if 0.9999 < number < 1 else f"{number:.{_DIGITS}g}"


def _figure(figure: StreamFigure, value: float | str | None) -> str:
    if isinstance(value, str):
        return value
    is_short = value is not None and figure.digits < _DIGITS and value < 10**figure.digits
    return f"{value:.{figure.digits}g}" if is_short else _amount(value)
