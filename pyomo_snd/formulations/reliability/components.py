"""The reliability requirement."""

from collections.abc import Iterator
from typing import Any

from pyomo.core.base.block import BlockData

from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.core.stream_requirement import StreamRequirement
from pyomo_snd.formulations.reliability.algebra import write_reliability
from pyomo_snd.formulations.reliability.cuts import ReliabilityOracle
from pyomo_snd.formulations.reliability.figures import (
    MAX_STEPS,
    Reliability,
    affordable_unreliabilities,
    allowed_unreliability,
)
from pyomo_snd.plant.plant import percentage
from pyomo_snd.plant.stream import probability


class MinReliability(StreamRequirement):
    """R_k(q) ≥ R*_k: the working sensors leave stream k observable with at least this probability."""

    quantity = "reliability"
    limit_sense = ">="
    _needs = "reliability"

    def _checked(self, stream: str, limit: Any) -> float:
        what = f"the reliability of {stream} in {self.local_name}"
        return probability(percentage(limit, what) / 100 if isinstance(limit, str) else limit, what)

    def _kernel(self) -> ReliabilityOracle:
        return ReliabilityOracle(self.plant, *self.current_limits())

    def _measure(self, measured: Mask, streams: Ints, limits: Floats) -> Iterator[tuple[float | None, bool]]:
        exact = affordable_unreliabilities(self.plant, measured, streams, MAX_STEPS // 4)
        bounded = Reliability(self.plant, measured)
        for stream, floor, lost in zip(streams.tolist(), limits.tolist(), exact, strict=True):
            allowed = allowed_unreliability(floor)
            yield (None, bounded.meets(stream, allowed)) if lost is None else (1 - lost, lost <= allowed)

    def explicit(self, block: BlockData) -> None:
        """A decision diagram for each stream: see `write_reliability`."""
        limits = zip(*(array.tolist() for array in self.current_limits()), strict=True)
        write_reliability(block, self, {stream: floor for stream, floor in limits if floor > 0})
