"""For a large flowsheet: the few cycles that matter to one key stream at one point.

A sum of some cycles is a circulation like any other, so a cut found among them is valid.
"""

import numpy as np

from pyomo_snd.analysis.cycles import shortest_cycle
from pyomo_snd.arrays import Floats, Ints
from pyomo_snd.plant.flowsheet import Flowsheet

_DENSE_UNITS = 250  # up to here a dense solve is quicker than a sparse one, and needs no SciPy
_STREAMS_PER_CYCLE = 16  # how many streams are looked at for each cycle that is wanted


def neighbourhood(graph: Flowsheet, stream: int, resistance: Floats, cycles: int) -> tuple[Ints, Floats]:
    """Drive a current through `stream`. Return the streams of the `cycles` that carry most of it, and those cycles."""
    current = np.abs(_current(graph, stream, 1 / resistance))
    # The strongest streams may not close a cycle through the key, so the shortest one is always among them.
    strongest = np.argsort(-current)[: _STREAMS_PER_CYCLE * cycles]
    streams = np.union1d(strongest, shortest_cycle(graph, resistance.tolist(), stream))
    tableau = graph.part(streams).tableau(-current[streams])
    through = tableau.matrix[np.searchsorted(streams, stream)] != 0
    carried = current[streams[tableau.free]]
    carried[(carried * through + through).argmax()] = np.inf
    basis = tableau.matrix[:, np.argsort(-carried)[:cycles]]
    used = basis.any(axis=1)
    return streams[used], basis[used].astype(float)


def _current(graph: Flowsheet, stream: int, conductance: Floats) -> Floats:
    """The flows when a source in `stream` drives a unit through it, from the nodes' potentials."""
    units, tails, heads = len(graph.units), graph.tails, graph.heads
    others = np.where(np.arange(graph.size) == stream, 0, conductance)
    # A slight leak to the ground at every unit makes the Laplacian regular, whatever separate parts there are.
    entries = np.concatenate([others, others, -others, -others, np.full(units, 1e-7 * conductance.min())])
    rows = np.concatenate([tails, heads, tails, heads, np.arange(units)])
    columns = np.concatenate([tails, heads, heads, tails, np.arange(units)])
    drive = np.bincount([graph.head[stream], graph.tail[stream]], [1, -1], units)
    if units <= _DENSE_UNITS:
        laplacian = np.bincount(rows * units + columns, entries, units * units).reshape(units, units)
        potential = np.linalg.solve(laplacian, drive)
    else:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        sparse = csc_array((entries, (rows, columns)), shape=(units, units))
        potential = splu(sparse, "COLAMD", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve(drive)
    current = others * (potential[tails] - potential[heads])
    current[stream] = 1
    return current
