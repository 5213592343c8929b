"""Dropping sensors from a design while it keeps its estimability."""

from collections.abc import Callable

from pyomo_snd.arrays import Floats, Mask
from pyomo_snd.core.pruning import Pruning
from pyomo_snd.plant.flowsheet import Flowsheet


class CyclePruning(Pruning):
    """For a flowsheet. Dropping a sensor harms only the cycles through it, so it looks at the one with fewest sensors.

    If that has sensors to spare for any key, the sensor can go; if too few for a key on it, it stays. Only otherwise
    is the whole design checked. `degree` is each stream's required estimability.
    """

    def __init__(self, measured: Mask, passes: Callable[[Mask], bool], graph: Flowsheet, degree: Floats) -> None:
        super().__init__(measured, passes)
        self._graph, self._degree, self._most = graph, degree, degree.max()
        self._length = measured.astype(float)

    def allows(self, sensor: int) -> bool:
        cycle = self._graph.shortest_cycle(self._length, sensor, self._most + 0.5)
        return not len(cycle) or (self._measured[cycle].sum() > self._degree[cycle].max() and super().allows(sensor))

    def drop(self, sensor: int) -> None:
        super().drop(sensor)
        self._length[sensor] = 0.0
