"""Failure rates from their definition, and plants to try them on. Nothing here calls the package's kernels."""

from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import combinations

import numpy as np

from pyomo_snd import Plant, Stream
from tests import brute_force
from tests.plants import random_balances, random_flowsheet


@cache
def plant_for(seed, size=8):
    """Three flowsheets in four. Every third has rates that are no short decimals, and some have rates of zero."""
    plant = random_balances(seed) if seed % 4 == 3 else random_flowsheet(seed, size)
    rng = np.random.default_rng(seed)
    streams = list(plant.streams)
    if seed % 3 == 1:
        streams = [replace(s, failure_rate=float(rng.uniform(0.5, 9))) for s in streams]
    if seed % 7 == 6:
        streams = [replace(s, failure_rate=0) if rng.random() < 0.4 else s for s in streams]
    return Plant(streams, None if plant.is_flowsheet else plant.balances)


def flowsheet(*rows):
    """A plant from (from, to, failure rate) rows. The streams are S1, S2, ... and each sensor costs 1."""
    return Plant(Stream(f"S{i}", a, b, cost=1, failure_rate=rate) for i, (a, b, rate) in enumerate(rows, 1))


@cache
def estimates(plant):
    """For each non-redundant design, the sensors that each stream cannot be known without."""
    everything, found = frozenset(plant.names), {}
    fewest = len(plant) - np.linalg.matrix_rank(plant.balances.matrix)
    for sensors in map(frozenset, combinations(plant.named(plant.allowed), fewest)):
        if sensors >= set(plant.named(plant.installed)) and brute_force.observable(plant, sensors) == everything:
            left = {lost: brute_force.observable(plant, sensors - {lost}) for lost in sensors}
            found[sensors] = {stream: [s for s in sensors if stream not in left[s]] for stream in plant.names}
    return found


def rates(plant, sensors, known=None, unknown=(), increase=0):
    def rate(sensor):
        return Fraction((known or {}).get(sensor, plant[sensor].failure_rate)) + increase * (sensor in unknown)

    return {stream: sum(map(rate, needed)) for stream, needed in estimates(plant)[sensors].items()}


def network_rate(plant, sensors, *uncertainty):
    return float(max(rates(plant, sensors, *uncertainty).values()))


def realizations(plant, known, unknown, most, step, cap):
    """(sensors, e, index) within the cap. Without a step, e is tried wherever two lines cross or one meets the cap."""
    for sensors, needs in estimates(plant).items():
        if step:
            increases = {k * Fraction(step) for k in range(int(most / step) + 1)}
        else:
            fixed = rates(plant, sensors, known)
            lines = {(fixed[s], len(set(needs[s]) & set(unknown))) for s in plant.names} | {(Fraction(cap), 0)}
            increases = {0, Fraction(most), *((a - b) / (m - n) for (a, n), (b, m) in combinations(lines, 2) if m != n)}
        for increase in increases:
            if (
                0 <= increase <= most
                and (worst := network_rate(plant, sensors, known, unknown, increase)) <= cap + 1e-12
            ):
                yield sensors, float(increase), float(increase) - worst
