"""What a formulation tells the rest of the package about itself.

Each folder of `formulations/` declares one `Formulation`, and `plugins.py` registers them all. Whatever has to cover
every formulation works from this list, and so names none. A declaration refers to its code through `deferred`, so
reading the declarations, as `snd --help` does, loads no numerical library and no solver.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pkgutil import resolve_name
from types import ModuleType
from typing import Any


def deferred(reference: str) -> Callable[..., Any]:
    """The function or class at `reference`, written "module:name". Its module is imported at the first call."""
    return lambda *args, **kwargs: resolve_name(reference)(*args, **kwargs)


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
        return import_module(self.module)

    @property
    def solve(self) -> Callable[..., None]:
        """The solver: a function of a `Run`."""
        return getattr(self.load(), self.function)


@dataclass(frozen=True)
class Formulation:
    """One family of requirements and objectives, such as reliability."""

    columns: Callable[..., Mapping[str, list[Any]]] | None = None
    """`columns(design, notes)` gives its fields of `Estimate`, each with a value for every stream. Where a figure is
    too costly to find, it says so in a line that it adds to `notes`."""
    specialists: Mapping[str, Backend] = field(default_factory=dict)
    """Its own solvers, by name."""


@dataclass
class Registry:
    """What `plugins.py` has registered."""

    formulations: list[Formulation] = field(default_factory=list)
    solvers: dict[str, Backend] = field(default_factory=dict)
    draw: Callable[..., Any] = NotImplemented
    """The function that gives a `Design` its picture."""

    def add(self, formulation: Formulation) -> None:
        """Register a formulation, with its specialist solvers."""
        self.formulations.append(formulation)
        self.solvers |= formulation.specialists


REGISTRY = Registry()
