"""The ready-made model of the most reliable non-redundant network."""

from typing import Unpack

from pyomo.core import ConcreteModel, Objective

from pyomo_snd.formulations.builders import Demands, base_model
from pyomo_snd.formulations.failure_rate.components import Formulation, NetworkFailureRate
from pyomo_snd.plant.plant import Plant


def min_failure_rate(plant: Plant, *, formulation: Formulation = "auto", **demands: Unpack[Demands]) -> ConcreteModel:
    """The non-redundant network of least failure rate: Kotecha, Bhushan and Gudi's model (1)-(7).

    The rate is `model.net.failure_rate`; see `NetworkFailureRate` for the formulations.
    """
    model = base_model(plant, **demands)
    model.net.failure_rate = NetworkFailureRate(formulation)
    model.objective = Objective(expr=model.net.failure_rate.expr)
    return model
