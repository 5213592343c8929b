"""Comparisons and sweeps on the terminal and in files."""

import os

from pyomo_snd.files import replacing, write_text
from pyomo_snd.json_text import json_text
from pyomo_snd.report import terminal
from pyomo_snd.report.contents import Contents
from pyomo_snd.report.output import check_report_path
from pyomo_snd.report.plots import plot
from pyomo_snd.report.spreadsheets import write_csv
from pyomo_snd.studies.compare.comparison import Comparison
from pyomo_snd.studies.compare.outcome import Outcome
from pyomo_snd.studies.compare.sweep import Sweep

SUFFIXES = (".csv", ".json", ".svg", ".png", ".pdf")
_MOST_SENSORS = 20  # named in a row on the terminal


def write_runs(study: Comparison | Sweep, path: str | os.PathLike[str]) -> None:
    """Write a table (.csv), everything (.json) or the chart (.svg, .png, .pdf), whole or not at all."""
    suffix = check_report_path(path, SUFFIXES)
    if suffix not in (".csv", ".json"):
        plot(study).save(path)
    elif suffix == ".json":
        write_text(path, json_text(study.as_dict()) + "\n")
    else:
        if isinstance(study, Sweep):
            rows = study.rows()
        else:
            versions = "; ".join(f"{name} {number}" for name, number in study.environment["versions"].items())
            rows = [run.as_dict() | {"versions": versions} for run in study.runs]
        flat = [row | {"sensors": ", ".join(row["sensors"])} for row in rows]
        with replacing(path) as scratch:
            write_csv(Contents("", "no run has finished", "open", flat=lambda: list(flat)), scratch)


def show(study: Comparison | Sweep) -> None:
    """Print a row for each run, then what went wrong."""
    if isinstance(study, Sweep):
        _show_sweep(study)
    else:
        _show_comparison(study)


def _show_comparison(comparison: Comparison) -> None:
    header = ["problem", "solver", "status", "objective", "bound", "seconds", "nodes", "MB"]
    rows = [
        [
            run.problem,
            comparison.contender(run),
            "DISAGREES" if run.disagrees else _status(run),
            *map(_number, (run.objective, run.bound)),
            _number(run.seconds, ".2f"),
            _number(run.nodes, ","),
            _number(run.peak_memory, ".0f"),
        ]
        for run in comparison.runs
    ]
    terminal.show_table(header, rows)
    for run in comparison.runs:
        if run.message:
            terminal.show_text(f"{run.problem}, {comparison.contender(run)}: {run.message}")
    if not comparison.disagreements and any(run.objective is not None for run in comparison.runs):
        terminal.show_text("Every design passed the check, and no two solvers disagree.")


def _show_sweep(sweep: Sweep) -> None:
    keys = list(sweep.points[0].settings) if sweep.points else []
    rows, notes = [], []
    for point in sweep.points:
        labels = [point.scenario, *("none" if value is None else str(value) for value in point.settings.values())]
        between = ", " if any(" " in name for name in point.sensors) else " "
        sensors = (
            between.join(point.sensors) if len(point.sensors) <= _MOST_SENSORS else f"{len(point.sensors)} sensors"
        )
        rows.append([*labels, _status(point), _number(point.objective), _number(point.cost), sensors])
        notes += [f"{', '.join(labels)}: {point.message}"] if point.message else []
    terminal.show_table(["scenario", *keys, "status", "objective", "cost", "sensors"], rows)
    for note in notes:
        terminal.show_text(note)


def _status(outcome: Outcome) -> str:
    return (outcome.stopped if outcome.message else outcome.status).replace("_", " ")


def _number(value: float | None, form: str = ".8g") -> str:
    return "-" if value is None else format(value, form)
