"""Seeded random demands on the random plants, and their answers by enumeration."""

import math

import numpy as np

from tests import brute_force

FIGURES = {
    "min_reliability": brute_force.reliability,
    "min_estimability": brute_force.estimability,
    "max_sigma": brute_force.sigma,
    "max_residual_sigma": brute_force.residual_sigma,
}


def random_demands(plant, seed, kinds=None):
    """Keyword arguments for a builder. Most limits are the figures of some design, so they are met exactly."""
    rng = np.random.default_rng(seed + 1000)
    witness = frozenset(s.name for s in plant.streams if s.status != "forbidden" and rng.random() < 0.85)
    demands = {}
    for kind in kinds or map(str, rng.choice(list(FIGURES), rng.integers(1, 4), replace=False)):
        demands[kind] = {}
        for name in map(str, rng.choice(plant.names, rng.integers(1, 4), replace=False)):
            figure = FIGURES[kind](plant, witness, name)
            if kind == "min_estimability":
                limit = int(min(figure, 3)) + (rng.random() < 0.05)
            elif kind == "min_reliability":
                limit = min(figure * rng.choice([1, 1, 0.97, 0.8]), 1)
            else:
                limit = max(figure, 0.01) * rng.choice([1, 1, 1.2, 2]) if math.isfinite(figure) else None
            if limit is not None:
                demands[kind][name] = limit
    return demands


def meets(plant, sensors, demands):
    for kind, limits in demands.items():
        for name, limit in limits.items():
            figure = FIGURES[kind](plant, sensors, name)
            if figure < limit - 1e-11 if kind.startswith("min") else figure > limit * (1 + 1e-9):
                return False
    return True


def feasible_designs(plant, demands):
    return [sensors for sensors in brute_force.designs(plant) if meets(plant, sensors, demands)]


def least_cost(plant, designs):
    return min((brute_force.cost(plant, sensors) for sensors in designs), default=None)


def system_reliability(plant, sensors, keys):
    return min(brute_force.reliability(plant, sensors, key) for key in keys)


def random_keys(plant, seed):
    rng = np.random.default_rng(seed)
    return [str(name) for name in rng.choice(plant.names, rng.integers(1, 4), replace=False)]
