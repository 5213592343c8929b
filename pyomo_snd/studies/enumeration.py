"""All optimal designs, and the k best."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pyomo_snd.core.declarations import REGISTRY
from pyomo_snd.core.design import Design
from pyomo_snd.errors import InputError
from pyomo_snd.plant.stream import whole
from pyomo_snd.solvers.engine.result import Result
from pyomo_snd.solvers.engine.run import Run
from pyomo_snd.studies.goals import Aim
from pyomo_snd.studies.series import LIMIT, Ending, Series, Solution, series, table_of
from pyomo_snd.studies.source import Source

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Ranking:
    """Proved `solutions`, best first, and the `result` of the search for the best.

    `stopped` is `finished` when nothing that was asked for is missing, and `limit` when there are more than the cap.
    """

    result: Result
    solutions: tuple[Solution, ...]
    stopped: Ending

    @property
    def complete(self) -> bool:
        """Whether nothing is missing from the list."""
        return self.stopped == "finished"

    @property
    def designs(self) -> tuple[Design, ...]:
        """The design of each solution, for a model with one network."""
        return tuple(solution.design for solution in self.solutions)

    def _repr_html_(self) -> str:
        return REGISTRY.display(self)

    def table(self) -> "pd.DataFrame":
        """A pandas frame with the objectives and the sensors of each solution."""
        return table_of(self.solutions)


def all_optima(
    source: Source, objectives: Iterable[Aim] | None = None, *, limit: int = LIMIT, **settings: Any
) -> Ranking:
    """Every optimal design, up to `limit` of them: for the model's objective, or `objectives` taken in order.

    Solutions differ in their sensors, or in the tolerated increase of a robust model that takes it in steps.
    """
    limit = positive(limit, "limit")
    with series(source, objectives, settings) as study:
        runs, held = study.optimise(study.program, study.goals)
        if (best := runs[-1].best) is None or runs[-1].status != "optimal":
            return _ranking(study, runs, (), study.ending(runs[-1]))
        points, ending = study.collect(held, best, limit)
        return _ranking(study, runs, study.solutions(points), ending)


def best_designs(source: Source, count: int, objectives: Iterable[Aim] | None = None, **settings: Any) -> Ranking:
    """The `count` best designs, or all there are if fewer. Each is proved the best of those not before it."""
    count = positive(count, "count")
    with series(source, objectives, settings) as study:
        program, identity = study.identified(study.program)
        first = runs = study.optimise(program, study.goals)[0]
        solutions: list[Solution] = []
        while (best := runs[-1].best) is not None and runs[-1].status == "optimal":
            solutions.append(study.solution(best))
            if len(solutions) == count:
                return _ranking(study, first, tuple(solutions), "finished")
            program = study.without(program, identity, best)
            runs = study.optimise(program, study.goals)[0]
        return _ranking(study, first, tuple(solutions), study.ending(runs[-1]))


def positive(number: int, what: str) -> int:
    """`number`, checked to be a count of 1 or more."""
    if not whole(number, what):
        raise InputError(f"{what} is 0; it must be at least 1")
    return int(number)


def _ranking(study: Series, runs: list[Run], solutions: tuple[Solution, ...], ending: Ending) -> Ranking:
    result = study.result(runs)
    if runs[-1].best is not None:
        study.program.load(runs[-1].best)
    return Ranking(replace(result, seconds=study.clock.elapsed), solutions, ending)
