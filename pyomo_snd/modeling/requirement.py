"""The base class of requirements, the built-in ones and the user's own."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.base.var import VarData

from pyomo_snd.analysis.margin import Margin
from pyomo_snd.arrays import Floats, Mask
from pyomo_snd.cuts.oracle import MonotoneOracle, Oracle, Row, violated
from pyomo_snd.errors import InputError
from pyomo_snd.modeling.lazy import Context, LazyComponent
from pyomo_snd.modeling.network import SensorNetwork
from pyomo_snd.plant.plant import Plant
from pyomo_snd.plant.stream import finite


@dataclass(frozen=True)
class Cut:
    """The inequality Σ coefficients[s] · measured[s] ≥ at_least, which every acceptable design satisfies."""

    coefficients: Mapping[str, float]
    at_least: float = 1.0


class Requirement(LazyComponent):
    """A condition on a network's sensors. Subclass it to add your own.

    It has three faces: `check` judges a design exactly, `separate` offers cuts, and `explicit` writes plain
    algebra. Only `check` is needed. Solvers take it that a further sensor never makes `check` fail; if one can,
    set `monotone = False`.

    A requirement belongs to the network that it is added to, or else to the one given as `network`.
    """

    monotone: bool = True

    def __init__(self, *, network: SensorNetwork | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._given_network = (network,)  # in a tuple, or Pyomo would adopt the block as a child

    @property
    def network(self) -> SensorNetwork:
        """The network whose sensors this is about."""
        block = self.parent_block() if self._given_network[0] is None else self._given_network[0]
        while block is not None and not isinstance(block, SensorNetwork):
            block = block.parent_block()
        if block is None:
            raise InputError(f"{self.name} belongs to no SensorNetwork; add it to one, or pass network=")
        return block

    @property
    def plant(self) -> Plant:
        """The network's plant."""
        return self.network.plant

    def check(self, sensors: frozenset[str]) -> bool:
        """Whether the design that measures the streams `sensors` meets the requirement."""
        raise InputError(f"{self.name}: {type(self).__name__} must define check(self, sensors)")

    def separate(self, point: Mapping[str, float]) -> Iterable[Cut]:
        """Cuts that `point`, a value from 0 to 1 for each stream, violates. Returning none is always correct."""
        return ()

    def margins(self, sensors: frozenset[str]) -> list[Margin]:
        """How the design stands against each of the requirement's limits, for reports."""
        return [Margin(self.name, bool(self.check(sensors)))]

    def _variables(self) -> list[VarData]:
        return list(self.network.measured.values())

    def _oracle(self, context: Context) -> Oracle | None:
        return _MonotoneCheck(self) if self.monotone else _AnyCheck(self)

    def _holds(self) -> bool:
        return bool(self.check(frozenset(self.network._sensors())))

    def _figures(self, sensors: frozenset[str]) -> Mapping[str, float]:
        """Quantities of the whole design, for `Design.figures`."""
        return {}

    def _worst_rates(self, sensors: frozenset[str]) -> Mapping[str, float]:
        """Worst-case failure rates by stream, for `Design.worst_failure_rates`."""
        return {}

    def _decisions(self) -> list[VarData]:
        """The component's own integer variables that tell apart two solutions with the same sensors."""
        return []


def cuts_of(plant: Plant, oracle: Oracle, point: Mapping[str, float]) -> list[Cut]:
    """An oracle's cuts at a point, by stream name. A stream that is not in `point` counts as 0."""
    x = np.zeros(len(plant))
    x[[plant.index(name) for name in point]] = list(point.values())
    rows = oracle.enforce(x) if np.isin(x, (0, 1)).all() and not oracle.feasible(x) else oracle.separate(x)
    names = np.array(plant.names, dtype=object)
    return [Cut(dict(zip(names[row.index], row.coef.tolist(), strict=True)), row.lower) for row in rows]


def _rows(requirement: Requirement, x: Floats) -> list[Row]:
    plant, where, rows = requirement.plant, f"a cut of {requirement.name}", []
    for cut in requirement.separate(dict(zip(plant.names, x.tolist(), strict=True))) or ():
        if not isinstance(cut, Cut):
            raise InputError(f"{requirement.name}: separate must return Cut objects, not {type(cut).__name__}")
        index = np.array([plant.index(name, where) for name in cut.coefficients], dtype=np.intp)
        coef = np.array([finite(value, f"{where}: a coefficient") for value in cut.coefficients.values()])
        rows.append(Row(index, coef, finite(cut.at_least, f"{where}: at_least")))
    return violated(rows, x)


class _MonotoneCheck(MonotoneOracle):
    def __init__(self, requirement: Requirement) -> None:
        super().__init__(requirement.plant)
        self._requirement = requirement

    def holds(self, measured: Mask) -> bool:
        return bool(self._requirement.check(frozenset(self.plant.named(measured))))

    def separate(self, x: Floats) -> list[Row]:
        return _rows(self._requirement, x)


class _AnyCheck(Oracle):
    def __init__(self, requirement: Requirement) -> None:
        self._requirement = requirement

    def feasible(self, x: Floats) -> bool:
        return bool(self._requirement.check(frozenset(self._requirement.plant.named(x > 0.5))))

    def separate(self, x: Floats) -> list[Row]:
        return _rows(self._requirement, x)

    def enforce(self, x: Floats) -> list[Row]:
        return [*self.separate(x), Row.excluding(x, np.arange(len(x)))]
