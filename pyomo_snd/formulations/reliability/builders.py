"""The ready-made model of the most reliable network, and the same objective for a problem file."""

from collections.abc import Collection, Iterable
from typing import Any

from pyomo.core import ConcreteModel, Constraint, Objective, maximize

from pyomo_snd.core.network import SensorNetwork
from pyomo_snd.core.parameters import right_side
from pyomo_snd.formulations.builders import base_model
from pyomo_snd.formulations.problem import Problem
from pyomo_snd.formulations.reliability.components import SystemReliability
from pyomo_snd.plant.plant import Plant
from pyomo_snd.plant.stream import whole


def max_reliability(
    plant: Plant,
    key_streams: Iterable[str] | None = None,
    *,
    exact_sensors: int | None = None,
    **demands: Any,
) -> ConcreteModel:
    r"""Build the model of the network whose least reliable key stream is most reliable.

    .. math:: \max_q \min_k R_k(q)

    Rₖ is the probability that stream k stays observable when sensors fail: see `MinReliability`. A further sensor never
    hurts, so give a ``budget`` or a number of sensors.

    Parameters
    ----------
    plant : Plant
        The streams, their balances, and the sensors on offer, each with a reliability.
    key_streams : iterable of str, optional
        The streams or indicators k that count. By default, all streams.
    exact_sensors : int, optional
        Use exactly this many sensors.
    **demands
        ``budget``, ``max_sensors`` and requirements by stream, as in `min_cost`.

    Returns
    -------
    ConcreteModel
        The network is ``model.net``, and its `SystemReliability` is ``model.net.reliability``.

    Raises
    ------
    InputError
        If a stream is unknown, or the plant lacks data that the model needs.

    Notes
    -----
    In Bagajewicz and Sánchez's numbering, ``budget`` gives model (8), ``max_sensors`` (10) and ``exact_sensors`` (11).
    ``exact_sensors`` with ``min_estimability=1`` gives (5), and (4) when it is the fewest that observe every stream.

    Examples
    --------
    >>> model = snd.max_reliability(snd.read_plant("ammonia/streams.csv"), max_sensors=3)
    >>> round(snd.solve(model).objective, 6)
    0.81
    """
    model = base_model(plant, **demands)
    model.net.reliability = SystemReliability(key_streams)
    if exact_sensors is not None:
        count = right_side(exact_sensors, model.net, "exact_sensors", whole)
        model.net.exact_sensors = Constraint(expr=model.net.count == count)
    model.objective = Objective(expr=model.net.reliability.expr, sense=maximize)
    return model


def add_components(net: SensorNetwork, problem: Problem, objectives: Collection[str]) -> None:
    """Add `net.reliability`, that of the least reliable key stream."""
    net.reliability = SystemReliability(problem.key_streams)
