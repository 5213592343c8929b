"""Cuts for a variable t that may not exceed the system reliability, the least over the key streams."""

import math

import numpy as np

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.core.oracle import Oracle, Row, violated
from pyomo_snd.formulations.estimability.cuts import light_cycles
from pyomo_snd.formulations.reliability.cuts import ReliabilityOracle
from pyomo_snd.formulations.reliability.figures import Reliability, allowed_unreliability
from pyomo_snd.plant.plant import Plant


def system_reliability(plant: Plant, measured: Mask, streams: Ints) -> float:
    """The least reliability among `streams`."""
    reliability, worst = Reliability(plant, measured), 0.0
    for stream in streams.tolist():
        if not reliability.meets(stream, worst):
            worst = reliability.unreliability(stream)
    return 1 - worst


class SystemReliabilityOracle(Oracle):
    """The points (sensors, t) with floor ≤ t ≤ R(sensors)."""

    about_estimates = True

    def __init__(self, plant: Plant, streams: Ints, floor: float) -> None:
        self.plant, self.streams = plant, streams
        self.at_floor = ReliabilityOracle(plant, streams, np.full(len(streams), floor))

    def complete(self, x: Floats) -> None:
        x[-1] = system_reliability(self.plant, x[:-1] > 0.5, self.streams)

    def feasible(self, x: Floats) -> bool:
        if not self.at_floor.feasible(x[:-1]):
            return False
        reliability, allowed = Reliability(self.plant, x[:-1] > 0.5), allowed_unreliability(min(x[-1], 1.0))
        return all(reliability.meets(stream, allowed) for stream in self.streams.tolist())

    def separate(self, x: Floats) -> list[Row]:
        """A stream is lost if no sensor on a cycle works, so t ≤ 1 − exp(−s) with s = Σ −ln(1 − r_i) q_i on it.

        That is concave in s, and each tangent is a cut.
        """
        rows = self.at_floor.separate(x[:-1])
        gain, below = self.at_floor.gain, -math.log(max(1 - x[-1], tolerances.VIOLATION))
        for cycles in light_cycles(self.plant, gain * x[:-1], self.streams, np.full(len(self.streams), below)):
            for cycle in cycles:
                s = float(gain[cycle] @ x[cycle])
                intercept = 1 - math.exp(-s) * (1 + s)
                slope = np.minimum(math.exp(-s) * gain[cycle], 1 - intercept)
                rows.append(Row(np.append(cycle, len(self.plant)), np.append(slope, -1), -intercept))
        return violated(rows, x)

    def enforce(self, x: Floats) -> list[Row]:
        """Unless a sensor is added from outside a maximal design that is no better, t is at most today's R."""
        measured = x[:-1] > 0.5
        if not self.at_floor.feasible(x[:-1]):
            return self.at_floor.enforce(x[:-1])
        now = system_reliability(self.plant, measured, self.streams)
        better = self.at_floor.cover(measured, lambda trial: system_reliability(self.plant, trial, self.streams) > now)
        cover = Row(np.append(better.index, len(self.plant)), np.append((1 - now) * better.coef, -1), -now)
        return [*self.separate(x), cover]
