"""`snd new`: a commented problem file and stream table to start from."""

import csv
import io
import json
import os
from pathlib import Path
from typing import Annotated

import typer

_PROBLEM = """\
# A sensor network design problem. A line that starts with # is a comment: remove the # to use it.
# Keys that belong to no [section] must stay above the first one.

streams = {streams}
# sheet = "Streams"             # which sheet, if the table is a workbook with several
# balances = "balances.csv"     # general balances A z = 0, in place of from and to

objective = "cost"              # or "reliability", "failure_rate", "robustness", "loss"
# budget = 10000                # the most that new sensors may cost
# max_sensors = 5
# key_streams = [{first}]  # with objective = "reliability": the least reliable of these is maximised

# Values for the table's empty cells.
[defaults]
{defaults}
# failure_rate = 1

# Each of the first four takes one value for all streams, or values by stream, where "*" is every other one.
# The stream table's columns of the same names hold too.
[require]
min_estimability = 1            # 1: every flow is measured or can be computed; 2: even with one sensor lost
# min_reliability = {{ {first} = 0.95 }}  # the probability that the flow is still known when sensors fail
# max_sigma = {{ {first} = "1.5%" }}  # its estimate's standard deviation: absolute, or a share of the flow
# max_residual_sigma = {{ {first} = "5%" }}  # the same, with any one sensor lost
# max_failure_rate = 10         # of the worst stream, in a network with no redundant sensor
"""
_DEFAULTS = """\
sigma = "2%"                    # a sensor's standard deviation: absolute, or a share of the flow
reliability = 0.9               # the probability that a sensor works"""
_NETWORK_DEFAULTS = """\
cost = 1                        # with equal costs, the cheapest design has the fewest sensors
reliability = 0.9               # the probability that a sensor works
# sigma = 0.1                   # a sensor's standard deviation: absolute, or a share of the flow"""

_NOTES = """\
# One row per stream. Rows that start with "# " are comments. Remove any column that you do not need.
# from and to: the units at its ends. ENV is the outside of the plant.
# flow: its nominal value. Only percentages need it.
# cost / sigma / reliability: of a sensor on this stream. Empty cells take the problem file's [defaults].
# status: candidate (or empty) / installed (measured at no cost) / forbidden (cannot be measured).
# min_reliability / min_estimability / max_sigma / max_residual_sigma: what its estimate must meet.
stream,from,to,flow,cost,sigma,reliability,status,min_reliability,min_estimability,max_sigma,max_residual_sigma
"""
_EXAMPLE = """\
feed,ENV,mixer,100,1200,,,installed,,,,
charge,mixer,reactor,140,1500,,,,,,,
effluent,reactor,separator,140,2500,,,forbidden,,,,
product,separator,ENV,90,1800,1%,0.95,,0.97,,1.5%,
vapour,separator,splitter,50,1400,,,,,,,
recycle,splitter,mixer,40,1000,,,,,2,,
purge,splitter,ENV,10,600,0.5,,,,,,
"""


def new(
    path: Annotated[
        Path,
        typer.Argument(
            help="A folder for problem.toml and streams.csv; or NAME.toml, for NAME.toml and NAME.csv.",
            show_default="this folder",
        ),
    ] = Path(),
    network: Annotated[
        Path | None,
        typer.Option("--from", metavar="NETWORK.inp", help="Take the streams from an EPANET network."),
    ] = None,
) -> None:
    """Write a commented problem file and stream table to start from. Nothing is overwritten."""
    from pyomo_snd.errors import InputError
    from pyomo_snd.files import write_text

    suffix = path.suffix.casefold()
    if suffix in (".xlsx", ".xls", ".tsv", ".inp"):
        hint = f"use --from {path}" if suffix == ".inp" else "name a folder, or a .toml or .csv file"
        raise InputError(f"{path}: the template is a TOML file and a CSV table; {hint}")
    if suffix in (".toml", ".csv"):
        problem, table = path.with_suffix(".toml"), path.with_suffix(".csv")
    else:
        problem, table = path / "problem.toml", path / "streams.csv"
    for file in (problem, table):
        if os.path.lexists(file):
            raise InputError(f"{file}: this exists already, and is left as it is; give another name")
    rows = _network_rows(network) if network else _EXAMPLE
    first = next(csv.reader(io.StringIO(rows)))[0]
    keys = _PROBLEM.format(
        streams=json.dumps(table.name, ensure_ascii=False),
        first=json.dumps(first, ensure_ascii=False),
        defaults=_NETWORK_DEFAULTS if network else _DEFAULTS,
    )
    try:
        problem.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{problem.parent}: cannot make this folder: {error.strerror}") from error
    # Excel reads a CSV file as UTF-8 only if it starts with a byte-order mark.
    write_text(table, _NOTES + rows, "utf-8" if rows.isascii() else "utf-8-sig")
    try:
        write_text(problem, keys)
    except BaseException:
        table.unlink()
        raise
    shown = f'"{problem}"' if " " in str(problem) else problem
    typer.echo(f"Wrote {problem} and {table}. Edit them, or try them as they are:\n  snd solve {shown}")


def _network_rows(network: Path) -> str:
    from pyomo_snd.io.epanet.reader import read_epanet

    text = io.StringIO()
    empty = [""] * (_NOTES.splitlines()[-1].count(",") - 3)
    csv.writer(text, lineterminator="\n").writerows(
        [stream.name, stream.source, stream.target, stream.flow, *empty] for stream in read_epanet(network).streams
    )
    return text.getvalue()
