"""The definitions of the biases, from gains and from variances without each meter, the slow and obvious way."""

import math
from functools import cache

import numpy as np
from scipy import optimize, stats

from tests import brute_force


@cache
def omega(redundancy, confidence=0.95, power=0.5, test="measurement"):
    if test == "measurement":
        return stats.norm.ppf((1 + confidence) / 2) + stats.norm.ppf(power)
    degree = max(redundancy, 1)
    limit = stats.chi2.ppf(confidence, degree)
    return optimize.brentq(lambda shift: stats.ncx2.sf(limit, degree, shift**2) - power, 1e-3, 50, xtol=1e-13)


@cache
def redundancy(plant, sensors):
    """The rank of the balances, less what the unmeasured streams use up."""
    matrix = plant.balances.matrix
    unmeasured = matrix[:, [name not in sensors for name in plant.names]]
    return np.linalg.matrix_rank(matrix) - (np.linalg.matrix_rank(unmeasured) if unmeasured.size else 0)


def undetected(plant, sensors, meter, **test):
    """δ, in the meter's own units."""
    without = brute_force.sigma(plant, sensors - {meter}, meter)
    return omega(redundancy(plant, sensors), **test) * math.hypot(plant[meter].sigma, without)


def max_undetected_bias(plant, sensors, stream, **test):
    return undetected(plant, sensors, stream, **test) / plant[stream].sigma if stream in sensors else 0.0


def max_induced_bias(plant, sensors, stream, **test):
    if stream not in brute_force.observable(plant, sensors):
        return math.inf
    row = brute_force.covariance(plant, sensors)[plant.names.index(stream)]
    gains = {meter: abs(row[plant.names.index(meter)]) / plant[meter].sigma ** 2 for meter in sensors}
    return max((gain * undetected(plant, sensors, m, **test) for m, gain in gains.items() if gain > 1e-9), default=0.0)


def max_total_error(plant, sensors, stream, **test):
    return brute_force.sigma(plant, sensors, stream) + max_induced_bias(plant, sensors, stream, **test)


FIGURES = {figure.__name__: figure for figure in (max_undetected_bias, max_induced_bias, max_total_error)}
