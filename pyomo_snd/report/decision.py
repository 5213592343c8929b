"""What a report leads with: the meters to buy and to keep, and each requirement before and after."""

import math
from collections import Counter

from pyomo_snd.core.declarations import Kind
from pyomo_snd.core.design import Design
from pyomo_snd.core.margin import Margin
from pyomo_snd.core.wording import bound_words, currency_of, kind_of, limit_of, money, plain, value_of, worded
from pyomo_snd.plant.meters import Slot
from pyomo_snd.plant.plant import Plant
from pyomo_snd.plant.stream import Percentage
from pyomo_snd.report.tables import Cell, Row, Table, counted, described, ends, room, values

BINDING = 0.05
"""A limit binds if the design is within this share of it. For a probability, it is a share of 1 − the limit."""


def headline(design: Design) -> str:
    """The decision in a few words, such as "Buy 3 meters for $4,500"."""
    bought = sum(len(change.bought) for change in design.changes.values())
    link = "for" if currency_of(design.plant) else "at a cost of"
    price = "" if design.cost is None else f" {link} {money(design.cost, design.plant).text}"
    return f"Buy {counted(bought, 'meter')}{price}" if bought else "Nothing to buy"


def facts(design: Design) -> dict[str, Cell]:
    """The figures of a whole design."""
    plant, counts = design.plant, Counter(estimate.observability for estimate in design.streams.values())
    limits = len(design.margins)
    return {
        **values({"cost": design.cost, **design.figures}, plant),
        "limits met": f"{limits - len(design.violations):,} of {limits:,}" if limits else None,
        "observable streams": f"{len(plant) - counts['unobservable']:,} of {len(plant):,}",
        "redundant streams": f"{counts['redundant']:,} of {len(plant):,}",
        "sensors": len(design.chosen.positions),
    }


def meters(design: Design) -> list[Table]:
    """A table of the meters to buy, with their total, and one of what becomes of those that are there."""
    plant, buy, there = design.plant, list[Row](), list[Row]()
    for change in design.changes.values():
        new = " and ".join(slot.type for slot in change.bought)
        buy += [
            _meter(slot, plant) | {"price": None if slot.price is None else money(slot.price, plant)}
            for slot in change.bought
        ]
        there += [_meter(slot, plant) | {"decision": f"keep, and add {new}" if new else "keep"} for slot in change.kept]
        there += [
            _meter(slot, plant) | {"decision": f"replace with {new}" if new else "take out"} for slot in change.removed
        ]
    total: Row = {} if design.cost is None else {"stream": "Total", "price": money(design.cost, plant)}
    optional = ("from", "to", "sigma")
    return [
        Table("Buy", "", buy, total=total, optional=optional),
        Table("Installed meters", "", there, optional=optional),
    ]


def _meter(slot: Slot, plant: Plant) -> dict[str, Cell]:
    """Where a meter is and what it is. A stream that has no description is known by its ends."""
    stream, sigma = plant[slot.stream], slot.data.sigma
    where = {} if plant.streams[0].description else ends(stream, plant.is_flowsheet)
    like = Percentage(0, of=abs(stream.flow or 0))
    return {
        **described(plant, stream.name),
        **where,
        "type": slot.type if plant.has_catalogue else None,
        "sigma": None if sigma is None else worded(sigma, "sigma", plant, stream.name, like),
    }


def requirements(design: Design, before: Design | None) -> Table:
    """One row for each limit: first those that are missed, and then those that bind."""
    plant, rows = design.plant, list[Row]()
    margins = sorted(design.margins, key=lambda m: (m.met, bool(m.stream), not _binds(m)))
    earlier = {_identity(margin): margin for margin in (before.margins if before else ())}
    for margin in margins:
        limit, old = limit_of(margin, plant), earlier.get(_identity(margin))
        state = "missed" if not margin.met else "binds" if _binds(margin) else "met"
        rows.append(
            {
                "quantity": plain(margin.quantity or margin.requirement),
                "stream": margin.stream,
                "value": value_of(margin, plant),
                "must_be": None if limit is None else bound_words(margin.sense),
                "limit": limit,
                "margin": room(margin),
                "met": margin.met,
                "requirement": margin.requirement,
                **described(plant, margin.stream),
                "before": None if old is None else old.met if old.value is None else value_of(old, plant, margin.limit),
                "met_before": None if old is None else old.met,
                "wanted": None if limit is None else f"{bound_words(margin.sense)} {limit.text}",
                "state": state,
            }
        )
    about = "Before is with the installed meters only. " * (before is not None)
    about += f"A limit binds if the design is within {BINDING:.0%} of it. A dash is a figure with no finite value."
    shown = {"stream": "", "description": "", "quantity": "", "before": "", "value": "after" if before else ""}
    return Table("Requirements", about, rows, shown=shown | {"wanted": "limit", "state": ""}, optional=("description",))


def _identity(margin: Margin) -> tuple[str, str | None, str]:
    return margin.requirement, margin.stream, plain(margin.quantity)


def _binds(margin: Margin) -> bool:
    if not margin.met or margin.limit is None or (spare := room(margin)) is None or math.isinf(spare):
        return False
    return spare <= BINDING * abs(1 - margin.limit if kind_of(margin.quantity) is Kind.PROBABILITY else margin.limit)
