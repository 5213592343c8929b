"""Dropping sensors from a design while it keeps its reliability."""

from pyomo_snd.core.pruning import Pruning
from pyomo_snd.formulations.reliability.figures import Reliability
from pyomo_snd.plant.observability.two_terminal import TwoTerminal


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
