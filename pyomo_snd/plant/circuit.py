"""For a large flowsheet: the few cycles that matter to one key stream at one point.

A sum of some cycles is a circulation like any other, so a cut found among them is valid.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from pyomo_snd.arrays import Floats, Ints
from pyomo_snd.plant.flowsheet import Flowsheet

_DENSE_UNITS = 250  # up to here a dense solve is quicker than a sparse one, and needs no SciPy
_STREAMS_PER_CYCLE = 16  # how many streams are looked at for each cycle that is wanted
_LEAK = 1e-7  # from each unit to the ground, as a share of the least conductance


class Circuit:
    """The flowsheet as an electrical network. One factorisation serves every key stream."""

    def __init__(self, graph: Flowsheet, resistance: Floats) -> None:
        self._graph, self._conductance, self._length = graph, 1 / resistance, resistance
        self._potentials = _solver(graph, self._conductance)

    def neighbourhood(self, stream: int, cycles: int) -> tuple[Ints, Floats]:
        """Drive a current round `stream`. Return the streams of the `cycles` that carry most, and those cycles."""
        graph, current = self._graph, self._current(stream)
        count = min(_STREAMS_PER_CYCLE * cycles, graph.size)
        # The strongest streams may not close a cycle through the key, so the shortest one is always among them.
        strongest = np.argpartition(-current, count - 1)[:count]
        streams = np.union1d(strongest, graph.shortest_cycle(self._length, stream))
        tableau = graph.part(streams).tableau(-current[streams])
        through = tableau.matrix[np.searchsorted(streams, stream)] != 0
        carried = current[streams[tableau.free]]
        carried[(carried * through + through).argmax()] = np.inf
        basis = tableau.matrix[:, np.argsort(-carried)[:cycles]]
        used = basis.any(axis=1)
        return streams[used], basis[used].astype(float)

    def _current(self, stream: int) -> Floats:
        """The size of the flow in each stream, when a source in `stream` drives a unit through the others."""
        graph = self._graph
        drive = np.zeros(len(graph.units))
        drive[graph.head[stream]] += 1
        drive[graph.tail[stream]] -= 1
        potential = self._potentials(drive)
        current = np.abs(self._conductance * (potential[graph.tails] - potential[graph.heads]))
        current[stream] = 0  # what the stream itself conducts only scales the rest
        current /= current.max() or 1
        current[stream] = 2
        return current


def _solver(graph: Flowsheet, conductance: Floats) -> Callable[[Floats], Floats]:
    """The function from the currents fed in at the units to their potentials."""
    units, tails, heads = len(graph.units), graph.tails, graph.heads
    # A slight leak to the ground at every unit makes the Laplacian regular, whatever separate parts there are.
    leak = np.full(units, _LEAK * conductance.min())
    entries = np.concatenate([conductance, conductance, -conductance, -conductance, leak])
    rows = np.concatenate([tails, heads, tails, heads, np.arange(units)])
    columns = np.concatenate([tails, heads, heads, tails, np.arange(units)])
    if units <= _DENSE_UNITS:
        laplacian = np.bincount(rows * units + columns, entries, units * units).reshape(units, units)
        return partial(np.linalg.solve, laplacian)
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    sparse = csc_array((entries, (rows, columns)), shape=(units, units))
    return splu(sparse, "COLAMD", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve
