"""The definitions of the biases, from gains and from variances without each meter, the slow and obvious way.

A design is a tuple of meters, each (stream, type, data, price), as in `tests/meters/catalogues.py`.
"""

import math
from functools import cache

import numpy as np
from scipy import optimize, stats

from tests.meters import catalogues as brute


@cache
def omega(redundancy, confidence=0.95, power=0.5, test="measurement"):
    if test == "measurement":
        return stats.norm.ppf((1 + confidence) / 2) + stats.norm.ppf(power)
    degree = max(redundancy, 1)
    limit = stats.chi2.ppf(confidence, degree)
    return optimize.brentq(lambda shift: stats.ncx2.sf(limit, degree, shift**2) - power, 1e-3, 50, xtol=1e-13)


@cache
def least_squares(plant, design):
    """The degree of redundancy, and for each stream or indicator the gain of each meter's reading in its estimate."""
    rows, sigmas = brute._rows(plant), np.array([data.sigma for _, _, data, _ in design])
    whitened = np.array([0 * rows["S1"], *(rows[stream] / data.sigma for stream, _, data, _ in design)])
    left, singular, right = np.linalg.svd(whitened, full_matrices=False)
    seen = singular > 1e-9
    inverse = (right[seen].T / singular[seen] @ left[:, seen].T)[:, 1:] / sigmas
    return len(design) - int(seen.sum()), {name: row @ inverse for name, row in rows.items()}


def undetected(plant, design, place, **test):
    """δ of one meter, in its own units."""
    stream, _, data, _ = design[place]
    without = brute.sigma(plant, design[:place] + design[place + 1 :], stream)
    return omega(least_squares(plant, design)[0], **test) * math.hypot(data.sigma, without)


def shifts(plant, design, name, **test):
    """How far each meter's undetected bias shifts an estimate."""
    gains = np.abs(least_squares(plant, design)[1][name])
    return [gain * undetected(plant, design, place, **test) if gain > 1e-9 else 0 for place, gain in enumerate(gains)]


def max_undetected_bias(plant, design, name, **test):
    own = [place for place, meter in enumerate(design) if meter[0] == name]
    return max((undetected(plant, design, place, **test) / design[place][2].sigma for place in own), default=0.0)


def max_induced_bias(plant, design, name, **test):
    if brute.sigma(plant, design, name) == math.inf:
        return math.inf
    return max(shifts(plant, design, name, **test), default=0.0)


def max_total_error(plant, design, name, **test):
    return brute.sigma(plant, design, name) + max_induced_bias(plant, design, name, **test)


FIGURES = {figure.__name__: figure for figure in (max_undetected_bias, max_induced_bias, max_total_error)}
