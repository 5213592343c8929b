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
    """The network whose least precise key stream is most precise, under a `budget` or `max_sensors`.

    The objective is `model.net.precision`, a `SystemPrecision`: the largest standard deviation among the
    `key_streams`, as a fraction of the nominal flow. The `demands` are those that every builder takes.
    """
    model = base_model(plant, **demands)
    model.net.precision = SystemPrecision(key_streams)
    model.objective = Objective(expr=model.net.precision.expr)
    return model


def add_components(net: SensorNetwork, problem: Problem, objectives: Collection[str]) -> None:
    """Add `net.precision`, that of the least precise key stream."""
    net.precision = SystemPrecision(problem.key_streams)
