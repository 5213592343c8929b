"""The network failure rate."""

import math
from typing import Any

from pyomo.core import minimize

from pyomo_snd.core.lazy import Context
from pyomo_snd.core.oracle import Oracle
from pyomo_snd.formulations.failure_rate.base import FailureMetric, Formulation
from pyomo_snd.formulations.failure_rate.cuts import RateOracle
from pyomo_snd.formulations.failure_rate.figures import Scenario, failure_rates


class NetworkFailureRate(FailureMetric):
    """The highest failure rate among the streams' estimates. Minimise `expr`, or bound it from above.

    A measured stream fails at its sensor's rate, and any other at the sum over the sensors that it is computed from.
    That presumes a non-redundant network, so this component also requires one.

    `formulation` is "light" (a MILP over the light cutsets), "lazy" (tree constraints and cutset cuts by callback),
    "minlp" (Kotecha, Bhushan and Gudi's (1)-(7), for small plants), or "auto": "light" where it fits, else "lazy".
    """

    quantity = "failure_rate"
    sense = minimize

    def __init__(self, formulation: Formulation = "auto", **kwargs: Any) -> None:
        super().__init__((0, None), formulation, **kwargs)

    def evaluate(self, sensors: frozenset[str]) -> float:
        """The network failure rate; NaN if the design is redundant or leaves a stream unobservable."""
        if not self.check(sensors):
            return math.nan
        return float(failure_rates(self.plant, self.plant.mask(sensors), self._sensor_rates()).max())

    def _scenario(self, context: Context | None) -> Scenario:
        cap = math.inf if context is None else context.bounds(self.level)[1]
        return Scenario(self._sensor_rates() / self.unit, cap=cap)

    def make_oracle(self, context: Context) -> Oracle | None:
        return RateOracle(self.plant, self._scenario(context), self._is_watched(context), context.memory)
