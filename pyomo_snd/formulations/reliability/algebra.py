"""Decision diagrams written as linear algebra."""

from collections.abc import Mapping
from typing import Any

from pyomo.core import Block, Constraint, Var
from pyomo.core.base.block import BlockData

from pyomo_snd.core.requirement import Requirement
from pyomo_snd.formulations.estimability.components import diagrams
from pyomo_snd.plant.observability.diagram import Diagram
from pyomo_snd.plant.observability.sweep import LOST


def write_reliability(block: BlockData, owner: Requirement, floors: Mapping[int, Any]) -> None:
    """Demand R_k ≥ floors[k], a number or a variable, as a mixed-integer linear program.

    Each node of the decision diagram of "k is observable" gets the probability v that its answer is yes.
    A node that asks about sensor i has v = v_low + r_i q_i (v_high − v_low), of which it is enough to say

        v ≤ v_low + r_i (v_high − v_low),    v ≤ v_low + r_i q_i.

    The big-M r_i in the second holds because v_high − v_low ≤ 1. Both right sides grow with v_low and v_high,
    so the largest v at the root is exactly R_k.
    """
    plant = owner.plant
    block.stream = Block([plant.names[key] for key in floors])
    for key, diagram in diagrams(owner, floors).items():
        part = block.stream[plant.names[key]]
        _write_chances(part, diagram, plant.data("reliability", owner.name).tolist(), owner.oracle_variables())
        part.reliable_enough = Constraint(expr=part.chance[diagram.root] >= floors[key])


def _write_chances(block: BlockData, diagram: Diagram, works: list[float], measured: list[Any]) -> None:
    sensor, low, high = diagram.sensor.tolist(), diagram.low.tolist(), diagram.high.tolist()
    block.chance = chance = Var(range(len(diagram)), bounds=(0, 1))
    chance[LOST].setub(0)

    @block.Constraint(range(2, len(diagram)))
    def with_the_sensor(block: BlockData, node: int) -> Any:
        return chance[node] <= chance[low[node]] + works[sensor[node]] * (chance[high[node]] - chance[low[node]])

    @block.Constraint(range(2, len(diagram)))
    def without_the_sensor(block: BlockData, node: int) -> Any:
        return chance[node] <= chance[low[node]] + works[sensor[node]] * measured[sensor[node]]
