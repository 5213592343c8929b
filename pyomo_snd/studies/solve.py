"""The one-call route."""

from typing import Any

from pyomo_snd.solvers.engine.driver import solve_model, start_clock
from pyomo_snd.solvers.engine.options import Options
from pyomo_snd.solvers.engine.result import Result
from pyomo_snd.studies.source import Source, model_of, opened


def solve(source: Source, **settings: Any) -> Result:
    """Solve a problem file, a built-in case, a Problem or a Pyomo model. A model's variables get the solution.

    The settings are `solver`, `time_limit`, `gap`, `warmstart`, `tee`, `progress` and `options`.
    """
    options, source = Options.of(settings), opened(source)
    clock = start_clock(options)
    return solve_model(model_of(source), options, clock)
