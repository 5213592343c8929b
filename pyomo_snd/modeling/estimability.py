"""The estimability requirement."""

from collections.abc import Iterable
from typing import Any

from pyomo.core import Block, Constraint, Var, quicksum
from pyomo.core.base.block import BlockData

from pyomo_snd.analysis.diagram import decision_diagram
from pyomo_snd.analysis.estimability import estimability
from pyomo_snd.analysis.sweep import LOST
from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.cuts.estimability import EstimabilityOracle
from pyomo_snd.errors import TooLargeError
from pyomo_snd.modeling.lazy import MAX_EXPLICIT_SIZE
from pyomo_snd.modeling.stream_requirement import StreamRequirement
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.plant.stream import whole


class MinEstimability(StreamRequirement):
    """E_k(q) ≥ E*_k: stream k stays observable until E*_k sensors are lost. 1 is observable, 2 redundant."""

    quantity = "estimability"
    _sense = ">="

    def _checked(self, stream: str, limit: Any) -> float:
        return whole(limit, f"the estimability of {stream} in {self.local_name}")

    def _kernel(self) -> EstimabilityOracle:
        return EstimabilityOracle(self.plant, *self._limits())

    def _measure(self, measured: Mask, streams: Ints, limits: Floats) -> Iterable[tuple[float | None, bool]]:
        try:
            degrees = estimability(self.plant, measured, streams)
        except TooLargeError:
            return [(None, met) for met in estimability(self.plant, measured, streams, limits.max()) >= limits]
        return zip(degrees.tolist(), degrees >= limits, strict=True)

    def explicit(self, block: BlockData) -> None:
        """Node potentials for a flowsheet; for general balances, one inequality per rank-deficient set."""
        plant, (streams, limits) = self.plant, self._limits()
        keys = {
            k: e for k, e in zip(streams.tolist(), limits.tolist(), strict=True) if e and not plant.space.forced_zero[k]
        }
        if plant.is_flowsheet:
            self._limit_size(2 * len(keys) * len(plant))
        block.stream = Block([plant.names[key] for key in keys])
        room = MAX_EXPLICIT_SIZE
        for key, degree in keys.items():
            if isinstance(plant.space, Flowsheet):
                self._potentials(block.stream[plant.names[key]], plant.space, key, degree)
            else:
                room -= self._ranks(block.stream[plant.names[key]], key, degree, room)

    def _potentials(self, block: BlockData, graph: Flowsheet, key: int, degree: float) -> None:
        """With q_i as the length of stream i, every path between the ends of k is at least E* − q_k long.

        By shortest-path duality that holds exactly when some potential p rises by E* − q_k between the ends
        and changes by at most q_i along each other stream. Potentials need not exceed E*.
        """
        measured = self._variables()
        block.potential = potential = Var(range(len(graph.units)), bounds=(0, degree))
        others = [stream for stream in range(graph.size) if stream != key and graph.tail[stream] != graph.head[stream]]

        @block.Constraint(others, (1, -1))
        def changes_only_at_a_sensor(block: BlockData, stream: int, direction: int) -> Any:
            return direction * (potential[graph.head[stream]] - potential[graph.tail[stream]]) <= measured[stream]

        rise = potential[graph.head[key]] - potential[graph.tail[key]]
        block.enough_sensors = Constraint(expr=measured[key] + rise >= degree)

    def _ranks(self, block: BlockData, key: int, degree: float, room: int) -> int:
        """For each maximal set H of sensors with rank(H + k) > rank(H), at least E* sensors lie outside H."""
        measured = self._variables()
        try:
            diagram = decision_diagram(self.plant, self.plant.allowed, key, room // 5)
            outside = diagram.minimal_sets(LOST, 4 * room)
        except TooLargeError:
            raise self._too_large() from None
        self._limit_size(MAX_EXPLICIT_SIZE - room + len(outside))

        @block.Constraint(range(len(outside)))
        def enough_sensors(block: BlockData, number: int) -> Any:
            # With no allowed sensor outside H, the stream's own forbidden one states the impossibility.
            return quicksum(measured[sensor] for sensor in outside[number] or [key]) >= degree

        return len(outside)
