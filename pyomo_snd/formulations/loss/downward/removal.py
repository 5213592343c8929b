"""The price of removing sensors, by rank-one updates.

Dropping sensor i adds Σ_i Σ_iᵀ / (σ_i² − Σ_ii) to the covariance Σ. Let G = diag(σ²) − Σ and b = Σ R with all
sensors in place. Dropping the set U then adds tr(b_Uᵀ G_UU⁻¹ b_U) to the loss, and each removal is one step of
a Cholesky factorisation. After those steps, the remaining diagonal prices every further removal at once.
"""

import numpy as np

from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.formulations.loss.figures import Loss

_RIDGE = 1e-13
"""Added to each pivot of G, scaled to a unit diagonal. It is as if a removed sensor left a very poor one behind, so
prices can only come out too low, and stay valid bounds, with no decision on whether a pivot is zero."""

_SENSORS_PER_RIDGE = 50  # rounding grows with the number of pivots, so the ridge does too
_REDUNDANT = 100  # a sensor has a backup if its pivot is this many ridges or more
_RUINOUS = 1e3  # b for a sensor that the loss cannot do without, in square roots of a typical loss


class Removals:
    """Prices for removing any of the `free` sensors from the design `top`, whose loss is finite."""

    def __init__(self, loss: Loss | None, top: Mask, free: Mask) -> None:
        self._free = np.flatnonzero(free) if loss is not None else np.empty(0, dtype=np.intp)
        self._ridge = _RIDGE * max(1.0, len(self._free) / _SENSORS_PER_RIDGE)
        self._base, self._table = 0.0, np.zeros((0, 0))
        if loss is not None:
            start = loss.at(top.astype(float))
            residuals = _residuals(loss, top)[self._free]
            b = (start.shift * np.sqrt(loss.weight)[:, None])[self._free]
            length = np.linalg.norm(residuals, axis=1, keepdims=True)
            scale = np.divide(1, length, out=np.zeros_like(length), where=length > 0)
            b = np.where(length > 0, b * scale, np.sign(b) * _RUINOUS * loss.typical**0.5)
            self._base, self._table = start.value, np.hstack([(residuals * scale) @ (residuals * scale).T, b])

    def price(self, removed: Mask) -> tuple[Floats, Floats]:
        """For each row of `removed`: a lower bound on the loss, and on its rise if any one more sensor goes."""
        chosen, size = removed[:, self._free], len(self._free)
        count = chosen.sum(axis=1)
        order = np.argsort(~chosen, axis=1, kind="stable")[:, : count.max(initial=0)]
        factor = np.empty((len(chosen), order.shape[1], self._table.shape[1]))
        for step, pivots in enumerate(order.T):
            self._eliminate(factor, step, pivots, step < count)
        of_g, of_b = factor[:, :, :size], factor[:, :, size:]
        slack = self._table.diagonal() - np.einsum("bsi,bsi->bi", of_g, of_g)
        b = self._table[:, size:] - of_g.transpose(0, 2, 1) @ of_b
        rise = np.zeros(removed.shape)
        rise[:, self._free] = np.einsum("bip,bip->bi", b, b) / (np.maximum(slack, 0) + self._ridge)
        return self._base + np.einsum("bsp,bsp->b", of_b, of_b), rise

    def _eliminate(self, factor: Floats, step: int, pivots: Ints, active: Mask) -> None:
        """Fill in row `step` of each node's Cholesky factor."""
        nodes = np.arange(len(factor))
        row = self._table[pivots] - (factor[nodes, :step, pivots][:, None] @ factor[:, :step])[:, 0]
        factor[:, step] = row * (active / np.sqrt(np.maximum(row[nodes, pivots], 0) + self._ridge))[:, None]

    def greedy(self, saving: Floats) -> Ints:
        """The free sensors in the order of greedy removal: each time, the least rise in loss for its `saving`.

        The order ends when no sensor is redundant any more.
        """
        size = len(self._free)
        order: list[int] = []
        factor: Floats = np.empty((1, size, self._table.shape[1]))
        slack, b, saving = self._table.diagonal().copy(), self._table[:, size:].copy(), saving[self._free]
        while len(redundant := np.flatnonzero((slack > _REDUNDANT * self._ridge) & (saving > 0))):
            rise = (b[redundant] ** 2).sum(axis=1) / slack[redundant]
            pivot = redundant[(rise / saving[redundant]).argmin()]
            self._eliminate(factor, len(order), np.array([pivot]), np.ones(1, dtype=bool))
            of_g, of_b = np.split(factor[0, len(order)], [size])
            slack, b = slack - of_g**2, b - np.outer(of_g, of_b)
            slack[pivot] = 0
            order.append(pivot)
        return self._free[order]


def _residuals(loss: Loss, top: Mask) -> Floats:
    """H with H Hᵀ = G in units of the sensors' errors. Built from the tableau, small rows keep their accuracy."""
    weight = top * loss.weight
    tableau = loss.plant.space.tableau(weight)
    spare = np.setdiff1d(np.flatnonzero(top), tableau.free)
    deviation = np.where(top[tableau.free], weight[tableau.free], np.inf) ** -0.5
    balances = np.zeros((len(top), len(spare)))
    balances[spare] = np.eye(len(spare))
    balances[tableau.free] = -(tableau.matrix[spare] * deviation * np.sqrt(weight[spare])[:, None]).T
    return balances @ np.linalg.inv(np.linalg.cholesky(balances.T @ balances)).T
