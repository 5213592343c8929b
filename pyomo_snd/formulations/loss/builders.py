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
    r"""Build the model of the network that loses least profit to estimation error: Nabil and Narasimhan's model.

    .. math:: \min_q \tfrac12 \operatorname{tr}\big(W \Sigma(q)\big)

    Σ is the covariance of the reconciled estimates, and W prices their errors: see `AverageLoss`. A further sensor
    never hurts, so give a ``budget`` or ``max_sensors``.

    Parameters
    ----------
    plant : Plant
        The streams, their balances, and the sensors on offer, each with a sigma.
    **keywords
        Those of `AverageLoss`; and ``budget``, ``max_sensors`` and requirements by stream, as in `min_cost`.
        Add ``min_estimability=1`` to keep observable the streams that the loss does not depend on.

    Returns
    -------
    ConcreteModel
        The network is ``model.net``, and its `AverageLoss` is ``model.net.loss``.

    Raises
    ------
    InputError
        If the economics are not valid, a stream is unknown, or a sensor has no sigma.

    Examples
    --------
    >>> plant = snd.read_problem("ammonia/loss").plant
    >>> economics = dict(inputs=["F5", "F7"], disturbances=["F1"], Juu=[[4, -2], [-2, 2]], Jud=[[-2], [0]])
    >>> result = snd.solve(snd.min_loss(plant, **economics, max_sensors=3, min_estimability=1))
    >>> result.status, round(result.objective, 6)
    ('optimal', 3.0)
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
