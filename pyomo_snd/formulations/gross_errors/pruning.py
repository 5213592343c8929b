"""Dropping sensors from a design while its biases stay within their limits."""

from collections.abc import Callable

import numpy as np

from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.core.pruning import Pruning
from pyomo_snd.plant.reconciliation import Reconciliation

_NO_SLACK = 1e-10  # a sensor with less slack than this counts as unchecked

Judge = Callable[[Floats, Floats, Floats, int], bool]
"""Whether a design passes, from the keys' variances, the most that losing a sensor adds to each, the slack of each
sensor (infinite where there is none), and the degree of redundancy."""


class BiasPruning(Pruning):
    """Dropping sensor j adds Σ_j Σ_jᵀ / (σ_j² − Σ_jj) to the covariance, from which all the figures follow."""

    def __init__(self, measured: Mask, state: Reconciliation, keys: Ints, judge: Judge) -> None:
        self._sensors, self._judge = np.flatnonzero(measured), judge
        root = np.sqrt(state.weight[self._sensors])
        columns = state.covariance(self._sensors) * root
        self._among, self._with_keys = columns[self._sensors] * root[:, None], columns[keys]
        self._variance, self._redundancy = state.variance(keys), state.redundancy
        self._slack = np.where(measured, state.slack(), np.inf)

    def allows(self, sensor: int) -> bool:
        place, is_checked = np.searchsorted(self._sensors, sensor), self._slack[sensor] > _NO_SLACK
        scale = self._slack[sensor] ** -0.5 if is_checked else 0.0  # no key of a passing design needs an unchecked one
        among, with_keys = scale * self._among[place], scale * self._with_keys[:, place]
        slack, variance = self._slack.copy(), self._variance + with_keys**2
        slack[self._sensors] -= among**2
        slack[sensor] = np.inf
        updated = self._with_keys + np.outer(with_keys, among)
        increase = (updated**2 / np.maximum(slack[self._sensors], _NO_SLACK)).max(axis=1, initial=0)
        self._next = among, updated, variance, slack, self._redundancy - int(is_checked)
        return self._judge(variance, increase, slack, self._next[-1])

    def drop(self, sensor: int) -> None:
        among, self._with_keys, self._variance, self._slack, self._redundancy = self._next
        self._among += np.outer(among, among)
