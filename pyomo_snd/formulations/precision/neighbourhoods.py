"""For a large plant: the few circulations that matter to one key stream at one point.

See the plant as an electrical network in which a stream resists as much as its sensor would notice a change in it. A
current driven round the key stream then shows which circulations the sensors notice least. A sum of some circulations
is one like any other, so a cut that is found among them is valid.
"""

from collections.abc import Callable

import numpy as np

from pyomo_snd.arrays import Floats, Ints
from pyomo_snd.native import kernels
from pyomo_snd.plant.balances import Balances
from pyomo_snd.plant.flowsheet import Flowsheet

_UNITS_PER_CYCLE = 3  # how many units of a flowsheet are looked at for each cycle that is wanted

Neighbourhoods = Callable[[int, int], tuple[Ints, Floats]]
"""Given a key stream and a number of circulations: some streams, the key among them, and a matrix whose columns are
circulations that are zero on all others. For general balances each row is in units of the variable's `magnitude`."""


def neighbourhoods(space: Flowsheet | Balances, resistance: Floats) -> Neighbourhoods:
    """The neighbourhoods under one `resistance` of each stream."""
    return _in_flowsheet(space, resistance) if isinstance(space, Flowsheet) else _in_balances(space, resistance)


def _in_flowsheet(graph: Flowsheet, resistance: Floats) -> Neighbourhoods:
    def around(stream: int, cycles: int) -> tuple[Ints, Floats]:
        room = min(graph.size, len(graph.units) + cycles)
        streams, basis = np.empty(room, dtype=np.intp), np.zeros((room, cycles))
        used = kernels.nearby_cycles(
            graph.packed, resistance, stream, cycles, _UNITS_PER_CYCLE * cycles, room, streams, basis
        )
        return streams[:used], basis[:used].copy()

    return around


def _in_balances(balances: Balances, resistance: Floats) -> Neighbourhoods:
    magnitude = np.where(balances.forced_zero, 1, balances.magnitude)
    tableau = balances.tableau(resistance / magnitude**2)
    matrix = tableau.matrix * magnitude[tableau.free] / magnitude[:, None]
    normal = matrix.T * resistance @ matrix
    inverse = np.linalg.inv(normal)

    def around(stream: int, cycles: int) -> tuple[Ints, Floats]:
        carried = np.abs(inverse @ matrix[stream])
        carried[np.abs(carried * matrix[stream]).argmax()] = np.inf
        basis = matrix[:, np.argsort(-carried)[:cycles]]
        return np.flatnonzero(used := basis.any(axis=1)), basis[used]

    return around
