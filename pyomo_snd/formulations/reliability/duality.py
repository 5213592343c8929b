"""Tuy's duality (7): a minimum-cost model and a maximum-reliability model that have the same optimal designs."""

from typing import Any

from pyomo.common.modeling import unique_component_name
from pyomo.core import Constraint, Objective, maximize, minimize, value
from pyomo.core.base.block import BlockData
from pyomo.core.expr.visitor import identify_variables

from pyomo_snd.core.lazy import Guard
from pyomo_snd.core.network import SensorNetwork, held_sensors, only_network, parts_of
from pyomo_snd.core.requirement import Requirement
from pyomo_snd.errors import InputError, listed
from pyomo_snd.formulations.reliability.components import MinReliability, SystemReliability
from pyomo_snd.plant.stream import finite, probability

_FROM_THE_OBJECTIVE = "The objective of the Tuy dual, as a cap"  # marks the one cap that the way back must undo


def tuy_dual(model: BlockData, *, budget: float | None = None, floor: float | None = None) -> BlockData:
    """A copy of `model` in which the objective and one constraint have changed places. All else is kept.

    "Minimise cost with reliability at least a floor" becomes "maximise the least reliability within `budget`".
    The lowest floor is the one that goes; any higher ones stay. The reverse takes a `floor`, and the budget that
    goes is the cap on `cost`, or without one the cap on `count`. Leave the number out for a solved model, to use
    its optimum.
    """
    dual = model.clone()
    network = only_network(dual, "the Tuy dual")
    objectives = list(dual.component_data_objects(Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the Tuy dual needs one active objective, and the model has {len(objectives)}")
    (objective,), parts = objectives, parts_of(network, Requirement)
    if any(part.is_explicit for part in parts):
        raise InputError("take the Tuy dual before applying snd.explicit")
    metrics = [part for part in parts if isinstance(part, SystemReliability)]
    maximised = next((metric for metric in metrics if _is(objective.expr, metric.expr)), None)
    if maximised is not None and objective.sense == maximize and budget is None:
        _to_min_cost(dual, network, objective, maximised, floor)
    elif maximised is None and objective.sense == minimize and floor is None:
        _to_max_reliability(dual, network, objective, metrics, budget)
    else:
        raise InputError(
            "the Tuy dual takes a model that minimises a cost, with budget=, "
            "or one that maximises a SystemReliability's expr, with floor="
        )
    return dual


def _to_max_reliability(
    model: BlockData, network: SensorNetwork, objective: Any, metrics: list[SystemReliability], budget: float | None
) -> None:
    if budget is None and any(variable.value is None for variable in identify_variables(objective.expr)):
        raise InputError("give the dual a budget=, or solve the model first")
    budget = value(objective) if budget is None else finite(budget, "budget")
    parts = [part for part in parts_of(network, Requirement) if type(part) is MinReliability]
    floors = [
        (part, s, f) for part in parts for s, f in zip(part.streams, part.current_limits()[1], strict=True) if f > 0
    ]
    bounded = [(metric, row) for metric in metrics for row in _constraints_on(model, metric.expr)]
    if len(bounded) == 1:
        metric, row = bounded[0]
        row.deactivate()
    elif floors and not bounded:
        lowest = min(floor for _, _, floor in floors)
        for part, stream, floor in floors:
            if floor == lowest:
                part.limit[stream] = 0
        for part in parts:
            if not part.current_limits()[1].any():
                part.parent_block().del_component(part)
        keys = {stream for _, stream, _ in floors}
        same = (metric for metric in metrics if set(metric.key_streams or network.plant.names) == keys)
        metric = next(same, None) or _add(
            network, "reliability", SystemReliability(dict.fromkeys(s for _, s, _ in floors))
        )
    else:
        raise InputError("the Tuy dual needs a MinReliability, or one lower bound on a SystemReliability")
    _add(network, "budget", Constraint(expr=objective.expr <= budget, doc=_FROM_THE_OBJECTIVE))
    objective.expr, objective.sense = metric.expr, maximize


def _to_min_cost(
    model: BlockData, network: SensorNetwork, objective: Any, metric: SystemReliability, floor: float | None
) -> None:
    if floor is None and metric.level.value is None:
        raise InputError("give the dual a floor=, or solve the model first")
    floor = metric.evaluate(held_sensors(network)) if floor is None else probability(floor, "floor")
    caps = [row for row in network.component_objects(Constraint, active=True) if row.doc == _FROM_THE_OBJECTIVE]
    for spent in (network.component("cost"), network.count):
        if not caps and spent is not None:
            caps = [row for row in _constraints_on(model, spent) if row.has_ub() and not row.has_lb()]
    if len(caps) != 1:
        found = listed(row.name for row in caps) or "none"
        raise InputError(f"the Tuy dual needs one constraint that caps the network's cost or count, and found {found}")
    objective.expr, objective.sense = caps[0].body, minimize
    if caps[0].parent_component().is_indexed():
        caps[0].deactivate()
    else:
        caps[0].parent_block().del_component(caps[0])
    _add(network, "min_reliability", MinReliability(dict.fromkeys(metric.key_streams or network.plant.names, floor)))


def _constraints_on(model: BlockData, expr: Any) -> list[Any]:
    rows = model.component_data_objects(Constraint, active=True)
    return [row for row in rows if not isinstance(row, Guard) and _is(row.body, expr)]


def _is(expr: Any, named: Any) -> bool:
    return expr is named or expr is named.expr


def _add(network: SensorNetwork, name: str, component: Any) -> Any:
    network.add_component(unique_component_name(network, name), component)
    return component
