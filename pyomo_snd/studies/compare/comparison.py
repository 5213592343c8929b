"""The result of comparing solvers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pyomo_snd.studies.compare.job import beats
from pyomo_snd.studies.compare.outcome import Outcome

if TYPE_CHECKING:
    import pandas as pd

_SHORTEST_SECONDS = 0.01  # a profile counts any quicker run as this, since such times are mostly noise


@dataclass(frozen=True, kw_only=True)
class ComparedRun(Outcome):
    """One problem, solver and formulation. `solver` is the name that was asked for, and `used` the solver behind it.

    `disagrees` is set if the run's bound, optimum or claim of infeasibility is refuted by another run's design.
    """

    problem: str
    formulation: str
    used: str
    disagrees: bool = False

    def as_dict(self) -> dict[str, Any]:
        return {"problem": self.problem, "solver": self.solver, "formulation": self.formulation} | super().as_dict()


@dataclass(frozen=True)
class Comparison:
    """The `runs` of a comparison, and the `environment` that it was started in: versions, hardware and limits.

    `complete` is False if Ctrl-C came before every run had finished. `plot` draws the performance profile.
    """

    runs: tuple[ComparedRun, ...]
    environment: Mapping[str, Any]
    complete: bool = True

    @property
    def disagreements(self) -> list[str]:
        """A sentence for each run that is refuted, or whose own design failed the check."""
        wrong = (run for run in self.runs if run.disagrees or run.stopped == "failed_check")
        return [f"{run.problem}, {self.contender(run)}: {run.message}" for run in wrong]

    def contender(self, run: ComparedRun) -> str:
        """The solver's name, with the formulation's if several are compared."""
        several = any(other.formulation != run.formulation for other in self.runs)
        return f"{run.solver} ({run.formulation})" if several else run.solver

    def profile(self) -> dict[str, list[float]]:
        """Dolan and Moré's ratios: for each contender and problem, its time to a proof over the quickest one's.

        The ratio is infinite without a proof, or if the run is refuted.
        """
        seconds = {
            (self.contender(run), run.problem): max(run.seconds or 0.0, _SHORTEST_SECONDS)
            for run in self.runs
            if run.proved and not run.disagrees
        }
        quickest = {
            run.problem: min((time for (_, problem), time in seconds.items() if problem == run.problem), default=1.0)
            for run in self.runs
        }
        return {
            contender: [seconds.get((contender, problem), math.inf) / least for problem, least in quickest.items()]
            for contender in dict.fromkeys(map(self.contender, self.runs))
        }

    def as_dict(self) -> dict[str, Any]:
        """What `snd compare --json` prints."""
        runs = [run.as_dict() for run in self.runs]
        return {"runs": runs, "disagreements": self.disagreements, "complete": self.complete, **self.environment}

    def table(self) -> "pd.DataFrame":
        """One row for each run."""
        import pandas as pd

        return pd.DataFrame([run.as_dict() for run in self.runs])


def cross_checked(runs: Sequence[ComparedRun]) -> tuple[ComparedRun, ...]:
    """Mark the runs whose claims a checked design of the same problem refutes."""
    best: dict[str, ComparedRun] = {}
    for run in runs:
        if run.objective is not None:
            holder = best.setdefault(run.problem, run)
            if holder.objective is not None and beats(run.objective, holder.objective, run.maximised, 0.0):
                best[run.problem] = run
    return tuple(_against(run, best[run.problem]) if run.problem in best else run for run in runs)


def _against(run: ComparedRun, best: ComparedRun) -> ComparedRun:
    assert best.objective is not None
    if run.status == "infeasible":
        claim = "that there is no design"
    elif run.bound is not None and beats(best.objective, run.bound, best.maximised):
        claim = f"that no design is better than {run.bound:.8g}"
    else:
        return run
    finder = best.solver if best.formulation == run.formulation else f"{best.solver} ({best.formulation})"
    return replace(run, disagrees=True, message=f"claims {claim}, but {finder} found one at {best.objective:.8g}")
