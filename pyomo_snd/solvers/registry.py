"""The solvers by name. A solver's module is imported only when it is used."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from pyomo_snd.errors import InputError, suggestion

if TYPE_CHECKING:
    from pyomo_snd.solvers.run import Run


@dataclass(frozen=True)
class Backend:
    """Where a solver is, and what it can do besides a plain solve."""

    module: str
    function: str = "solve"
    collects: bool = False
    """It can list all solutions in one search: it honours `Run.collection`."""
    by_levels: bool = True
    """An objective that is one metric may be handed to it as a series of feasibility problems."""

    def load(self) -> ModuleType:
        """The solver's module."""
        return import_module(f"pyomo_snd.solvers.{self.module}")

    @property
    def solve(self) -> Callable[["Run"], None]:
        """The solver."""
        return getattr(self.load(), self.function)


BACKENDS = {
    "scip": Backend("scip", collects=True),
    "highs": Backend("highs"),
    "scip-explicit": Backend("scip", "solve_explicit", collects=True, by_levels=False),
    "highs-explicit": Backend("highs", "solve_explicit", by_levels=False),
    "cpsat": Backend("cpsat", collects=True),
    "conic": Backend("conic.branching", "solve_exact"),
    "conic-heuristic": Backend("conic.branching", "solve_heuristic"),
    "downward": Backend("downward.solver", collects=True),
    "trees": Backend("trees", collects=True, by_levels=False),
    "depth-first": Backend("search.solvers", "depth_first"),
    "inverted": Backend("search.solvers", "inverted"),
    "cutsets": Backend("search.solvers", "cutsets"),
    "level": Backend("search.solvers", "level"),
    "hybrid": Backend("search.solvers", "hybrid"),
}
SOLVERS = ("auto", *BACKENDS)


def backend(name: str) -> Backend:
    """The solver of that name. For `auto`, the one that it most often picks."""
    if name not in SOLVERS:
        hint = suggestion(name, SOLVERS) or f"; choose from {', '.join(SOLVERS)}"
        raise InputError(f"there is no solver {name!r}{hint}")
    return BACKENDS.get(name, BACKENDS["scip"])
