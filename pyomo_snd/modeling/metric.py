"""Quantities of a design that can stand in an objective or a constraint."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol

from pyomo.core import Expression, Var
from pyomo.core.base.var import VarData

from pyomo_snd import tolerances
from pyomo_snd.analysis.margin import Margin
from pyomo_snd.arrays import Mask
from pyomo_snd.modeling.requirement import Requirement


class Levels(Protocol):
    """How to optimise a metric by asking, level after level, whether some design reaches it."""

    def next(self, best: float | None, bound: float) -> float:
        """The level to ask for: better than the `best` so far, and no better than the proved `bound`."""

    def bound_after(self, level: float) -> float:
        """The best value still possible once no design reaches `level`."""


class Metric(Requirement):
    """Use `expr` in an objective or a constraint, in the direction `sense` only.

    The variable `level` is held on one side of the true value: below a quantity that is to be large, above one
    that is to be small. Pushed in the direction `sense` it reaches the true value. Pushed the other way it would
    mean nothing, so that is an error. After a solve it holds the true value.
    """

    quantity: str
    """The name of the value in `Design.figures`."""
    sense: Any
    """`maximize` or `minimize`: the direction in which `expr` may be pushed."""
    _level_sense: Any
    """The same for `level`."""

    def __init__(self, bounds: tuple[float | None, float | None], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.level = Var(bounds=bounds)

    def construct(self, data: Any = None) -> None:
        super().construct(data)
        if self.component("expr") is None:
            self.expr = Expression(expr=self._expression())

    def evaluate(self, sensors: frozenset[str]) -> float:
        """The true value for the design that measures `sensors`."""
        raise NotImplementedError

    def check(self, sensors: frozenset[str]) -> bool:
        return True

    def margins(self, sensors: frozenset[str]) -> list[Margin]:
        return []

    def _expression(self) -> Any:
        """What `expr` stands for."""
        return self.level

    def _true_level(self, sensors: frozenset[str]) -> float:
        """The value of `level` at which `expr` is true."""
        return self.evaluate(sensors)

    def _resolution(self, level: float) -> float:
        """How much better than `level` a value must be to count as better."""
        return tolerances.TIE * abs(level) or tolerances.REQUIREMENT

    def _best_level(self, sensors: Mask) -> float | None:
        """A level that no design within `sensors` passes, if one is quick to find."""
        return None

    def _starts(self, sensors: int, stop: Callable[[], bool]) -> Iterable[Mask]:
        """Designs of at most this many `sensors` that are worth trying first when this metric is the objective."""
        return ()

    def _levels(self) -> Levels | None:
        """If an objective that is `level` alone is best solved as a series of feasibility problems, how."""
        return None

    def _variables(self) -> list[VarData]:
        return [*super()._variables(), self.level]

    def _settle(self) -> None:
        level = self._true_level(frozenset(self.network._sensors()))
        self.level.set_value(None if math.isnan(level) else level, skip_validation=True)

    def _figures(self, sensors: frozenset[str]) -> Mapping[str, float]:
        return {self.quantity: self.evaluate(sensors)}


def metric_of(variable: VarData) -> Metric | None:
    """The metric whose `level` this variable is, if any."""
    owner = variable.parent_block()
    return owner if isinstance(owner, Metric) and variable is owner.level else None
