"""Estimability: the fewest sensors whose loss leaves a stream unobservable.

0 is unobservable, 1 observable, 2 or more redundant. A stream that the balances force to zero needs no sensor,
and its estimability is infinite.
"""

import math
from typing import Any

import numpy as np

from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.core.design import Design
from pyomo_snd.errors import TooLargeError
from pyomo_snd.plant.balances import Balances
from pyomo_snd.plant.cycles import shortest_cycle
from pyomo_snd.plant.elimination import Numbers, pivot
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.plant.plant import Plant

MAX_SEARCH_NODES = 200_000
"""For general balances, estimability is the NP-hard sparsest-vector problem. The search for one stream stops here."""


def estimability(plant: Plant, measured: Mask, streams: Ints | None = None, cap: float = math.inf) -> Floats:
    """The estimability of `streams` (all by default). Values above `cap` may be given as `cap`, which saves work."""
    space = plant.space
    streams = np.arange(len(plant)) if streams is None else streams
    degree = np.where(space.forced_zero, math.inf, space.observable(measured))[streams]
    if cap <= 1:
        return degree
    pending = (degree == 1) & redundant(space, measured)[streams]
    degree[pending] = 2
    if cap > 2:
        length = measured.astype(float).tolist()
        for position in np.flatnonzero(pending):
            stream = int(streams[position])
            if isinstance(space, Flowsheet):
                cycle = shortest_cycle(space, length, stream, cap)
                degree[position] = measured[cycle].sum() if cycle else cap
            else:
                lost = fewest_losses(space, measured, stream, cap)
                degree[position] = cap if lost is None else len(lost)
    return degree


def redundant(space: Flowsheet | Balances, measured: Mask) -> Mask:
    """The streams that stay observable whichever one sensor is lost."""
    if isinstance(space, Flowsheet):
        # A cycle with one sensor or none stays inside one group of units joined by unmeasured streams.
        find = space.groups(np.flatnonzero(~measured).tolist()).find
        group = np.array([find(node) for node in range(len(space.units))])
        inside = group[space.tails] == group[space.heads]
        return ~inside | space.bridges(inside)
    tableau = space.structure(measured)
    nonzero = tableau.matrix != 0
    backed_up = nonzero[measured].sum(axis=0) > 1
    return ~nonzero[:, ~backed_up].any(axis=1)


def fewest_losses(balances: Balances, measured: Mask, stream: int, below: float = math.inf) -> list[int] | None:
    """A smallest set of sensors whose loss leaves `stream` unobservable, or None if none has fewer than `below`.

    One sensor of the balance that now estimates the stream must go. The search tries each: a spare sensor is
    pivoted in for the lost one, and the sensors tried earlier are from then on kept, so no set is met twice.
    """
    tableau = balances.structure(measured)
    if tableau.matrix[stream, ~measured[tableau.free]].any():
        return [] if below > 0 else None
    spare = np.setdiff1d(np.flatnonzero(measured & ~balances.forced_zero), tableau.free)
    matrix = tableau.matrix[np.append(spare, stream)]
    best: list[int] | None = None
    stack: list[tuple[Numbers, Ints, Ints, list[int]]] = [(matrix, spare, tableau.free, [])]
    for _ in range(MAX_SEARCH_NODES):
        if not stack:
            return best
        matrix, spare, free, lost = stack.pop()
        used = np.flatnonzero(matrix[-1])
        if len(lost) + 1 >= below or not len(used):
            continue
        backups = (matrix[:-1, used] != 0).sum(axis=0)
        column = used[backups.argmin()]
        if len(lost) + 1 + backups.min() < below:  # losing a sensor with all its backups is one way
            best = [*lost, int(free[column]), *spare[matrix[:-1, column] != 0].tolist()]
            below = len(best)
        if len(lost) + 2 >= below:
            continue
        kept = matrix.copy()
        kept[:, column] = 0
        stack.append((kept, spare, free, lost))
        row = int(np.abs(matrix[:-1, column]).argmax())
        pivoted = matrix.copy()
        pivot(pivoted, row, column)
        replaced = free.copy()
        replaced[column] = spare[row]
        stack.append((np.delete(pivoted, row, axis=0), np.delete(spare, row), replaced, [*lost, int(free[column])]))
    raise TooLargeError(f"the exact estimability needs a search of more than {MAX_SEARCH_NODES:,} nodes")


def columns(design: Design, notes: list[str]) -> dict[str, list[Any]]:
    """The observability and the estimability of each stream, for a design's table."""
    capped = np.minimum(estimability(design.plant, design.mask, cap=2), 2).astype(int).tolist()
    try:
        degrees = [e if math.isinf(e) else int(e) for e in estimability(design.plant, design.mask).tolist()]
    except TooLargeError as error:
        degrees = [None if degree == 2 else degree for degree in capped]
        notes.append(f"estimability is left out for redundant streams: {error}")
    return {
        "observability": [("unobservable", "observable", "redundant")[degree] for degree in capped],
        "estimability": degrees,
    }
