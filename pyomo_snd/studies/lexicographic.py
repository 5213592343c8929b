"""Several objectives in order of importance."""

from collections.abc import Iterable
from typing import Any

from pyomo_snd.solvers.engine.result import Result
from pyomo_snd.studies.goals import Aim
from pyomo_snd.studies.series import series
from pyomo_snd.studies.source import Source


def lexicographic(source: Source, objectives: Iterable[Aim], **settings: Any) -> Result:
    """Optimise the first objective, then the second among its optima, and so on.

    `["reliability", "cost"]` gives the cheapest of the most reliable designs. An objective is a name, a Pyomo
    Objective, a metric, or a pair (expression, sense). The result's objective and bound are the first one's, and
    `details["objectives"]` has the value of each. It is `optimal` only if every stage was proved.
    """
    with series(source, objectives, settings) as study:
        runs, _ = study.optimise(study.program, study.goals)
        result = study.result(runs)
        for run in runs:
            if run.best is not None:
                study.program.load(run.best)
    return result
