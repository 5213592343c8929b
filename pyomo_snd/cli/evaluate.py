"""`snd evaluate`."""

from typing import TYPE_CHECKING, Annotated

import typer

from pyomo_snd.cli import common
from pyomo_snd.cli.problem_flags import takes_problem

if TYPE_CHECKING:
    from pyomo_snd.formulations.problem import Problem


@takes_problem
def evaluate(
    problem: "Problem",
    sensors: Annotated[
        list[str],
        typer.Option(
            metavar="S1,S5,S7", help="The measured streams, besides the installed ones; with a catalogue, S1:TYPE."
        ),
    ],
    explain: Annotated[bool, typer.Option("--explain", help="Say how each stream is estimated.")] = False,
    report: common.Report = None,
    as_json: common.Json = False,
) -> None:
    """Judge a design of your own. The exit status is 1 if it misses a requirement."""
    from pyomo_snd.report import as_json as to_json
    from pyomo_snd.report import terminal
    from pyomo_snd.studies.evaluate import evaluate as evaluated

    common.check_reports(report)
    explanation = None
    with common.working():
        design = evaluated(problem, common.names(*sensors))
        if explain or report:
            from pyomo_snd.studies.explanation import explain as explained

            explanation = explained(problem, design.chosen)
        common.write_reports(design, report, explanation=explanation, title=common.title(problem))
    if as_json:
        extra = {"explanation": explanation.as_dict()} if explain and explanation else {}
        common.print_json(to_json.of_evaluation(design) | extra)
    else:
        terminal.show_evaluation(problem, design)
        if explain:
            terminal.show_text(str(explanation))
    if not design.feasible:
        raise typer.Exit(common.NO_DESIGN)
