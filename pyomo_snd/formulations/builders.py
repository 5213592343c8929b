"""Ready-made models. Each is an ordinary Pyomo model with the network in `model.net`."""

from collections.abc import Iterable
from typing import TypedDict, Unpack

from pyomo.core import ConcreteModel, Constraint, Objective, maximize

from pyomo_snd.core.network import SensorNetwork
from pyomo_snd.core.stream_requirement import Limits
from pyomo_snd.errors import suggestion
from pyomo_snd.formulations.estimability.components import MinEstimability
from pyomo_snd.formulations.precision.components import MaxResidualSigma, MaxSigma
from pyomo_snd.formulations.reliability.components import MinReliability
from pyomo_snd.formulations.reliability.system_reliability import SystemReliability
from pyomo_snd.plant.plant import Plant
from pyomo_snd.plant.stream import non_negative, whole


class Demands(TypedDict, total=False):
    """What every builder accepts. Each becomes a component of `model.net` with the same name."""

    min_reliability: Limits | None
    min_estimability: Limits | None
    max_sigma: Limits | None
    max_residual_sigma: Limits | None
    budget: float | None
    max_sensors: int | None


REQUIREMENTS = {
    "min_reliability": MinReliability,
    "min_estimability": MinEstimability,
    "max_sigma": MaxSigma,
    "max_residual_sigma": MaxResidualSigma,
}


def base_model(plant: Plant, **demands: Unpack[Demands]) -> ConcreteModel:
    """A network with requirements and no objective."""
    for key in demands.keys() - Demands.__annotations__.keys():
        raise TypeError(f"unexpected argument {key!r}{suggestion(key, Demands.__annotations__)}")
    model = ConcreteModel()
    model.net = net = SensorNetwork(plant)
    for key, requirement in REQUIREMENTS.items():
        limits = demands.get(key)
        if limits is not None and not (isinstance(limits, dict) and not limits):
            net.add_component(key, requirement(limits))  # type: ignore[arg-type]
    if (budget := demands.get("budget")) is not None:
        net.budget = Constraint(expr=net.cost <= non_negative(budget, "budget"))
    if (max_sensors := demands.get("max_sensors")) is not None:
        net.max_sensors = Constraint(expr=net.count <= whole(max_sensors, "max_sensors"))
    return model


def min_cost(plant: Plant, *, equal_costs: bool = False, **demands: Unpack[Demands]) -> ConcreteModel:
    """The cheapest network that meets the demands: Bagajewicz and Sánchez's models (1), (14) and (15).

    With `equal_costs` it is the one with the fewest sensors, their model (2).
    """
    model = base_model(plant, **demands)
    model.objective = Objective(expr=model.net.count if equal_costs else model.net.cost)
    return model


def max_reliability(
    plant: Plant,
    key_streams: Iterable[str] | None = None,
    *,
    exact_sensors: int | None = None,
    **demands: Unpack[Demands],
) -> ConcreteModel:
    """The network whose least reliable key stream is most reliable.

    In Bagajewicz and Sánchez's numbering, `budget` gives model (8), `max_sensors` (10) and `exact_sensors` (11).
    `exact_sensors` with `min_estimability=1` gives (5), and (4) when it is the fewest that observe every stream.
    """
    model = base_model(plant, **demands)
    model.net.reliability = SystemReliability(key_streams)
    if exact_sensors is not None:
        model.net.exact_sensors = Constraint(expr=model.net.count == whole(exact_sensors, "exact_sensors"))
    model.objective = Objective(expr=model.net.reliability.expr, sense=maximize)
    return model
