"""What a report says, apart from any file format."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePath
from typing import Literal

from pyomo_snd.core.design import Design
from pyomo_snd.errors import InputError
from pyomo_snd.report import tables
from pyomo_snd.report.drawing.picture import Picture
from pyomo_snd.report.plots import plot
from pyomo_snd.report.tables import Cell, Row, Table
from pyomo_snd.solvers.engine.result import Result
from pyomo_snd.studies.diagnosis import Diagnosis
from pyomo_snd.studies.enumeration import Ranking
from pyomo_snd.studies.explanation import Explanation, explain
from pyomo_snd.studies.pareto import Front

Reportable = Result | Design | Ranking | Front

_WHY = {
    "time_limit": "the time limit was reached",
    "node_limit": "the limit on nodes was reached",
    "interrupted": "the search was interrupted",
    "gap": "the gap asked for was reached",
    "limit": "there are more than the limit on the list",
}
_CLASSES = (
    "An inferred stream has no sensor, but follows from the others by the balances. A redundant stream is still "
    "known after the loss of any one sensor. An unobservable one cannot be known with these sensors."
)
_NO_DESIGN = "Infeasible: it is proved that no design meets the requirements."


@dataclass(frozen=True)
class Figure:
    """A picture that is drawn only by the formats that show it."""

    title: str
    draw: Callable[[], Picture]
    about: str = ""


@dataclass
class Contents:
    """A `verdict`, the `facts` that go with it, then `sections`. `flat` gives the one table of a CSV file."""

    title: str
    verdict: str
    tone: Literal["good", "open", "bad"]
    facts: dict[str, Cell] = field(default_factory=dict)
    sections: list[Table | Figure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    solve: dict[str, Cell] = field(default_factory=dict)
    flat: Callable[[], list[Row]] = list


def contents(
    thing: Reportable, explanation: Explanation | None, diagnosis: Diagnosis | None, most: int | None
) -> Contents:
    """The report on `thing`. Lists of names are cut short after `most`."""
    if isinstance(thing, Design):
        found = _of_design(thing, explanation, most)
    elif isinstance(thing, Result):
        found = _of_result(thing, explanation, most)
    elif isinstance(thing, Ranking):
        found = _of_ranking(thing, explanation, most)
    elif isinstance(thing, Front):
        found = _of_front(thing, most)
    else:
        raise InputError(f"a report is of a Result, a Design, a Ranking or a Front, not of a {type(thing).__name__}")
    if diagnosis is not None:
        causes = tables.causes(diagnosis)
        found.sections.insert(0, causes)
        found.notes += [*([] if causes.rows else [causes.about]), *map(str, diagnosis.remedies), *diagnosis.notes]
        own = found.flat
        found.flat = lambda: own() or list(causes.rows)
    found.sections = [part for part in found.sections if isinstance(part, Figure) or part.rows]
    return found


def _of_design(design: Design, explanation: Explanation | None, most: int | None) -> Contents:
    found = Contents("", "The design meets every requirement.", "good")
    margins = _add_designs(found, {"": design}, explanation, most)[0].design.margins
    if missed := sum(not margin.met for margin in margins):
        found.verdict, found.tone = f"The design misses {missed} of its {len(margins)} limits.", "bad"
    elif not margins:
        found.verdict, found.tone = "A design with no requirements to meet.", "open"
    return found


def _of_result(result: Result, explanation: Explanation | None, most: int | None) -> Contents:
    verdicts: dict[str, tuple[str, Literal["good", "open", "bad"]]] = {
        "optimal": ("Optimal: this design meets every requirement, and it is proved that none is better.", "good"),
        "feasible": (
            f"This design meets every requirement, but is not proved optimal: {_why(result.stopped)}.",
            "open",
        ),
        "infeasible": (_NO_DESIGN, "bad"),
        "no_solution": (f"No design was found: {_why(result.stopped)}.", "open"),
    }
    found = Contents("", *verdicts[result.status])
    _add_designs(found, result.networks, explanation, most)
    figures = [value for design in result.networks.values() for value in (design.cost, *design.figures.values())]
    if result.objective is not None and f"{result.objective:.9g}" not in (f"{v:.9g}" for v in figures if v is not None):
        found.facts = {"objective": result.objective} | found.facts
    if result.status == "feasible" and result.gap is not None:
        found.facts |= {"proved bound": result.bound, "gap": f"{result.gap:.2%}"}
    if result.networks and len({(state.objective, state.bound) for state in result.history}) > 1:
        found.sections.append(Figure("The search", partial(plot, result)))
    found.solve = {name: getattr(result, name) for name in ("status", "objective", "bound", "solver", "nodes", "cuts")}
    found.solve["seconds"] = round(result.seconds, 2)
    return found


def _of_ranking(ranking: Ranking, explanation: Explanation | None, most: int | None) -> Contents:
    found, solutions = _of_result(ranking.result, explanation, most), ranking.solutions
    if ranking.result.networks:
        found.facts["designs listed"] = len(solutions)
        found.notes.append(
            "The list of designs is complete."
            if ranking.complete
            else f"The list is cut short: {_why(ranking.stopped)}."
        )
    if solutions:
        listing, usage = tables.designs(solutions, most), tables.usage(solutions)
        differ = any(row["designs"] != len(solutions) for row in usage.rows)
        found.sections[1:1] = [listing, usage] if differ else [listing]
        found.flat = lambda: list(listing.rows)
    return found


def _of_front(front: Front, most: int | None) -> Contents:
    first, second = (name.replace("_", " ") for name in front.objectives)
    found = Contents("", f"The exact trade-off between {first} and {second}: no point is missing.", "good")
    if not front.complete:
        found.verdict, found.tone = (
            f"Part of the trade-off between {first} and {second}: {_why(front.stopped)}.",
            "open",
        )
    elif not front.points:
        found.verdict, found.tone = _NO_DESIGN, "bad"
    found.solve = {"seconds": round(front.seconds, 2)}
    if front.points:
        points, designs = tables.points(front, most)
        found.facts = {"points": len(points.rows), "designs": len(designs.rows)}
        found.sections = [Figure("Trade-off", partial(plot, front)), points, designs]
        found.flat = lambda: list(designs.rows)
    return found


def _add_designs(
    found: Contents, designs: Mapping[str, Design], given: Explanation | None, most: int | None
) -> list[Explanation]:
    """Add the facts and sections of each network's design, and return the explanations that they are from."""
    explained = {
        name: given if given and _is_of(given, design) else explain(design) for name, design in designs.items()
    }
    if given is not None and not any(one is given for one in explained.values()):
        raise InputError("the explanation is of another design than the one that is reported")
    several = len(designs) > 1
    for network, explanation in explained.items():
        design, suffix = explanation.design, f" of {network}" if several else ""
        found.title = found.title or PurePath(design.plant.name).name
        found.facts |= {name + suffix: fact for name, fact in _facts(design).items() if fact is not None}
        found.sections.append(
            Figure(("Flowsheet" if design.plant.is_flowsheet else "Balances") + suffix, design.draw, _CLASSES)
        )
        parts = tables.sensors(explanation, most), tables.requirements(explanation), tables.streams(explanation, most)
        found.sections += [replace(table, title=table.title + suffix) for table in parts]
        found.notes += explanation.notes
    found.flat = lambda: [
        {"network": network if several else None, **row}
        for network, explanation in explained.items()
        for row in tables.by_stream(explanation)
    ]
    return list(explained.values())


def _is_of(explanation: Explanation, design: Design) -> bool:
    ours = explanation.design
    return ours.plant.streams == design.plant.streams and set(ours.sensors) == set(design.sensors)


def _facts(design: Design) -> dict[str, Cell]:
    counts, total = Counter(estimate.observability for estimate in design.streams.values()), len(design.plant)
    return {
        "cost": design.cost,
        **{name.replace("_", " "): value for name, value in design.figures.items()},
        "sensors": len(design.sensors),
        "observable streams": f"{total - counts['unobservable']:,} of {total:,}",
        "redundant streams": f"{counts['redundant']:,} of {total:,}",
    }


def _why(stopped: str) -> str:
    return _WHY.get(stopped, "the solver stopped without a proof")
