"""The definitions, computed the slow and obvious way. Nothing here calls the package's kernels."""

import math
from functools import cache
from itertools import combinations

import numpy as np
from scipy.linalg import null_space


def subsets(items):
    items = list(items)
    return (frozenset(chosen) for size in range(len(items) + 1) for chosen in combinations(items, size))


def designs(plant):
    """Every set of sensors that the statuses allow."""
    installed = frozenset(s.name for s in plant.streams if s.status == "installed")
    return [installed | chosen for chosen in subsets(s.name for s in plant.streams if s.status == "candidate")]


def cost(plant, sensors):
    return sum(plant[name].cost for name in sensors if plant[name].status != "installed")


@cache
def _circulations(plant):
    return null_space(plant.balances.matrix)


@cache
def observable(plant, sensors):
    """The streams that no circulation can change without changing a reading."""
    basis = _circulations(plant)
    if sensors and basis.shape[1]:
        _, singular, right = np.linalg.svd(basis[[plant.names.index(name) for name in sensors]])
        basis = basis @ right[(singular > 1e-9).sum() :].T
    return frozenset(name for name, row in zip(plant.names, basis, strict=True) if np.linalg.norm(row) < 1e-9)


def estimability(plant, sensors, stream):
    losses = (len(lost) for lost in subsets(sensors) if stream not in observable(plant, sensors - lost))
    return next(losses, math.inf)


@cache
def reliability(plant, sensors, stream):
    return sum(
        math.prod(plant[s].reliability if s in working else 1 - plant[s].reliability for s in sensors)
        for working in subsets(sensors)
        if stream in observable(plant, working)
    )


@cache
def covariance(plant, sensors):
    """C (CᵀQC)⁺ Cᵀ. Only the entries between observable streams mean anything."""
    basis = _circulations(plant)
    weights = np.array([1 / s.sigma**2 if s.name in sensors else 0 for s in plant.streams])
    values, vectors = np.linalg.eigh(basis.T * weights @ basis)
    seen = basis @ vectors[:, values > 1e-11]
    return seen / values[values > 1e-11] @ seen.T


def sigma(plant, sensors, stream):
    if stream not in observable(plant, sensors):
        return math.inf
    position = plant.names.index(stream)
    return math.sqrt(max(covariance(plant, sensors)[position, position], 0))


def residual_sigma(plant, sensors, stream):
    return max(sigma(plant, left, stream) for left in [sensors, *(sensors - {lost} for lost in sensors)])
