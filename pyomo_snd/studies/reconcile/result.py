"""What reconciling readings finds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pyomo_snd.core.declarations import REGISTRY
from pyomo_snd.errors import listed
from pyomo_snd.json_text import json_safe
from pyomo_snd.plant.meters import Slot
from pyomo_snd.plant.plant import Plant

if TYPE_CHECKING:
    import pandas as pd

BY_NAME = ("estimates", "sigmas", "corrected", "corrected_sigmas")
"""The tables that have a column for each stream and indicator."""


@dataclass(frozen=True, eq=False, repr=False)
class Reconciled:
    """Readings, made to agree with the balances and tested for faulty meters. `reconcile` returns one.

    The tables are pandas frames with a row for each time. A meter is named by its stream, or as "S1 (vortex)" where
    the stream has several. `plot` draws the tests over time, and `write_report` writes a page or a spreadsheet.

    Parameters
    ----------
    plant, confidence
        The plant, and how often readings without a fault pass the global test.
    meters
        The meters in play by name, each with its `stream`, its `type`, and its sigma in `data.sigma`.
    readings
        A column for each meter, with NaN where there is no reading.
    summary
        The global test of each row: `chi_square`, the degree of `redundancy`, the `limit` of χ², and whether the row
        `passed`. `suspects` lists the meters that are blamed. `suspect_groups` has them by step of the elimination;
        the balances cannot tell the meters of one group apart. `explained` says whether the row passes without them.
    estimates, sigmas
        A column for each stream and indicator, from every reading. One that is unobservable has NaN and infinity.
    tests
        The size of each reading's adjustment in standard deviations; NaN if it is missing or nothing checks it.
    corrected, corrected_sigmas
        The estimates and their sigmas without the suspects.
    unchecked
        The meters that nothing checks, even when no reading is missing.
    indistinguishable
        The groups of meters that the balances cannot tell apart, even when no reading is missing.
    notes
        What was passed over or assumed.

    Examples
    --------
    >>> import pyomo_snd as snd
    >>> found = snd.reconcile("cooling/streams.csv", "cooling/readings.csv")
    >>> found
    <Reconciled: 1 of 3 rows fail; suspects S2>
    >>> found.summary["passed"].tolist()
    [True, False, True]
    >>> round(found.row(1)["tests"]["S2"], 2)
    3.2
    """

    plant: Plant
    confidence: float
    meters: Mapping[str, Slot]
    readings: "pd.DataFrame"
    summary: "pd.DataFrame"
    estimates: "pd.DataFrame"
    sigmas: "pd.DataFrame"
    tests: "pd.DataFrame"
    corrected: "pd.DataFrame"
    corrected_sigmas: "pd.DataFrame"
    unchecked: Sequence[str]
    indistinguishable: Sequence[Sequence[str]]
    notes: Sequence[str]

    @property
    def passed(self) -> bool:
        """Whether every row passes the global test."""
        return bool(self.summary["passed"].all())

    @property
    def suspects(self) -> dict[str, int]:
        """The number of rows in which each meter is a suspect, most first. Meters that never are one are left out."""
        return self.summary["suspects"].explode().value_counts().to_dict()

    def row(self, position: int) -> dict[str, Any]:
        """The row at `position`, counting from 0, as it is in the `rows` of the JSON."""
        return next(self.rows([position]))

    def rows(self, positions: Sequence[int] | None = None) -> Iterator[dict[str, Any]]:
        """Yield each row, or those at `positions`, as plain data. None stands for what is undefined."""
        names, arrays = list(self.estimates.columns), {key: getattr(self, key).to_numpy() for key in BY_NAME}
        for position, row in tested_rows(self, positions):
            numbers = {key: map(_finite, array[position].tolist()) for key, array in arrays.items()}
            yield row | {key: dict(zip(names, values, strict=True)) for key, values in numbers.items()}

    def overview(self) -> dict[str, Any]:
        """The fields of the JSON other than `rows`."""
        meters = {
            name: {"stream": slot.stream, "type": slot.type, "sigma": slot.data.sigma}
            for name, slot in self.meters.items()
        }
        return {
            "passed": self.passed,
            "confidence": self.confidence,
            "suspects": self.suspects,
            "meters": meters,
            "unchecked": list(self.unchecked),
            "indistinguishable": [list(group) for group in self.indistinguishable],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        blamed = f"; suspects {listed(self.suspects)}" if self.suspects else ""
        return f"<Reconciled: {(~self.summary['passed']).sum():,} of {len(self.summary):,} rows fail{blamed}>"

    def _repr_html_(self) -> str:
        return REGISTRY.display(self)


def tested_rows(found: Reconciled, positions: Sequence[int] | None = None) -> Iterator[tuple[int, dict[str, Any]]]:
    """The position of each row, and its fields other than those `BY_NAME`."""
    summary = {key: column.to_numpy() for key, column in found.summary.items()}
    labels, tests, readings = found.summary.index, found.tests.to_numpy(), found.readings.to_numpy()
    for position in range(len(labels)) if positions is None else positions:
        row = {key: json_safe(column.item(position)) for key, column in summary.items()}
        meters = zip(found.meters, tests[position].tolist(), readings[position].tolist(), strict=True)
        row["tests"] = {name: _finite(test) for name, test, reading in meters if not math.isnan(reading)}
        yield position, {"label": str(labels[position]), **row}


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
