"""The reliability requirement."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pyomo.core import Block, Constraint, Var
from pyomo.core.base.block import BlockData

from pyomo_snd.analysis.diagram import Diagram, decision_diagram
from pyomo_snd.analysis.reliability import MAX_STEPS, Reliability, allowed_unreliability
from pyomo_snd.analysis.sweep import LOST, OBSERVABLE
from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.cuts.reliability import ReliabilityOracle
from pyomo_snd.errors import TooLargeError
from pyomo_snd.modeling.lazy import MAX_EXPLICIT_SIZE
from pyomo_snd.modeling.requirement import Requirement
from pyomo_snd.modeling.stream_requirement import StreamRequirement
from pyomo_snd.plant.plant import percentage
from pyomo_snd.plant.stream import probability


class MinReliability(StreamRequirement):
    """R_k(q) ≥ R*_k: the working sensors leave stream k observable with at least this probability."""

    quantity = "reliability"
    _sense = ">="
    _needs = "reliability"

    def _checked(self, stream: str, limit: Any) -> float:
        what = f"the reliability of {stream} in {self.local_name}"
        return probability(percentage(limit, what) / 100 if isinstance(limit, str) else limit, what)

    def _kernel(self) -> ReliabilityOracle:
        return ReliabilityOracle(self.plant, *self._limits())

    def _measure(self, measured: Mask, streams: Ints, limits: Floats) -> Iterator[tuple[float | None, bool]]:
        exact, bounded = Reliability(self.plant, measured, MAX_STEPS // 20), Reliability(self.plant, measured)
        for stream, floor in zip(streams.tolist(), limits.tolist(), strict=True):
            try:
                lost = exact.unreliability(stream) if exact.steps < MAX_STEPS // 2 else None
            except TooLargeError:
                lost = None
            allowed = allowed_unreliability(floor)
            yield (None, bounded.meets(stream, allowed)) if lost is None else (1 - lost, lost <= allowed)

    def explicit(self, block: BlockData) -> None:
        """A decision diagram for each stream: see `write_reliability`."""
        limits = zip(*(array.tolist() for array in self._limits()), strict=True)
        write_reliability(block, self, {stream: floor for stream, floor in limits if floor > 0})


def write_reliability(block: BlockData, owner: Requirement, floors: Mapping[int, Any]) -> None:
    """Demand R_k ≥ floors[k], a number or a variable, as a mixed-integer linear program.

    Each node of the decision diagram of "k is observable" gets the probability v that its answer is yes.
    A node that asks about sensor i has v = v_low + r_i q_i (v_high − v_low), of which it is enough to say

        v ≤ v_low + r_i (v_high − v_low),    v ≤ v_low + r_i q_i.

    The big-M r_i in the second holds because v_high − v_low ≤ 1. Both right sides grow with v_low and v_high,
    so the largest v at the root is exactly R_k.
    """
    plant, measured = owner.plant, owner._variables()
    works = plant.data("reliability", owner.name).tolist()
    diagrams = dict(zip(floors, _diagrams(owner, floors), strict=True))
    block.stream = Block([plant.names[key] for key in floors])
    for key, diagram in diagrams.items():
        part = block.stream[plant.names[key]]
        part.chance = chance = Var(range(len(diagram)), bounds=(0, 1))
        chance[LOST].setub(0)
        chance[OBSERVABLE].setlb(1)
        part.with_the_sensor = Constraint(range(2, len(diagram)))
        part.without_the_sensor = Constraint(range(2, len(diagram)))
        for node in range(2, len(diagram)):
            sensor, low, high = (
                int(diagram.sensor[node]),
                chance[diagram.low[node]],
                chance[diagram.high[node]],
            )
            part.with_the_sensor[node] = chance[node] <= low + works[sensor] * (high - low)
            part.without_the_sensor[node] = chance[node] <= low + works[sensor] * measured[sensor]
        part.reliable_enough = Constraint(expr=chance[diagram.root] >= floors[key])


def _diagrams(owner: Requirement, streams: Iterable[int]) -> Iterator[Diagram]:
    nodes = MAX_EXPLICIT_SIZE // 2
    for stream in streams:
        try:
            diagram = decision_diagram(owner.plant, owner.plant.allowed, stream, nodes)
        except TooLargeError:
            raise owner._too_large() from None
        nodes -= len(diagram)
        yield diagram
