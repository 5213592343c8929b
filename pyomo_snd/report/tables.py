"""The tables of a report, apart from any file format."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from pyomo_snd.core.declarations import REGISTRY
from pyomo_snd.core.margin import Margin
from pyomo_snd.errors import listed
from pyomo_snd.plant.stream import ENVIRONMENT, Stream
from pyomo_snd.studies.diagnosis import Diagnosis
from pyomo_snd.studies.explanation import Explanation, Outage
from pyomo_snd.studies.pareto import Front
from pyomo_snd.studies.series import Solution

Cell = str | float | bool | None
Row = Mapping[str, Cell]


@dataclass(frozen=True)
class Table:
    """Rows by column name. `about` says in a sentence or two how to read them."""

    title: str
    about: str
    rows: Sequence[Row]

    @property
    def columns(self) -> list[str]:
        """The columns that are not empty, in the order in which the rows have them."""
        filled = {column for row in self.rows for column, cell in row.items() if cell not in (None, "")}
        return [column for column in dict.fromkeys(key for row in self.rows for key in row) if column in filled]


def streams(explanation: Explanation, most: int | None) -> Table:
    """One row for each stream. Here and below, a list in a cell is cut short after `most` names."""
    plant, rows = explanation.design.plant, []
    for stream in plant.streams:
        account = explanation.streams[stream.name]
        row: dict[str, Cell] = {"stream": stream.name, **_ends(stream, plant.is_flowsheet), "class": account.kind}
        for name, value in account.estimate.figures.items():
            row[name] = value
            if REGISTRY.figure(name).with_percent:
                row[f"{name}_percent"] = 100 * value / abs(stream.flow) if value is not None and stream.flow else None
        row["balance"] = account.balance.formula(most) if account.balance else None
        row["basis"] = account.balance.basis if account.balance else None
        rows.append(row)
    about = (
        "How well each stream is known. A balance gives the stream from other sensors, so for a measured stream "
        "it is a cross-check."
    )
    definitions = (REGISTRY.figure(name).about for name in explanation.design.known_figures)
    about = " ".join([about, *filter(None, definitions)])
    if not plant.is_flowsheet:
        about += " In a linearised plant, the balances are between deviations from the nominal values."
    return Table("Streams", about, rows)


def sensors(explanation: Explanation, most: int | None) -> Table:
    """One row for each sensor."""
    plant, rows = explanation.design.plant, []
    for name, outage in explanation.sensors.items():
        stream = plant[name]
        price = _price(stream) if plant.has("cost") else None
        status = ("installed" if stream.status == "installed" else "new") if plant.installed.any() else None
        rows.append(
            {"sensor": name, **_ends(stream, plant.is_flowsheet), "status": status, "cost": price}
            | _outage(outage, most)
        )
    return Table("Sensors", "What to install, and what fails if that one sensor is lost.", rows)


def requirements(explanation: Explanation) -> Table:
    """One row for each limit, with those that are missed first."""
    rows = [
        {"quantity": margin.quantity or margin.requirement, "stream": margin.stream, "value": margin.value}
        | _limit(margin)
        | {"margin": _room(margin), "met": margin.met, "requirement": margin.requirement}
        for margin in sorted(
            explanation.design.margins, key=lambda m: (m.met, bool(m.stream), m.quantity == "estimability")
        )
    ]
    return Table("Requirements", "Each limit, the design's value, and the room to spare.", rows)


def by_stream(explanation: Explanation) -> list[Row]:
    """The streams, sensors and requirements as one table, for a format that holds only one."""
    rows: list[Row] = []
    plant = explanation.design.plant
    quantities = dict.fromkeys(margin.quantity for margin in explanation.design.margins if margin.stream)
    for stream, row in zip(plant.streams, streams(explanation, None).rows, strict=True):
        outage = explanation.sensors.get(stream.name)
        price = _price(stream) if outage and plant.has("cost") else None
        more: dict[str, Cell] = {}
        for quantity in quantities:
            margins = [margin for margin in explanation.streams[stream.name].margins if margin.quantity == quantity]
            tightest = min(margins, key=lambda margin: (margin.met, _room(margin) or 0), default=None)
            column = quantity.replace(" ", "_")
            more[f"{column}_limit"] = tightest.limit if tightest else None
            more[f"{column}_met"] = tightest.met if tightest else None
        lost = _outage(outage, None) if outage else {}
        rows.append({"stream": stream.name, "measured": outage is not None, "cost": price, **row, **more, **lost})
    return rows


def designs(solutions: Sequence[Solution], most: int | None) -> Table:
    """One row for each solution."""
    rows = [{"design": number, **_solution(solution, most)} for number, solution in enumerate(solutions, 1)]
    return Table("Designs", "Best first.", rows)


def usage(solutions: Sequence[Solution]) -> Table:
    """How many of the solutions use each sensor."""
    counts = Counter(
        f"{network}: {name}" if len(solution.networks) > 1 else name
        for solution in solutions
        for network, design in solution.networks.items()
        for name in design.sensors
    )
    names: dict[int, list[str]] = {}
    for name, count in counts.most_common():
        names.setdefault(count, []).append(name)
    rows: list[Row] = [{"designs": count, "sensors": ", ".join(group)} for count, group in names.items()]
    return Table("Sensor use", f"How many of the {len(solutions)} designs listed have each sensor.", rows)


def points(front: Front, most: int | None) -> tuple[Table, Table]:
    """One row for each point of a front, and one for each design on it."""
    brief: list[Row] = []
    full: list[Row] = []
    for number, point in enumerate(front.points, 1):
        rows = [{"point": number, **point.objectives, **_solution(solution, most)} for solution in point.solutions]
        count = len(rows) if point.complete else f"{len(rows)} or more"
        example = rows[0].get("sensors") if rows else None
        brief.append({"point": number, **point.objectives, "designs": count, "sensors": example})
        full += rows
    about = "No design beats one of these points in both objectives. The sensors are those of its first design."
    return Table("Points", about, brief), Table("Designs", "The designs that reach each point.", full)


def causes(diagnosis: Diagnosis) -> Table:
    """The limits that are out of reach, or the conditions that conflict."""
    rows: list[Row] = [
        {"quantity": margin.quantity or margin.requirement, "stream": margin.stream}
        | _limit(margin)
        | {"best_possible": margin.value, "requirement": margin.requirement}
        for margin in diagnosis.unreachable
    ]
    rows += [{"stream": one.stream, "condition": one.demand, "requirement": one.name} for one in diagnosis.conflict]
    return Table("Causes", diagnosis.headline, rows)


def _ends(stream: Stream, is_flowsheet: bool) -> dict[str, Cell]:
    return {"from": stream.source or ENVIRONMENT, "to": stream.target or ENVIRONMENT} if is_flowsheet else {}


def _price(stream: Stream) -> float | None:
    return 0.0 if stream.status == "installed" else stream.cost


def _limit(margin: Margin) -> dict[str, Cell]:
    words = "at least" if margin.sense == ">=" else "at most"
    return {"must_be": None if margin.limit is None else words, "limit": margin.limit}


def _room(margin: Margin) -> float | None:
    if margin.value is None or margin.limit is None or math.isnan(room := margin.value - margin.limit):
        return None
    room = room if margin.sense == ">=" else -room
    return max(room, 0.0) + 0.0 if margin.met else room


def _outage(outage: Outage, most: int | None) -> dict[str, Cell]:
    broken = outage.limits(most) + ([] if outage.complete else ["not all rechecked"])
    return {
        "unobservable_if_lost": _names(outage.unobservable, most),
        "broken_if_lost": "; ".join(broken) or "none",
        **{f"{name}_if_lost": value for name, value in outage.figures.items()},
    }


def _solution(solution: Solution, most: int | None) -> dict[str, Cell]:
    row: dict[str, Cell] = dict(solution.objectives)
    for network, design in solution.networks.items():
        prefix = f"{network}." if len(solution.networks) > 1 else ""
        cells = {"cost": design.cost, **design.figures, "sensors": _names(design.sensors, most)}
        row |= {prefix + column: cell for column, cell in cells.items()}
    return row


def _names(names: Iterable[str], most: int | None) -> str:
    return (", ".join(names) if most is None else listed(names, most)) or "none"
