"""The solvers by name. A solver's module is imported only when it is used."""

from pyomo_snd.core.declarations import REGISTRY, Backend
from pyomo_snd.errors import InputError, suggestion


def solver_names() -> tuple[str, ...]:
    """Everything that the setting `solver` may be."""
    return ("auto", *REGISTRY.solvers)


def backend(name: str) -> Backend:
    """The solver of that name. For `auto`, the one that it most often picks."""
    if name not in (names := solver_names()):
        hint = suggestion(name, names) or f"; choose from {', '.join(names)}"
        raise InputError(f"there is no solver {name!r}{hint}")
    return REGISTRY.solvers["scip" if name == "auto" else name]
