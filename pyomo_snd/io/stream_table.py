"""Reading a stream table."""

import csv
from pathlib import Path
from typing import Any

from pyomo_snd.io.cases import Source, locate
from pyomo_snd.plant.balances import Balances
from pyomo_snd.plant.plant import Plant, percentage
from pyomo_snd.plant.stream import Stream


def read_plant(
    path: Source,
    *,
    balances: Any = None,
    defaults: Any = None,
    sheet: Any = None,
    encoding: Any = None,
    decimal: Any = None,
) -> Plant:
    """Read a plant."""
    file, name = locate(path)
    if file.suffix == ".toml":
        from pyomo_snd.io.problem_file import read_problem

        return read_problem(file).plant
    streams = []
    for number, row in enumerate(csv.DictReader(file.read_text().splitlines()), 2):
        cells = {**(defaults or {}), **{key: cell for key, cell in row.items() if cell}}
        if str(cells.get("sigma")).endswith("%"):
            cells["sigma"] = percentage(cells["sigma"], "sigma") / 100 * abs(float(cells["flow"]))
        data = {
            k: float(cells[k]) for k in ("flow", "cost", "sigma", "reliability", "failure_rate") if k in cells
        }
        streams.append(
            Stream(
                cells["stream"],
                cells.get("from"),
                cells.get("to"),
                **data,
                status=cells.get("status", "candidate"),
                origin=f"{file.name}, row {number}",
            )
        )
    if balances is not None:
        rows = list(csv.DictReader(Path(balances).read_text().splitlines()))
        balances = Balances(
            [[float(r[s.name] or 0) for s in streams] for r in rows], [next(iter(r.values())) for r in rows]
        )
    return Plant(streams, balances, name)
