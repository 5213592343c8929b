"""From a problem file's data to a Pyomo model."""

from collections.abc import Iterable
from typing import Any

from pyomo.core import ConcreteModel, Objective, minimize

from pyomo_snd.core.metric import Metric
from pyomo_snd.core.network import SensorNetwork, parts_of
from pyomo_snd.core.problem import OBJECTIVES, Problem
from pyomo_snd.core.requirement import Requirement
from pyomo_snd.errors import InputError, suggestion
from pyomo_snd.formulations.builders import base_model
from pyomo_snd.formulations.reliability.system_reliability import SystemReliability

OBJECTIVE_NAMES = (*OBJECTIVES, "count")


def build_model(problem: Problem, *, objectives: Iterable[str] = ()) -> ConcreteModel:
    """The model of a problem, with the components for its own objective and for any further `objectives`."""
    model = model_without_objective(problem, objectives)
    expr, sense = named_objective(model.net, problem.objective)
    model.objective = Objective(expr=expr, sense=sense)
    return model


def model_without_objective(problem: Problem, objectives: Iterable[str] = ()) -> ConcreteModel:
    """The network and the components of `build_model`."""
    wanted = {problem.objective, *map(_known, objectives)}
    model = base_model(
        problem.plant,
        min_reliability=problem.min_reliability,
        min_estimability=problem.min_estimability,
        max_sigma=problem.max_sigma,
        max_residual_sigma=problem.max_residual_sigma,
        budget=problem.budget,
        max_sensors=problem.max_sensors,
    )
    if "reliability" in wanted:
        model.net.reliability = SystemReliability(problem.key_streams)
    about_failures = (problem.max_failure_rate, problem.max_worst_failure_rate, problem.uncertainty)
    if wanted & {"failure_rate", "robustness"} or any(part is not None for part in about_failures):
        from pyomo_snd.formulations.failure_rate.from_problem import add_failure_components

        add_failure_components(model.net, problem, wanted)
    if "loss" in wanted or problem.loss is not None:
        from pyomo_snd.formulations.loss.from_problem import add_loss_component

        add_loss_component(model.net, problem)
    return model


def named_objective(network: SensorNetwork, name: str) -> tuple[Any, Any]:
    """The expression and sense of `cost`, `count`, or the network's one metric of that quantity."""
    if _known(name) in ("cost", "count"):
        return getattr(network, name), minimize
    metrics = [part for part in parts_of(network, Requirement) if isinstance(part, Metric) and part.quantity == name]
    if len(metrics) != 1:
        raise InputError(f"the objective {name} needs one such component on {network.name}, which has {len(metrics)}")
    return metrics[0].expr, metrics[0].sense


def _known(name: str) -> str:
    if name not in OBJECTIVE_NAMES:
        hint = suggestion(name, OBJECTIVE_NAMES) or f"; choose from {', '.join(OBJECTIVE_NAMES)}"
        raise InputError(f"there is no objective {name!r}{hint}")
    return name
