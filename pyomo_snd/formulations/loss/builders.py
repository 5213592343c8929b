"""The ready-made model of least loss, and the same objective for a problem file."""

from collections.abc import Collection
from typing import Any

from pyomo.core import ConcreteModel, Objective

from pyomo_snd.core.network import SensorNetwork
from pyomo_snd.errors import InputError
from pyomo_snd.formulations.builders import base_model
from pyomo_snd.formulations.loss.components import AverageLoss
from pyomo_snd.formulations.problem import Problem
from pyomo_snd.plant.plant import Plant

_OF_THE_LOSS = ("inputs", "disturbances", "Juu", "Jud", "variables", "weights", "form", "truncate", "low_rank")


def min_loss(plant: Plant, **keywords: Any) -> ConcreteModel:
    """The network of least average loss, under a `budget` or `max_sensors`: Nabil and Narasimhan's model.

    The keywords are those of `AverageLoss`, which becomes `model.net.loss`, and the demands that every builder
    takes. Add `min_estimability=1` to keep observable the streams that the loss does not depend on.
    """
    economics = {key: keywords.pop(key) for key in _OF_THE_LOSS if key in keywords}
    model = base_model(plant, **keywords)
    model.net.loss = AverageLoss(**economics)
    model.objective = Objective(expr=model.net.loss.expr)
    return model


def add_components(net: SensorNetwork, problem: Problem, objectives: Collection[str]) -> None:
    """Add `net.loss`, from the problem's [loss] section."""
    if problem.loss is None:
        raise InputError(
            f"{problem.name}: the loss needs a [loss] section, "
            "with inputs, disturbances, Juu and Jud, or with variables and weights"
        )
    given: dict[str, Any] = {key: part for key, part in vars(problem.loss).items() if part is not None and len(part)}
    try:
        component = AverageLoss(**given)
    except InputError as error:
        raise InputError(f"{problem.name}, {error}") from None
    net.loss = component
