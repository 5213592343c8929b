"""`snd export`."""

from typing import TYPE_CHECKING, Annotated

import typer

from pyomo_snd.cli import common
from pyomo_snd.cli.problem_flags import takes_problem

if TYPE_CHECKING:
    from pyomo_snd.formulations.problem import Problem


@takes_problem
def export(problem: "Problem", file: Annotated[str, typer.Argument(help="FILE.lp, .mps, .nl or .cbf.")]) -> None:
    """Write the problem as plain algebra, for another solver."""
    from pyomo_snd.studies.export import export as write

    with common.working():
        write(problem, file)
    common.tell(f"wrote {file}")
