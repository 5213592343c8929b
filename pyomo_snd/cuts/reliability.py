"""Cuts for reliability."""

import numpy as np

from pyomo_snd.analysis.reliability import Reliability, allowed_unreliability
from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.cuts.estimability import light_cycles
from pyomo_snd.cuts.oracle import MonotoneOracle, Row, violated
from pyomo_snd.plant.plant import Plant


class ReliabilityOracle(MonotoneOracle):
    """Stream `streams[n]` has reliability `floors[n]` or more."""

    def __init__(self, plant: Plant, streams: Ints, floors: Floats) -> None:
        super().__init__(plant)
        self.streams = streams[floors > 0]
        self.limits = [(k, allowed_unreliability(f)) for k, f in zip(streams.tolist(), floors, strict=True) if f > 0]
        self.gain = -np.log(np.maximum(1 - plant.data("reliability", "a reliability requirement"), 1e-300))

    def holds(self, measured: Mask) -> bool:
        reliability = Reliability(self.plant, measured)
        return all(reliability.meets(*limit) for limit in self.limits)

    def separate(self, x: Floats) -> list[Row]:
        rows = []
        for stream, allowed in self.limits:
            if allowed < 1:
                coef = np.minimum(1, self.gain / -np.log(allowed))
                rows += [Row(cycle, coef[cycle], 1) for cycle in light_cycles(self.plant, coef * x, stream, 1)]
        return violated(rows, x)
