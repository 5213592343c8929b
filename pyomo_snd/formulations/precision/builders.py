"""The ready-made model of the best precision that a budget buys, and the same objective for a problem file."""

from collections.abc import Collection, Iterable
from typing import Any

from pyomo.core import ConcreteModel, Objective

from pyomo_snd.core.network import SensorNetwork
from pyomo_snd.formulations.builders import base_model
from pyomo_snd.formulations.precision.system import SystemPrecision
from pyomo_snd.formulations.problem import Problem
from pyomo_snd.plant.plant import Plant


def best_precision(plant: Plant, key_streams: Iterable[str] | None = None, **demands: Any) -> ConcreteModel:
    """Build the model of the best precision that a budget buys.

    It minimises max σₖ / zₖ over the key streams k: the standard deviation of the least precise one, as a fraction of
    its nominal flow. This is the Tuy dual of `min_cost` with limits on sigma.

    Parameters
    ----------
    plant
        The streams, their balances, and the sensors on offer. Installed sensors cost nothing.
    key_streams
        The streams and indicators that matter. By default, all streams.
    **demands
        ``budget`` or ``max_sensors``, and any other requirement, as in `min_cost`.

    Returns
    -------
    ConcreteModel
        Its objective is ``model.net.precision``, a `SystemPrecision`. It is infeasible if no design within the budget
        observes every key stream.

    Raises
    ------
    InputError
        If a key stream has no flow, or a sensor has no sigma.

    Examples
    --------
    >>> import pyomo_snd as snd
    >>> plant = snd.read_plant("splitter/streams.csv", meters="splitter/meters.csv")
    >>> result = snd.solve(snd.best_precision(plant, ["S1", "S2"], budget=4000))
    >>> f"{result.objective:.2%}", result.design.meters["S2"]
    ('1.35%', ('coriolis',))
    """
    model = base_model(plant, **demands)
    model.net.precision = SystemPrecision(key_streams)
    model.objective = Objective(expr=model.net.precision.expr)
    return model


def add_components(net: SensorNetwork, problem: Problem, objectives: Collection[str]) -> None:
    """Add `net.precision`, that of the least precise key stream."""
    net.precision = SystemPrecision(problem.key_streams)
