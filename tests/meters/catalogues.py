"""Random plants with catalogues, and their designs judged from the definitions, with no streams in series."""

import math
from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np
from scipy.linalg import null_space

from pyomo_snd import Meter, Plant, Stream
from tests.brute_force import subsets
from tests.plants import random_balances, random_flowsheet

TYPES = [
    Meter("orifice", cost=800, sigma="3%", reliability=0.9),
    Meter("vortex", cost=1500, sigma="2%", reliability=0.95),
    Meter("coriolis", cost=2500, sigma="1%", reliability=0.98),
]


def splitter(meters=TYPES, max_meters=1):
    ends = [("S1", None, "U1", 150.1), ("S2", "U1", None, 52.3), ("S3", "U1", "U2", 97.8), ("S4", "U2", None, 97.8)]
    return Plant([Stream(*row, max_meters=max_meters) for row in ends], meters=meters)


def _data(rng):
    return {
        "cost": float(rng.choice([1, 2, 3, 5, 7.5])),
        "sigma": float(rng.choice([0.3, 0.5, 1, 1.7, 4])),
        "reliability": float(rng.choice([0.6, 0.8, 0.9, 0.97])),
        "failure_rate": float(rng.choice([1, 2, 2.5, 4.25])),
    }


def random_catalogued(seed):
    """Five variables; a type for all and one for some; at times an old meter, a stream's own, or room for two."""
    rng = np.random.default_rng([seed, 1])
    base = (random_balances if seed % 3 == 2 else random_flowsheet)(seed, size=5)
    streams, meters = [], [Meter("plain", **_data(rng))]
    for stream in base.streams:
        bare = stream.status == "candidate" and rng.random() < 0.8
        stream = replace(stream, **dict.fromkeys(_data(rng))) if bare else stream
        streams.append(replace(stream, flow=float(rng.integers(2, 20)), max_meters=1 + int(rng.random() < 0.3)))
        if rng.random() < 0.35:
            meters.append(Meter("special", stream.name, **_data(rng)))
        if bare and rng.random() < 0.25:
            meters.append(Meter("old", stream.name, status="installed", **_data(rng)))
    first, second, third = rng.choice(base.names, 3, replace=False)
    indicators = {"ratio": f"{first} / ({second} + {third})", "gap": {str(first): 1, str(second): -1}}
    return Plant(streams, None if base.is_flowsheet else base.balances, meters=meters, indicators=indicators)


@cache
def designs(plant):
    """Each design, as a tuple of (stream, type, data, price), read from the catalogue's rows."""
    choices = []
    for stream in plant.streams:
        rows = [meter for meter in plant.meters if meter.stream in (None, stream.name)]
        fixed = [(stream.name, "sensor", stream, 0)] * (stream.status == "installed")
        offers = [(stream.name, "sensor", stream, stream.cost)] * (stream.cost is not None)
        offers += [(stream.name, row.name, row, row.cost) for row in rows if row.status == "candidate"]
        old = [(stream.name, row.name, row, 0) for row in rows if row.status == "installed"]
        room = 0 if stream.status == "forbidden" else stream.max_meters - len(fixed)
        added = {
            chosen for count in range(room + 1) for chosen in combinations(sorted(old + offers * room, key=str), count)
        }
        choices.append([(*fixed, *chosen) for chosen in sorted(added, key=str)])
    return [sum(parts, ()) for parts in product(*choices)]


def as_types(design):
    return sorted(meter[:2] for meter in design)


def types_of(design):
    """The same list for one of the package's designs."""
    return sorted((stream, name) for stream, types in design.meters.items() for name in types)


def cost(design):
    return sum(price for *_, price in design)


@cache
def _rows(plant):
    basis = null_space(plant.balances.matrix)
    rows = dict(zip(plant.names, basis, strict=True))
    for name, indicator in plant.indicators.items():
        rows[name] = sum(coef * rows[stream] for stream, coef in indicator.coefficients.items())
    return rows


@cache
def _observable(plant, streams, name):
    rows = _rows(plant)
    known = np.array([0 * rows[name], *(rows[stream] for stream in streams)])
    rank = np.linalg.matrix_rank
    return not known.size or rank(np.vstack([known, rows[name]]), 1e-9) == rank(known, 1e-9)


@cache
def sigma(plant, design, name):
    if not _observable(plant, frozenset(meter[0] for meter in design), name):
        return math.inf
    rows = _rows(plant)
    whitened = np.array([0 * rows[name], *(rows[stream] / data.sigma for stream, _, data, _ in design)])
    values, vectors = np.linalg.eigh(whitened.T @ whitened)
    return math.sqrt(((rows[name] @ vectors)[values > 1e-11] ** 2 / values[values > 1e-11]).sum())


def residual_sigma(plant, design, name):
    return max(sigma(plant, design[:lost] + design[lost + 1 :], name) for lost in range(len(design) + 1))


def estimability(plant, design, name):
    streams = [meter[0] for meter in design]
    measured = frozenset(streams)
    hiding = (lost for lost in subsets(measured) if not _observable(plant, measured - lost, name))
    return min((sum(map(streams.count, lost)) for lost in hiding), default=math.inf)


def reliability(plant, design, name):
    silent = {}
    for stream, _, data, _ in design:
        silent[stream] = silent.get(stream, 1) * (1 - data.reliability)
    return sum(
        math.prod(1 - chance if stream in working else chance for stream, chance in silent.items())
        for working in subsets(silent)
        if _observable(plant, working, name)
    )


def failure_rate(plant, design):
    """The highest sum of rates over the meters that a stream's estimate needs; None unless non-redundant."""
    measured = frozenset(meter[0] for meter in design)
    if len(design) != plant.space.dimension or not all(_observable(plant, measured, name) for name in plant.names):
        return None
    return max(
        sum(data.failure_rate for stream, _, data, _ in design if not _observable(plant, measured - {stream}, name))
        for name in plant.names
    )


FIGURES = {
    "max_sigma": sigma,
    "max_residual_sigma": residual_sigma,
    "min_estimability": estimability,
    "min_reliability": reliability,
}


def meets(plant, design, demands):
    return all(
        (FIGURES[key](plant, design, name) - limit) * (1 if key.startswith("min") else -1) >= 0
        for key, limits in demands.items()
        for name, limit in limits.items()
    )


def random_demands(plant, seed):
    """One or two requirements, on streams and on indicators, each near what some design achieves."""
    rng = np.random.default_rng([seed, 2])
    every = designs(plant)
    demands = {}
    for key in map(str, rng.choice(list(FIGURES), rng.integers(1, 3), replace=False)):
        witness = max((every[place] for place in rng.integers(len(every), size=3)), key=len)
        for name in map(str, rng.choice([*plant.names, *plant.indicators], 2, replace=False)):
            value = FIGURES[key](plant, witness, name)
            eased = {"min_estimability": min(value, 3), "min_reliability": 0.9991 * value}
            demands.setdefault(key, {})[name] = eased.get(key, min(1.0013 * value + 1e-3, 9.0))
    return demands
