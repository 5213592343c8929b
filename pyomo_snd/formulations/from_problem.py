"""From a problem file's data to a Pyomo model."""

from collections.abc import Iterable
from typing import Any

from pyomo.core import ConcreteModel, Objective, minimize

from pyomo_snd.core.declarations import REGISTRY
from pyomo_snd.core.metric import Metric
from pyomo_snd.core.network import SensorNetwork, parts_of
from pyomo_snd.core.requirement import Requirement
from pyomo_snd.errors import InputError, one_of
from pyomo_snd.formulations.builders import DEMANDS, base_model
from pyomo_snd.formulations.problem import Problem, is_given

OBJECTIVE_NAMES = (*REGISTRY.objectives, "count")


def build_model(problem: Problem, *, objectives: Iterable[str] = ()) -> ConcreteModel:
    """Build the Pyomo model of a problem, so that you can look at it or add to it.

    Parameters
    ----------
    problem : Problem
        The problem, such as `read_problem` returns.
    objectives : iterable of str, optional
        Further objectives whose metrics the model should have, such as "reliability". They are not optimised.

    Returns
    -------
    ConcreteModel
        The `SensorNetwork` is ``model.net``. Each requirement is a component of it, named by its key.

    Raises
    ------
    InputError
        If an objective or a stream is unknown, or the plant lacks data that the model needs.

    Examples
    --------
    >>> model = snd.build_model(snd.read_problem("ammonia/case4"))
    >>> model.net.measured["S1"].fix(0)
    >>> snd.solve(model).objective
    8000.0
    """
    model = model_without_objective(problem, objectives)
    expr, sense = named_objective(model.net, problem.objective)
    model.objective = Objective(expr=expr, sense=sense)
    return model


def model_without_objective(problem: Problem, objectives: Iterable[str] = ()) -> ConcreteModel:
    """The network and the components of `build_model`."""
    wanted = {problem.objective, *(one_of(name, OBJECTIVE_NAMES, "objective") for name in objectives)}
    model = base_model(problem.plant, **{name: getattr(problem, name) for name in DEMANDS})
    for formulation in REGISTRY.formulations:
        pursued = any(objective.name in wanted for objective in formulation.objectives)
        names = [key.name for key in formulation.limits] + [section.name for section in formulation.sections]
        if formulation.add_components and (pursued or any(is_given(getattr(problem, name)) for name in names)):
            formulation.add_components(model.net, problem, wanted)
    return model


def named_objective(network: SensorNetwork, name: str) -> tuple[Any, Any]:
    """The expression and sense of `cost`, `count`, or the network's one metric of that quantity."""
    if one_of(name, OBJECTIVE_NAMES, "objective") in ("cost", "count"):
        return getattr(network, name), minimize
    metrics = [part for part in parts_of(network, Requirement) if isinstance(part, Metric) and part.quantity == name]
    if len(metrics) != 1:
        raise InputError(f"the objective {name} needs one such component on {network.name}, which has {len(metrics)}")
    return metrics[0].expr, metrics[0].sense
