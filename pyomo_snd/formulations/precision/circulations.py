"""From circulations to precision cuts, for many key streams at once.

Take weights W_i = σ*²/σ_i² and a circulation v with v_k = 1. Stream k is precise enough only if the sensors notice
v, that is Σ c_i q_i ≥ 1 with c_i = W_i v_i². That is a knapsack, so for any set F with c(F) < 1,

    Σ over i outside F of min(1, c_i / (1 − c(F))) q_i ≥ 1.

F empty gives the capped cut. F a maximal failing design gives the cover "some sensor outside F". The searches here
only choose v and F. Each cut is then computed from an exact circulation, so their rounding errors cannot make it wrong.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.native import kernels

_ROOM = 1e-9  # the least 1 − c(F) that is trusted
_TINY, _TINY_TOGETHER = 0.02, 0.1  # coefficients this small are given up, if their sum is this small


@dataclass(frozen=True)
class Batch:
    """Several searches for cuts, stacked so that NumPy runs them together.

    Search b works on some of the plant's streams. They have the weights `weight[b]` and the values `x[b]`, and the
    key stream is in place `key[b]`. Its circulations are `basis[b] @ u`; a basis that all share is given once.
    """

    basis: Floats
    weight: Floats
    key: Ints
    x: Floats

    def _arguments(self) -> tuple[Any, ...]:
        return *self.x.shape, self.basis.shape[2], len(self.basis) == 1, self.basis, self.weight, self.key

    def greedy(self, order: Ints) -> tuple[Floats, Mask]:
        """Add each sensor in `order` that leaves the key stream too imprecise. Return c and the design F reached.

        Each addition is a Kalman update of the covariance, and the key's column of the last one is the circulation.
        """
        energy, design = np.empty(self.x.shape), np.empty(self.x.shape, dtype=bool)
        kernels.greedy_circulations(*self._arguments(), order, energy, design)
        return energy, design

    def refitted(self, capped: Mask) -> Floats:
        """The c of the circulation whose cut x violates most, if the streams `capped` have coefficient 1.

        They use up x(capped) of the cut's right side, and leave a `level`. Any other stream then belongs in F
        if its x is above that level, so the best circulation is the electrical current under the resistances
        W_i min(1, x_i / level), with the capped streams as short circuits.
        """
        energy = np.empty(self.x.shape)
        kernels.refitted_circulations(*self._arguments(), self.x, capped, energy)
        return energy


def knapsack_cuts(energy: Floats, settled: Mask, rivals: Ints | None = None) -> Floats:
    """The coefficients of the cut for c = `energy` and F = `settled`; all NaN if c(F) reaches 1.

    Streams with tiny coefficients are moved into F, which keeps the cut valid and makes it sparse.

    `rivals` numbers the meters for a stream that has room for one. A design has one of them at most, so only the best
    in F counts towards c(F), and any other only for what it has beyond that one.
    """
    used, beyond = energy * settled, np.where(settled, 0, energy)
    if rivals is not None:
        places = (*np.indices(settled.shape, sparse=True)[:-1], np.broadcast_to(rivals, settled.shape))
        best = np.zeros((*settled.shape[:-1], rivals.max() + 1))
        np.maximum.at(best, places, used)
        used, beyond = best, (energy - best[places]).clip(0)
    room = 1 - used.sum(axis=-1, keepdims=True)
    coef = beyond / np.where(room > _ROOM, room, np.nan)
    tiny = coef < _TINY
    tiny &= (coef * tiny).sum(axis=-1, keepdims=True) < _TINY_TOGETHER
    tiny |= coef < _TINY_TOGETHER / energy.shape[-1]
    return np.minimum(1, np.where(tiny, 0, coef) / (1 - (coef * tiny).sum(axis=-1, keepdims=True)))


def best_settled(energy: Floats, x: Floats) -> Mask:
    """The F, among those of the form "x_i at least some level, and c_i not too large", that x violates most."""
    settled = np.zeros(x.shape, dtype=bool)
    kernels.best_settled(*x.shape, energy, x, settled)
    return settled
