"""Failure rates of the estimates in a non-redundant network."""

import numpy as np

from pyomo_snd.arrays import Floats, Mask
from pyomo_snd.plant.plant import Plant


def is_non_redundant(plant: Plant, measured: Mask) -> bool:
    """Whether every stream is observable with no sensor to spare. In a flowsheet the rest is a spanning tree."""
    return int(measured.sum()) == plant.space.dimension and bool(plant.space.observable(measured).all())


def failure_rates(plant: Plant, measured: Mask, sensor_rates: Floats) -> Floats:
    """Each estimate's failure rate: the sum over the sensors that it is computed from.

    For an unmeasured stream those are the rest of its fundamental cutset. The design must be non-redundant.
    """
    tableau = plant.space.tableau(measured.astype(float))
    return np.einsum("ij,j->i", tableau.matrix != 0, sensor_rates[tableau.free])
