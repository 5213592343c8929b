"""A stream's decision diagram, written as the constraints of a mixed-integer linear program.

Node n asks whether sensor i gives a reading. Let u_n be the chance that the stream is lost from there on, which is 1
and 0 at the two leaves. With a sensor of reliability r_i that is bought if q_i = 1,

    u_n = u_no − r_i q_i (u_no − u_yes).

It is enough to say u_n ≥ (1 − r_i) u_no + r_i u_yes and u_n ≥ u_no − r_i c_no q_i, where c_no is a ceiling on u_no.
Both right sides grow with u_no and u_yes, so the least u at the root is the unreliability 1 − R_k(q).

A solver cannot tell an unreliability of 1e-9 from 0. So each node's variable is u_n / c_n, from 0 to 1, where the
ceiling c_n is the most that u_n can be in a design that meets the floor.
"""

from collections.abc import Mapping
from typing import Any

from pyomo.core import Block, Constraint, Var, quicksum
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from pyomo_snd.core.explicit import solve_context
from pyomo_snd.core.requirement import Requirement
from pyomo_snd.formulations.estimability.components import diagrams
from pyomo_snd.formulations.reliability.figures import allowed_unreliability
from pyomo_snd.plant.observability.diagram import Diagram
from pyomo_snd.plant.observability.sweep import LOST, OBSERVABLE

_ROOM = 1e-6  # relative slack on the unreliability, so that a design that meets its floor exactly is not rounded away
_NEGLIGIBLE = 1e-6  # a term with a smaller coefficient is left out, which only loosens its constraint
_SMALL = 2e-3  # the same where every design is checked exactly: products of small coefficients can mislead a presolve
_NEARLY_SURE = 5e-3  # a big-M nearer to 1 than this is made 1: the sliver between them can mislead a presolve
_LEAST_PIVOT = 1e-4  # a smaller coefficient of u_n would magnify a solver's rounding; raising it also only loosens


def write_reliability(block: BlockData, owner: Requirement, floors: Mapping[int, float], level: Any = None) -> None:
    """Demand R_k ≥ floors[k] of each stream k, and R_k ≥ `level` too if that variable is given."""
    plant = owner.plant
    reliability = plant.data("reliability", owner.name).tolist()
    smallest = _SMALL if level is None and solve_context(block) is not None else _NEGLIGIBLE
    block.stream = Block([plant.names[key] for key in floors])
    for key, diagram in diagrams(owner, floors, block).items():
        part, allowed = block.stream[plant.names[key]], allowed_unreliability(floors[key]) * (1 + _ROOM)
        ceiling = _ceilings(diagram, reliability, allowed)
        _write_nodes(part, diagram, ceiling, reliability, owner.oracle_variables(), smallest)
        lost, unit = part.lost[diagram.root], ceiling[diagram.root]
        part.reliable_enough = Constraint(expr=lost <= allowed / unit)
        if level is not None and unit > _NEGLIGIBLE:
            part.above_the_level = Constraint(expr=1 - unit * lost >= level)


def _write_nodes(
    block: BlockData,
    diagram: Diagram,
    ceiling: list[float],
    reliability: list[float],
    measured: list[VarData],
    smallest: float,
) -> None:
    sensor, no, yes = diagram.sensor.tolist(), diagram.low.tolist(), diagram.high.tolist()
    questions = range(2, len(diagram))
    block.lost = lost = Var(range(len(diagram)), bounds=(0, 1))
    lost[LOST].setlb(1)
    lost[OBSERVABLE].setub(0)

    @block.Constraint(questions)
    def with_the_sensor(block: BlockData, node: int) -> Any:
        works = reliability[sensor[node]]
        branches = ((no[node], 1 - works), (yes[node], works))
        shares = ((child, chance * ceiling[child] / ceiling[node]) for child, chance in branches)
        return lost[node] >= quicksum(share * lost[child] for child, share in shares if share > smallest)

    @block.Constraint(questions)
    def without_the_sensor(block: BlockData, node: int) -> Any:
        ratio = max(ceiling[node] / ceiling[no[node]], _LEAST_PIVOT)
        works = reliability[sensor[node]]
        big_m = works if 1 - works > _NEARLY_SURE else 1.0
        return ratio * lost[node] >= lost[no[node]] - big_m * measured[sensor[node]]


def _ceilings(diagram: Diagram, reliability: list[float], allowed: float) -> list[float]:
    """The most that each u_n can be if the root's is `allowed` or less.

    A reading never hurts, so u_yes ≤ u_n, and u_no ≤ u_n / (1 − r_i), whether the sensor is bought or not.
    """
    ceiling = [1.0] * len(diagram)
    ceiling[diagram.root] = min(allowed, 1.0)
    for node in range(len(diagram) - 1, OBSERVABLE, -1):
        no, yes, fails = diagram.low[node], diagram.high[node], 1 - reliability[diagram.sensor[node]]
        ceiling[yes] = min(ceiling[yes], ceiling[node])
        if fails:
            ceiling[no] = min(ceiling[no], ceiling[node] / fails)
    # Where no design can meet the floor, a ceiling is below the node's value with every sensor, and is raised to it.
    least = [1.0, 0.0]
    for sensor, no, yes in zip(diagram.sensor[2:], diagram.low[2:], diagram.high[2:], strict=True):
        least.append((1 - reliability[sensor]) * least[no] + reliability[sensor] * least[yes])
    return list(map(max, ceiling, least))
