"""Quantities of a design that can stand in an objective or a constraint."""

import math
from collections.abc import Mapping
from typing import Any

from pyomo.core import Expression, Var
from pyomo.core.base.var import VarData

from pyomo_snd import tolerances
from pyomo_snd.core.margin import Margin
from pyomo_snd.core.network import held_sensors
from pyomo_snd.core.protocols import Levels
from pyomo_snd.core.requirement import Requirement

_WIDEST = 100  # two levels count as no further apart than this factor
_LAST_DIGITS = 1e-12  # nearer than this to a reliability of 1, too few digits are left for a logarithmic scale


def half_way(worse: float, better: float, perfect: float = 0.0) -> float:
    """The level between two of a metric, on a logarithmic scale of the distance from `perfect`.

    It is `worse` itself if that is too near perfection to tell.
    """
    far = abs(worse - perfect)
    if far < _LAST_DIGITS * perfect:
        return worse
    return perfect + math.copysign(math.sqrt(far * max(abs(better - perfect), far / _WIDEST)), worse - perfect)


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
    perfect = 0.0
    """The level that cannot be bettered. Gaps and tolerances are relative to the distance from it, such as 1 − R."""

    def __init__(self, bounds: tuple[float | None, float | None], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.level = Var(bounds=bounds)

    def construct(self, data: Any = None) -> None:
        super().construct(data)
        if self.component("expr") is None:
            self.expr = Expression(expr=self._expression())

    def evaluate(self, sensors: frozenset[str]) -> float:
        """Compute the metric of one design exactly, without a solve.

        Parameters
        ----------
        sensors : frozenset of str
            The measured streams.

        Returns
        -------
        float
            The true value.
        """
        raise NotImplementedError

    def check(self, sensors: frozenset[str]) -> bool:
        return True

    def margins(self, sensors: frozenset[str]) -> list[Margin]:
        return []

    def _expression(self) -> Any:
        """What `expr` stands for."""
        return self.level

    def true_level(self, sensors: frozenset[str]) -> float:
        """The value of `level` at which `expr` is true."""
        return self.evaluate(sensors)

    def level_resolution(self, level: float) -> float:
        """How much better than `level` a value must be to count as better."""
        return tolerances.TIE * abs(level) or tolerances.REQUIREMENT

    def level_search(self) -> Levels | None:
        """If an objective that is `level` alone is best solved as a series of feasibility problems, how."""
        return None

    def oracle_variables(self) -> list[VarData]:
        return [*super().oracle_variables(), self.level]

    def settle_values(self) -> None:
        level = self.true_level(held_sensors(self.network))
        self.level.set_value(None if math.isnan(level) else level, skip_validation=True)

    def design_figures(self, sensors: frozenset[str]) -> Mapping[str, float]:
        return {self.quantity: self.evaluate(sensors)}


def metric_of(variable: VarData) -> Metric | None:
    """The metric whose `level` this variable is, if any."""
    owner = variable.parent_block()
    return owner if isinstance(owner, Metric) and variable is owner.level else None
