"""From circulations to precision cuts, for many key streams at once.

Take weights W_i = σ*²/σ_i² and a circulation v with v_k = 1. Stream k is precise enough only if the sensors notice
v, that is Σ c_i q_i ≥ 1 with c_i = W_i v_i². That is a knapsack, so for any set F with c(F) < 1,

    Σ over i outside F of min(1, c_i / (1 − c(F))) q_i ≥ 1.

F empty gives the capped cut. F a maximal failing design gives the cover "some sensor outside F". The searches here
only choose v and F. Each cut is then computed from an exact circulation, so their rounding errors cannot make it wrong.
"""

from dataclasses import dataclass

import numpy as np

from pyomo_snd.arrays import Floats, Ints, Mask

_WEIGHTS = (1e-6, 1e6)  # the searches clip W to this range, which keeps their matrices well conditioned
_IGNORANCE = 1e6  # the variance that stands for "not observed" in the greedy search
_ROOM = 1e-9  # the least 1 − c(F) that is trusted
_USELESS = 1e30  # a c that caps every stream, for a search that has failed
_TINY, _TINY_TOGETHER = 0.02, 0.1  # coefficients this small are given up, if their sum is this small
_BLOCK = 12  # sensors decided between two updates of the whole covariance
_LEAST_FLOW = 1e-9  # a v_k below this share of the largest flow is mostly rounding
_LEAST_LEVEL = 0.02  # a refit never takes the capped streams to leave less of the right side than this
_SHORT_CIRCUIT, _TRACE, _RIDGE = 1e-4, 1e-3, 1e-10  # resistances that keep a refit's matrix regular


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

    def _energies(self, free: Floats) -> Floats:
        """The c_i of the circulations `basis @ free`."""
        flows = free @ self.basis[0].T if len(self.basis) == 1 else (self.basis @ free[:, :, None])[:, :, 0]
        on_key = flows[np.arange(len(flows)), self.key, None]
        usable = np.abs(on_key) > _LEAST_FLOW * np.abs(flows).max(axis=1, keepdims=True)
        return np.where(usable, self.weight * (flows / np.where(usable, on_key, 1)) ** 2, _USELESS)

    def _key_rows(self) -> Floats:
        return self.basis[np.arange(len(self.basis)), self.key]

    def greedy(self, order: Ints) -> tuple[Floats, Mask]:
        """Add each sensor in `order` that leaves the key stream too imprecise. Return c and the design F reached.

        Each addition is a Kalman update of the covariance, and the key's column of the last one is the circulation.
        """
        count, (own, size, dimension) = len(order), self.basis.shape
        searches = np.arange(count)[:, None]
        rows, key_rows = self.basis[searches[:own], order], self._key_rows()[:, None]
        noise = 1 / self.weight[searches, order].clip(None, _WEIGHTS[1]).clip(1e-30)
        covariance = np.tile(_IGNORANCE * np.eye(dimension), (count, 1, 1))
        taken = np.empty((count, size), dtype=bool)
        for start in range(0, size, _BLOCK):
            block = np.concatenate([rows[:, start : start + _BLOCK], key_rows], axis=1)
            width = block.shape[1] - 1
            spread = block @ covariance
            # The block's own covariance, and beside it the record of which rows have been subtracted from which.
            small = np.concatenate(
                [spread @ block.transpose(0, 2, 1), np.tile(np.eye(width + 1), (count, 1, 1))], axis=2
            )
            gains = np.empty((count, width))
            for step in range(width):
                row = small[:, step]
                gain = 1 / (np.abs(row[:, step]) + noise[:, start + step])
                gain *= small[:, width, width] - gain * row[:, width] ** 2 > 1 + 10 * _ROOM
                gains[:, step] = gain
                small[:, step + 1 :] -= (row[:, step + 1 : width + 1] * gain[:, None])[:, :, None] * row[:, None]
            taken[:, start : start + width] = gains > 0
            updates = np.sqrt(gains)[:, :, None] * small[:, :width, width + 1 :] @ spread
            covariance -= updates.transpose(0, 2, 1) @ updates
        design = np.empty_like(taken)
        design[searches, order] = taken
        return self._energies((key_rows @ covariance)[:, 0]), design

    def refitted(self, capped: Mask) -> Floats:
        """The c of the circulation whose cut x violates most, if the streams `capped` have coefficient 1.

        They use up x(capped) of the cut's right side, and leave a `level`. Any other stream then belongs in F
        if its x is above that level, so the best circulation is the electrical current under the resistances
        W_i min(1, x_i / level), with the capped streams as short circuits.
        """
        level = (1 - (self.x * capped).sum(axis=1, keepdims=True)).clip(_LEAST_LEVEL)
        weight = self.weight.clip(*_WEIGHTS)
        # A trace of resistance everywhere keeps the current off the streams that x does not use.
        resistance = np.where(
            capped, _SHORT_CIRCUIT * np.minimum(weight, 1), (np.minimum(1, self.x / level) + _TRACE) * weight
        )
        matrix = self.basis.transpose(0, 2, 1) * resistance[:, None] @ self.basis + _RIDGE * np.eye(self.basis.shape[2])
        return self._energies(np.linalg.solve(matrix, self._key_rows()[:, :, None])[:, :, 0])


def knapsack_cuts(energy: Floats, settled: Mask) -> Floats:
    """The coefficients of the cut for c = `energy` and F = `settled`; all NaN if c(F) reaches 1.

    Streams with tiny coefficients are moved into F, which keeps the cut valid and makes it sparse.
    """
    room = 1 - (energy * settled).sum(axis=-1, keepdims=True)
    coef = np.where(settled, 0, energy) / np.where(room > _ROOM, room, np.nan)
    tiny = coef < _TINY
    tiny &= (coef * tiny).sum(axis=-1, keepdims=True) < _TINY_TOGETHER
    tiny |= coef < _TINY_TOGETHER / energy.shape[-1]
    return np.minimum(1, np.where(tiny, 0, coef) / (1 - (coef * tiny).sum(axis=-1, keepdims=True)))


def best_settled(energy: Floats, x: Floats) -> Mask:
    """The F, among those of the form "x_i at least some level, and c_i not too large", that x violates most."""
    searches = np.arange(len(x))[:, None]
    order = np.argsort(-x, axis=1, kind="stable")[:, : max(int((x > 1e-4).sum(axis=1).max()), 1)]
    c, level = energy[searches, order], x[searches, order]
    fits = c < 1
    for _ in range(2):  # drop the first stream that overflows the knapsack, and try again
        over = fits & ((c * fits).cumsum(axis=1) >= 1)
        fits &= ~(over & (over.cumsum(axis=1) == 1))
    used = np.concatenate([np.zeros((len(x), 1)), (c * fits).cumsum(axis=1)], axis=1)
    inside = fits[:, None, :] & np.tri(c.shape[1] + 1, c.shape[1], -1, dtype=bool)
    room = (1 - used).clip(_ROOM)[:, :, None]
    activity = (np.where(inside, 0, np.minimum(1, c[:, None, :] / room)) @ level[:, :, None])[:, :, 0]
    best = np.where(used < 1 - _ROOM, activity - 1e-7 * used, np.inf).argmin(axis=1)
    settled = np.zeros(x.shape, dtype=bool)
    settled[searches, order] = inside[searches[:, 0], best]
    return settled
