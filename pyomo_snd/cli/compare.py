"""`snd compare`."""

from typing import Annotated, Any

import typer

from pyomo_snd.cli import common, runs
from pyomo_snd.errors import InputError


def compare(
    problems: runs.Problems,
    solvers: Annotated[
        str, typer.Option(metavar="A,B", help="Our solvers, or any of Pyomo's, such as cbc or pyomo:highs.")
    ] = "scip,highs",
    formulations: Annotated[
        str, typer.Option(metavar="A,B", help="default; light, lazy, minlp; cones, matrix, truncated, full-rank.")
    ] = "default",
    time_limit: runs.TimeLimit = 60.0,
    memory_limit: runs.MemoryLimit = 4000.0,
    option: Annotated[
        list[str] | None, typer.Option(metavar="SOLVER:NAME=VALUE", help="A setting of one solver. May be repeated.")
    ] = None,
    journal: runs.Journal = None,
    workers: runs.Workers = None,
    scheduler: runs.Scheduler = None,
    report: runs.Report = None,
    as_json: common.Json = False,
) -> None:
    """Run several solvers on several problems, each in its own process, and check that they agree."""
    from pyomo_snd.studies.compare.compare import compare as compare_all

    contenders: dict[str, dict[str, Any]] = {name: {"options": {}} for name in common.names(solvers)}
    for key, value in common.solver_options(option).items():
        solver, _, name = key.rpartition(":")
        if solver not in contenders:
            raise InputError(f"--option {key}: write SOLVER:NAME=VALUE, for one of {', '.join(contenders)}")
        contenders[solver]["options"][name] = value
    runs.check_reports(report, problems, journal)
    comparison = compare_all(
        problems,
        contenders,
        common.names(formulations),
        time_limit=time_limit,
        memory_limit=memory_limit,
        journal=journal,
        workers=workers,
        scheduler=scheduler,
    )
    runs.conclude(comparison, report, journal, as_json)
