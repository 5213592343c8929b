"""The loss of a problem file."""

from typing import Any

from pyomo_snd.core.network import SensorNetwork
from pyomo_snd.core.problem import Problem
from pyomo_snd.errors import InputError
from pyomo_snd.formulations.loss.components import AverageLoss


def add_loss_component(net: SensorNetwork, problem: Problem) -> None:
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
