"""The loss from its definition, and seeded random loss problems."""

import math

import numpy as np
from scipy.linalg import null_space

from tests import brute_force


def loss(plant, sensors, variables, weights):
    """½ tr(W Σ), or infinity if W weighs a circulation that no sensor sees."""
    places = [plant.names.index(name) for name in variables]
    readings = np.eye(len(plant))[[plant.names.index(name) for name in sensors]]
    unseen = null_space(np.vstack([plant.balances.matrix, readings]), rcond=1e-10)[places]
    if np.abs(weights @ unseen).max(initial=0) > 1e-9 * np.abs(weights).max():
        return math.inf
    value = np.trace(weights @ brute_force.covariance(plant, frozenset(sensors))[np.ix_(places, places)]) / 2
    return value if value > 1e-14 * np.abs(weights).max() else 0.0


def random_weights(plant, seed):
    """A few variables and a weight matrix that is mostly singular, with whole entries so that effects can cancel."""
    rng = np.random.default_rng(seed)
    variables = [str(name) for name in rng.choice(plant.names, rng.integers(1, 5), replace=False)]
    factor = rng.choice([-2, -1, -1, 1, 1, 3], (len(variables), rng.integers(1, 3))).astype(float)
    return variables, factor @ factor.T


def losses(plant, variables, weights):
    """The loss of every design."""
    return {sensors: loss(plant, sensors, variables, weights) for sensors in brute_force.designs(plant)}


def observes_all(plant, sensors):
    return len(brute_force.observable(plant, sensors)) == len(plant)
