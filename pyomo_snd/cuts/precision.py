"""Cuts for precision."""

import numpy as np

from pyomo_snd import tolerances
from pyomo_snd.analysis.precision import Reconciliation, resolution
from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.cuts.oracle import MonotoneOracle, Row, violated
from pyomo_snd.plant.plant import Plant


def allowed_variance(plant: Plant, sigma: Floats) -> Floats:
    """The largest variance that meets each limit on a standard deviation."""
    return np.maximum(sigma * (1 + tolerances.REQUIREMENT), max(resolution(plant), 1e-150)) ** 2


class PrecisionOracle(MonotoneOracle):
    """Stream `streams[n]` has standard deviation `sigmas[n]` or less, if `residual` also with any one sensor lost."""

    def __init__(self, plant: Plant, streams: Ints, sigmas: Floats, residual: bool = False) -> None:
        super().__init__(plant)
        self.streams, self.limits, self.residual = streams, allowed_variance(plant, sigmas), residual
        self.weight = plant.allowed / plant.data("sigma", "a precision requirement") ** 2

    def holds(self, measured: Mask) -> bool:
        state = Reconciliation(self.plant.space, measured * self.weight)
        variance = state.residual_variance(self.streams)[0] if self.residual else state.variance(self.streams)
        return bool((variance <= self.limits).all())

    def separate(self, x: Floats) -> list[Row]:
        state = Reconciliation(self.plant.space, (x + 1e-6) * (self.weight + 1e-9 * self.weight.max()))
        rows = []
        for stream, limit, v in zip(self.streams, self.limits, state.covariance(self.streams).T, strict=True):
            if v[stream] > 0:
                coef = np.minimum(1, self.weight * limit * (v / v[stream]) ** 2)
                index = np.flatnonzero(coef > 1e-6)
                rows.append(Row(index, coef[index], 1 - coef[coef <= 1e-6].sum()))
        return violated(rows, x)
