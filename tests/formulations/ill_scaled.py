"""Seeded plants whose numbers span many orders of magnitude, and their figures in exact arithmetic."""

import math
from fractions import Fraction
from functools import cache
from itertools import pairwise

import numpy as np

import pyomo_snd as snd
from tests import brute_force


def _routes(rng, units, most):
    """Streams and their flows: routes from the environment back to it, each with a flow of its own size."""
    streams = []
    while True:
        route = ["ENV", *map(str, rng.permutation(units)[: rng.integers(1, 4)]), "ENV"]
        flow = float(rng.choice([5e5, 5e5, 180, 2.5, 0.0054])) * int(rng.integers(1, 4))
        grown = [list(stream) for stream in streams]
        for ends in pairwise(route):
            shared = next((stream for stream in grown if tuple(stream[:2]) == ends), None)
            if shared is not None and rng.random() < 0.6:
                shared[2] += flow
            else:
                grown.append([*ends, flow])
        if len(grown) > most:
            return streams
        streams = grown


def _sensor(rng, flow):
    return {
        "flow": flow,
        "cost": float(rng.choice([0, 100, 150, 800, 2500, 12000.5])),
        "sigma": flow * float(rng.choice([0.01, 0.015, 0.03])),
        "reliability": float(rng.choice([0.9, 0.99, 0.999, 0.9999, 0.99999, 0.99999, 0.9999999])),
        "status": "forbidden" if rng.random() < 0.08 else "candidate",
    }


def flowsheet(seed):
    """Up to eight streams, with flows from 0.005 to a million and sensors of up to seven nines."""
    rng = np.random.default_rng(seed)
    streams = _routes(rng, ["A", "B", "C"], 8)
    return snd.Plant(snd.Stream(f"S{i}", a, b, **_sensor(rng, flow)) for i, (a, b, flow) in enumerate(streams))


def assays(seed):
    """Two units with their flows F and assays C, some of them traces: linearised balances of flow and of metal."""
    rng = np.random.default_rng(seed)
    main, side, bleed = 500_000, int(rng.choice([1, 2, 300])), int(rng.choice([1, 3, 1000]))
    feed, added = (Fraction(int(rng.integers(1, 10)), 10 ** int(rng.choice([1, 4, 8]))) for _ in range(2))
    mixed = (main * feed + side * added) / (main + side)
    flows, grades = [main, side, main + side - bleed, bleed], [feed, added, mixed, mixed]
    signs = np.array([1, 1, -1, -1])
    matrix = [[*signs, 0, 0, 0, 0], [*(signs * grades), *(signs * flows)], [0, 0, 0, 0, 0, 0, 1, -1]][: 2 + seed % 2]
    names = [f"{kind}{i}" for kind in "FC" for i in range(4)]
    streams = (snd.Stream(name, **_sensor(rng, float(z))) for name, z in zip(names, flows + grades, strict=True))
    return snd.Plant(streams, np.array(matrix, dtype=float))


def plant(seed):
    """Two flowsheets in three, then assays."""
    return (assays if seed % 3 == 2 else flowsheet)(seed)


def _eliminated(rows, pivots):
    """The rows that are left once each column in `pivots` has been eliminated from them, where it can be."""
    for column in pivots:
        if (pivot := next((row for row in rows[:-1] if row[column]), None)) is not None:
            rest = (row for row in rows if row is not pivot)
            rows = [[a - b * row[column] / pivot[column] for a, b in zip(row, pivot, strict=True)] for row in rest]
    return rows


@cache
def variance(plant, sensors, stream):
    """The least Σ σ_i² y_i² over the unbiased estimates yᵀz that use only the `sensors`."""
    rows = [[Fraction(entry) for entry in row] for row in plant.balances.matrix.tolist()]
    rows.append([Fraction(name == stream) for name in plant.names])
    unmeasured = [i for i, name in enumerate(plant.names) if name not in sensors]
    rows = _eliminated(rows, unmeasured)
    if any(rows[-1][i] for i in unmeasured):
        return math.inf
    noise = [Fraction(s.sigma) ** 2 for s in plant.streams]
    gram = [[sum(v * a * b for v, a, b in zip(noise, one, two, strict=True)) for two in rows] for one in rows]
    return _eliminated(gram, range(len(rows) - 1))[-1][-1]


@cache
def unreliability(plant, sensors, stream):
    return sum(
        math.prod(Fraction(plant[s].reliability) if s in read else 1 - Fraction(plant[s].reliability) for s in sensors)
        for read in brute_force.subsets(sensors)
        if variance(plant, read, stream) == math.inf
    )


def least_cost(kind, seed):
    """A model with limits a little looser than some design's figures, and its optimum by enumeration."""
    rng, chosen = np.random.default_rng([seed, 1]), plant(seed)
    designs = sorted(brute_force.designs(chosen), key=lambda sensors: brute_force.cost(chosen, sensors))
    witness = frozenset(name for name in chosen.named(chosen.allowed) if rng.random() < 0.8)

    def figure(sensors, key):
        if kind == "min_reliability":
            return unreliability(chosen, sensors, key)
        losses = sensors if kind == "max_residual_sigma" else ()
        return math.sqrt(max(variance(chosen, left, key) for left in [sensors, *(sensors - {s} for s in losses)]))

    keys = map(str, rng.choice(chosen.names, rng.integers(1, 4), replace=False))
    most = {key: float(figure(witness, key)) * float(rng.choice([1.001, 1.2, 3, 30])) for key in keys}
    if kind == "min_reliability":
        limits = {key: 1 - min(max(limit, 1.03e-12), 0.45) for key, limit in most.items()}
        most = {key: 1 - Fraction(floor) for key, floor in limits.items()}
    else:
        limits = most = {key: limit if 0 < limit < math.inf else 1.0 for key, limit in most.items()}
    feasible = (sensors for sensors in designs if all(figure(sensors, key) <= most[key] for key in most))
    return snd.min_cost(chosen, **{kind: limits}), next((brute_force.cost(chosen, s) for s in feasible), None)


def best_reliability(seed):
    """A model that maximises the system reliability within a budget, and the least unreliability by enumeration."""
    rng, chosen = np.random.default_rng([seed, 2]), plant(seed)
    keys = list(map(str, rng.choice(chosen.names, rng.integers(1, 3), replace=False)))
    budget = float(rng.uniform(0.1, 0.9)) * sum(stream.cost for stream in chosen.streams)
    within = [sensors for sensors in brute_force.designs(chosen) if brute_force.cost(chosen, sensors) <= budget]
    full = (sensors for sensors in within if not any(sensors < other for other in within))
    least = min(max(unreliability(chosen, sensors, key) for key in keys) for sensors in full)
    return snd.max_reliability(chosen, keys, budget=budget), float(least)
