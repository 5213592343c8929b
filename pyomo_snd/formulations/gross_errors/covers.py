"""Cover cuts for the limit α σ + ω β ≤ 1 on one stream, where β² = σ̄² − σ². Total error has α = 1, resilience α = 0.

Take a circulation v with v_k = 1, and let c_j = v_j² / σ_j². For a set F of sensors let E = Σ_F c_j, and
θ_j² = 1 − c_j / E. Every design that has no sensor on v outside F obeys three bounds:

    σ² ≥ 1 / E,      σ² + β² ≥ 1 / (E − max c_j),      1 ≤ σ ‖s‖ + β Σ_F θ_j (√c_j − s_j)  for any 0 ≤ s_j ≤ √c_j.

The first two are the precision cut, with and without the best sensor. For the third, let γ_j be σ_j times the gain of
meter j. The estimate is unbiased, so Σ γ_j √c_j = 1; its variance is Σ γ_j² = σ²; and no meter induces more than
the largest bias, so |γ_j| ≤ β √slack_j ≤ β θ_j.

If no (σ, β) within the limit obeys all three, F is *refuted*. The bounds only loosen as a c_j grows. So if F is still
refuted with the t largest of the other c_j, every feasible design has t + 1 sensors outside F. This is the monotone
part of the requirement, and for equal meters in series it is exact. An `Anchor` gives stronger, conditional cuts.
"""

import math
from dataclasses import dataclass

import numpy as np

from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.core.oracle import Row
from pyomo_snd.formulations.precision.cut_search import PrecisionSearch
from pyomo_snd.plant.plant import Plant

_WIDTH = 20  # a search decides this many sensors, those of largest c; the rest are in F from the start
_SPARES = 3  # the values of t that are tried, from 0
_SPLITS = 3  # steps towards the best s
_GUESSES = 1.0, 1.3  # circulations are sought for a limit on σ̄ of this many times one that surely suffices
_ROOM = 1e-7  # by which a bound must be missed, so that rounding refutes nothing
_WORTHWHILE = 0.02  # the least violation of a cut
_CUTS_PER_KEY = 4  # in one round


@dataclass(frozen=True, eq=False)
class Anchor:
    """Every design with all these `sensors` has σ of at most `sigma` for one stream, and ω of at least `factor`."""

    sensors: Ints
    sigma: float
    factor: float


class CoverSearch:
    """Stream `streams[key]` has α σ + ω β ≤ `limits[key]`, with α = `share` and ω ≥ `factor`.

    In every feasible design, its σ is between `least[key]` and `most[key]`.
    """

    def __init__(
        self,
        plant: Plant,
        streams: Ints,
        limits: Floats,
        share: float,
        factor: float,
        least: Floats,
        most: Floats,
        weight: Floats,
        cheapness: Floats,
    ) -> None:
        self._limits, self._share, self._factor = limits, share, factor
        self._least, self._most = least / limits, most / limits
        self._enough = 1 / math.hypot(share, factor)  # a σ̄ of this share of the limit always meets it
        self._circulations = PrecisionSearch(plant, streams, limits**2, weight, cheapness)
        self._random = np.random.default_rng(0)

    def cuts(self, x: Floats, keys: Ints, lost: Ints, anchors: dict[int, Anchor]) -> dict[int, list[Row]]:
        """Cuts that `x` violates, by key. Each search looks for a circulation that takes sensor `lost` for granted."""
        anchored = np.array([key in anchors for key in keys.tolist()])
        factor = np.array([anchors[key].factor if key in anchors else self._factor for key in keys.tolist()])
        guess = self._random.uniform(*_GUESSES, len(keys)) / np.hypot(self._share, factor)
        streams, energy = self._circulations.energies(x, keys, lost, guess**2)
        order = np.argsort(-energy, axis=1)
        streams, energy = np.take_along_axis(streams, order, 1)[:, :_WIDTH], np.take_along_axis(energy, order, 1)
        # Each circulation is tried with each t, and once more with its key's anchor.
        source = np.append(np.repeat(np.arange(len(keys)), _SPARES), np.flatnonzero(anchored))
        plain = _SPARES * len(keys)
        spares = np.append(np.arange(plain) % _SPARES, np.zeros(anchored.sum(), dtype=int))
        keys, streams, factor = keys[source], streams[source], factor[source]
        factor[:plain], most = self._factor, self._most[keys]
        most[plain:] = np.minimum(most[plain:], [anchors[key].sigma / self._limits[key] for key in keys[plain:]])
        bounds = _Bounds(self._share, factor, self._least[keys], most, energy[source, _WIDTH:].sum(axis=1))
        outside, valid = self._grown(bounds, energy[source, :_WIDTH], x[streams], spares)
        found: dict[int, dict[tuple[bytes, bytes, float], Row]] = {}
        miss = np.where(valid, 1 - (x[streams] * outside).sum(axis=1) / (spares + 1), 0)
        for search in np.argsort(1e-3 * outside.sum(axis=1) - miss)[: (miss > _WORTHWHILE).sum()].tolist():
            key, row = int(keys[search]), Row.at_least(spares[search] + 1.0, np.sort(streams[search, outside[search]]))
            row = row if search < plain else unless_dropped(row.index, anchors[key].sensors)
            if row.violation(x) > _WORTHWHILE and len(found.setdefault(key, {})) < _CUTS_PER_KEY:
                found[key][row.key()] = row
        return {key: list(rows.values()) for key, rows in found.items()}

    def _grown(self, bounds: "_Bounds", energy: Floats, x: Floats, spares: Ints) -> tuple[Mask, Mask]:
        """Move sensors into F, those of large x and small c first, for as long as it stays refuted.

        Return the sensors that are left outside, and which searches have a refuted F at all.
        """

        def refuted(outside: Mask) -> Mask:
            return bounds.refute(np.where(outside & (outside.cumsum(axis=1) > spares[:, None]), 0, energy))

        size = (energy * self._enough**2).clip(1e-3, 1) ** self._random.uniform(0.1, 0.8, (len(x), 1))
        order = np.argsort(-((x + 1e-3) / size + 1e3 * (x > 0.99)), axis=1)
        outside, searches = energy > 0, np.arange(len(x))
        valid = refuted(outside)
        for sensors in order.T:
            trial = outside.copy()
            trial[searches, sensors] = False
            outside[searches, sensors] &= ~refuted(trial)
        return outside, valid


@dataclass(frozen=True)
class _Bounds:
    """The three bounds, for several searches. σ is from `least` to `most`, and `rest` is the sum of F's smallest c."""

    share: float
    factor: Floats
    least: Floats
    most: Floats
    rest: Floats

    def refute(self, energy: Floats) -> Mask:
        """Whether the set with these c is refuted. The best β for each σ is on the line α σ + ω β = 1."""
        share, factor = self.share, self.factor
        total = energy.sum(axis=1) + self.rest + 1e-30
        others = total[:, None] * (1 + 1e-14) - energy  # with what rounding may have taken from the difference
        root, theta = np.sqrt(energy), np.sqrt(others / total[:, None])
        least = np.maximum(self.least, total**-0.5) * (1 - _ROOM)
        # The second bound rules out the σ between two points of the line. The first has to rule out those below.
        steep = factor**2 + share**2
        half = factor * np.sqrt(np.maximum(steep * (1 - _ROOM) / others.min(axis=1) - 1, 0))
        below, start = (share - half) / steep, np.maximum((share + half) / steep, least)
        # The third is linear in σ, so it is missed from `start` to `most` if it is missed at both.
        sigma = np.array([start, self.most])
        beta = np.maximum(1 - share * sigma, 0) / factor
        slope, norm = (beta / sigma)[0 if share else 1], np.sqrt(total)
        for _ in range(_SPLITS):
            split = np.minimum(root, (slope * norm)[:, None] * theta)
            norm = np.sqrt(np.einsum("ij,ij->i", split, split) + self.rest)
        whole = np.einsum("ij,ij->i", theta, root)
        with_split = sigma * norm + beta * (whole - np.einsum("ij,ij->i", theta, split))
        without = sigma * np.sqrt(self.rest) + beta * whole
        missed = np.minimum(with_split.max(axis=0), without.max(axis=0)) < 1 - _ROOM
        return (least > np.minimum(below, self.most)) & (missed | (start > self.most))


def unless_dropped(wanted: Ints, kept: Ints) -> Row:
    """The cut "take one of the sensors `wanted`, or else leave out one of those `kept`"."""
    index, places = np.unique(np.append(wanted, kept), return_inverse=True)
    coef = np.bincount(places, np.append(np.ones(len(wanted)), -np.ones(len(kept))), len(index)).astype(float)
    return Row(index, coef, 1.0 - len(kept))
