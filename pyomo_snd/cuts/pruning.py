"""Dropping sensors one by one from a design that passes, without checking each smaller design from scratch."""

from collections.abc import Callable

import numpy as np

from pyomo_snd.analysis.cycles import shortest_cycle
from pyomo_snd.analysis.precision import Reconciliation
from pyomo_snd.analysis.reliability import Reliability
from pyomo_snd.analysis.two_terminal import TwoTerminal
from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.plant.flowsheet import Flowsheet

_NO_SLACK = 1e-9  # a sensor whose 1 − Σ_jj/σ_j² is below this counts as having no backup
_PENDING = 256  # rank-one updates that are gathered before the covariance takes them in one product


class Pruning:
    """The plain way, with the oracle's own test. Subclasses may err within rounding: their result is checked."""

    def __init__(self, measured: Mask, passes: Callable[[Mask], bool]) -> None:
        self._measured, self._passes = measured.copy(), passes

    def allows(self, sensor: int) -> bool:
        """Whether the design would still pass without `sensor`."""
        trial = self._measured.copy()
        trial[sensor] = False
        return self._passes(trial)

    def drop(self, sensor: int) -> None:
        """Drop the sensor that `allows` was last asked about."""
        self._measured[sensor] = False


class CyclePruning(Pruning):
    """For estimability in a flowsheet, the shortest cycle through the sensor nearly always decides."""

    def __init__(self, measured: Mask, passes: Callable[[Mask], bool], graph: Flowsheet, degree: Floats) -> None:
        super().__init__(measured, passes)
        self._graph, self._degree, self._most = graph, degree, degree.max()
        self._length = measured.astype(float).tolist()

    def allows(self, sensor: int) -> bool:
        cycle = shortest_cycle(self._graph, self._length, sensor, self._most + 0.5)
        return not cycle or (self._measured[cycle].sum() > self._degree[cycle].max() and super().allows(sensor))

    def drop(self, sensor: int) -> None:
        super().drop(sensor)
        self._length[sensor] = 0.0


class CovariancePruning(Pruning):
    """For precision: dropping sensor j adds Σ_j Σ_jᵀ / (σ_j² − Σ_jj) to the covariance, a rank-one update."""

    def __init__(self, measured: Mask, state: Reconciliation, keys: Ints, limits: Floats) -> None:
        sensors = np.flatnonzero(measured)
        both = np.union1d(sensors, keys)
        self._keys = np.searchsorted(both, keys)
        scale = np.sqrt(state.weight[both])
        scale[self._keys] = np.where(measured[keys], scale[self._keys], limits**-0.5)
        self._limits = limits * scale[self._keys] ** 2
        self._covariance = state.covariance(both, both)
        self._covariance *= scale
        self._covariance *= scale[:, None]
        self._place = dict(zip(both.tolist(), range(len(both)), strict=True))
        self._variance = np.diag(self._covariance)[self._keys].copy()
        self._updates, self._count = np.empty((min(len(sensors) + 1, _PENDING), len(both))), 0

    def allows(self, sensor: int) -> bool:
        place, updates = self._place[sensor], self._updates[: self._count]
        column = self._covariance[place] + updates[:, place] @ updates
        self._updates[self._count] = update = column / max(1 - column[place], _NO_SLACK) ** 0.5
        self._backed_up = 1 - column[place] > _NO_SLACK
        return bool((self._variance + update[self._keys] ** 2 <= self._limits).all())

    def drop(self, sensor: int) -> None:
        if self._backed_up:
            self._variance += self._updates[self._count, self._keys] ** 2
            self._count += 1
        if self._count == _PENDING:
            for start in range(0, len(self._covariance), _PENDING):
                rows = slice(start, start + _PENDING)
                self._covariance[rows] += self._updates[:, rows].T @ self._updates
            self._count = 0


class WitnessPruning(Pruning):
    """For reliability in a flowsheet: recheck only the keys whose proof used the sensor, and only on that proof."""

    def __init__(self, reliability: Reliability, limits: list[tuple[int, float]]) -> None:
        self._reliability = reliability
        self._users: dict[int, list[tuple[TwoTerminal, int, float]]] = {}
        for stream, allowed in limits:
            graph = reliability.witness(stream, allowed)
            assert graph is not None
            for sensor in [stream, *graph.sensors.tolist()]:
                self._users.setdefault(sensor, []).append((graph, stream, allowed))

    def allows(self, sensor: int) -> bool:
        unread = self._reliability.unread
        earlier, unread[sensor] = unread[sensor], 1.0
        still = all(self._reliability.joined(*user)[1] <= user[2] for user in self._users.get(sensor, ()))
        unread[sensor] = earlier
        return still

    def drop(self, sensor: int) -> None:
        self._reliability.unread[sensor] = 1.0
