"""Reading a plant, or a catalogue of meters, from a file."""

from collections.abc import Mapping
from typing import Any

from pyomo_snd.io.problems.cases import Source
from pyomo_snd.io.problems.settings import from_mapping
from pyomo_snd.io.problems.sources import load, load_meters, open_source
from pyomo_snd.plant.meters import Meter
from pyomo_snd.plant.plant import Plant


def read_plant(
    path: Source,
    *,
    balances: Any = None,
    meters: Any = None,
    indicators: Mapping[str, Any] | None = None,
    defaults: Mapping[str, float | str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    keep_balances: bool | None = None,
    environment: Any = None,
) -> Plant:
    """Read the plant of a stream table (CSV, TSV, XLSX), EPANET network, problem file or built-in case.

    `balances` is a table's path or a matrix, for a plant that is no flowsheet. `defaults` fills empty cells,
    as in `{"cost": 1, "sigma": "2%"}`. `sheet`, `encoding` and `decimal` are needed only where the file
    leaves them in doubt. `keep_balances` keeps the balances that follow from others to within their digits.
    `environment` names the units that are outside the plant: one, any collection, or "ends" for those with only
    inflows or only outflows. `meters` is a catalogue, in any form that `read_meters` takes, and `indicators` is as in
    `Plant`. Requirements are not part of a plant: `read_problem` reads those too.
    """
    given = from_mapping(
        {
            "balances": balances,
            "meters": meters,
            "indicators": indicators,
            "defaults": defaults,
            "sheet": sheet,
            "encoding": encoding,
            "decimal": decimal,
            "keep_balances": keep_balances,
            "environment": environment,
        },
        "read_plant",
    )
    written, _ = open_source(path, given)
    return load(written | given).plant_alone()


def read_meters(
    source: Any, *, sheet: str | int | None = None, encoding: str | None = None, decimal: str | None = None
) -> list[Meter]:
    """Read a catalogue of meters, for `Plant.with_meters`.

    `source` is the path of a table (CSV, TSV, XLSX), a pandas frame, or a list of dicts by column or of `Meter`s. The
    columns are meter, stream, cost, sigma, reliability, failure_rate and status. The options are those of `read_plant`.
    """
    given = {"meters": source, "meters_sheet": sheet, "encoding": encoding, "decimal": decimal}
    return load_meters(from_mapping(given, "read_meters"))
