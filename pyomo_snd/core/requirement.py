"""The base class of requirements, the built-in ones and the user's own."""

from collections import deque
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from pyomo.core.base.var import VarData

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats, Mask
from pyomo_snd.core.lazy import Context
from pyomo_snd.core.margin import Margin
from pyomo_snd.core.network import NetworkPart, measured_streams
from pyomo_snd.core.oracle import MonotoneOracle, Oracle, Row, violated
from pyomo_snd.errors import InputError, listed
from pyomo_snd.plant.plant import Plant
from pyomo_snd.plant.stream import finite

_REMEMBERED = 50  # so many of a user's latest cuts, and of the designs that passed, are held against each other


@dataclass(frozen=True)
class Cut:
    """The inequality Σ coefficients[s] · measured[s] ≥ at_least, which every acceptable design satisfies."""

    coefficients: Mapping[str, float]
    at_least: float = 1.0

    def __str__(self) -> str:
        terms = (name if coef == 1 else f"{coef:.4g} {name}" for name, coef in self.coefficients.items())
        return f"{' + '.join(terms).replace('+ -', '- ') or 0} >= {self.at_least:.4g}"


class Requirement(NetworkPart):
    """A condition on a network's sensors. Subclass it to add your own.

    It has three faces: `check` judges a design exactly, `separate` offers cuts, and `explicit` writes plain
    algebra. Only `check` is needed. Solvers take it that a further sensor never makes `check` fail; if one can,
    set `monotone = False`.

    A requirement belongs to the network that it is added to, or else to the one given as `network`.
    """

    monotone: bool = True

    def check(self, sensors: frozenset[str]) -> bool:
        """Whether the design that measures the streams `sensors` meets the requirement."""
        raise InputError(f"{self.name}: {type(self).__name__} must define check(self, sensors)")

    def separate(self, point: Mapping[str, float]) -> Iterable[Cut]:
        """Cuts that `point`, a value from 0 to 1 for each stream, violates. Returning none is always correct."""
        return ()

    def margins(self, sensors: frozenset[str]) -> list[Margin]:
        """How the design stands against each of the requirement's limits, for reports."""
        return [Margin(self.name, bool(self.check(sensors)))]

    def monotone_margins(self, sensors: frozenset[str]) -> list[Margin]:
        """Margins that follow from the requirement and that a further sensor never spoils, for a diagnosis."""
        return self.margins(sensors) if self.monotone else []

    def oracle_variables(self) -> list[VarData]:
        return list(self.network.measured.values())

    def make_oracle(self, context: Context) -> Oracle | None:
        return _MonotoneCheck(self) if self.monotone else _AnyCheck(self)

    def holds_at_values(self) -> bool:
        return bool(self.check(frozenset(measured_streams(self.network))))

    def own_decisions(self) -> list[VarData]:
        """The component's own integer variables that tell apart two solutions with the same sensors."""
        return []


def cuts_of(plant: Plant, oracle: Oracle, point: Mapping[str, float]) -> list[Cut]:
    """An oracle's cuts at a point, by stream name. A stream that is not in `point` counts as 0."""
    x = np.zeros(len(plant))
    x[[plant.index(name) for name in point]] = list(point.values())
    rows = oracle.enforce(x) if np.isin(x, (0, 1)).all() and not oracle.feasible(x) else oracle.separate(x)
    names = np.array(plant.names, dtype=object)
    return [Cut(dict(zip(names[row.index], row.coef.tolist(), strict=True)), row.lower) for row in rows]


class _UsersCode:
    """Calls a user's `check` and `separate`, and reports a cut that it sees reject a design that passes."""

    def __init__(self, requirement: Requirement) -> None:
        self._requirement, self._plant = requirement, requirement.plant
        self._passed: deque[Mask] = deque(maxlen=_REMEMBERED)
        self._cuts: deque[tuple[Cut, Row]] = deque(maxlen=_REMEMBERED)

    def check(self, measured: Mask) -> bool:
        passes = bool(self._requirement.check(frozenset(self._plant.named(measured))))
        if passes and (measured >= self._plant.installed).all() and (measured <= self._plant.allowed).all():
            self._passed.append(measured.copy())
            self._confront(self._cuts, [measured])
        return passes

    def separate(self, x: Floats) -> list[Row]:
        point = dict(zip(self._plant.names, x.tolist(), strict=True))
        cuts = [(cut, self._row(cut)) for cut in self._requirement.separate(point) or ()]
        self._confront(cuts, self._passed)
        self._cuts += cuts
        return violated((row for _, row in cuts), x)

    def _row(self, cut: Cut) -> Row:
        name = self._requirement.name
        if not isinstance(cut, Cut):
            raise InputError(f"{name}: separate must return Cut objects, not {type(cut).__name__}")
        index = np.array([self._plant.index(stream, f"a cut of {name}") for stream in cut.coefficients], dtype=np.intp)
        coef = np.array([finite(value, f"a cut of {name}: a coefficient") for value in cut.coefficients.values()])
        return Row(index, coef, finite(cut.at_least, f"a cut of {name}: at_least"))

    def _confront(self, cuts: Collection[tuple[Cut, Row]], designs: Collection[Mask]) -> None:
        if not designs:
            return
        table = np.array(designs)
        for cut, row in cuts:
            missed = row.lower - table[:, row.index] @ row.coef
            if missed.max() > tolerances.VIOLATION * max(abs(row.lower), 1):
                sensors = listed(self._plant.named(table[missed.argmax()])) or "no sensors"
                raise InputError(
                    f"{self._requirement.name}: the cut {cut} rejects a design that passes check ({sensors}); "
                    "a cut must hold for every such design"
                )


class _MonotoneCheck(MonotoneOracle):
    def __init__(self, requirement: Requirement) -> None:
        super().__init__(requirement.plant)
        self._code = _UsersCode(requirement)

    def holds(self, measured: Mask) -> bool:
        return self._code.check(measured)

    def separate(self, x: Floats) -> list[Row]:
        return self._code.separate(x)


class _AnyCheck(Oracle):
    def __init__(self, requirement: Requirement) -> None:
        self._code = _UsersCode(requirement)

    def feasible(self, x: Floats) -> bool:
        return self._code.check(x > 0.5)

    def separate(self, x: Floats) -> list[Row]:
        return self._code.separate(x)

    def enforce(self, x: Floats) -> list[Row]:
        return [*self.separate(x), Row.excluding(x, np.arange(len(x)))]
