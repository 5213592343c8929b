"""The sets of sensors from which one balance gives a stream: its cutsets, and their like in general balances."""

from collections.abc import Iterator

import numpy as np

from pyomo_snd.arrays import Mask
from pyomo_snd.plant.balances import Balances
from pyomo_snd.plant.cutsets import crossing, neighbourhoods, sides
from pyomo_snd.plant.elimination import pivot
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.plant.plant import Plant


def estimators(plant: Plant, keys: Mask, usable: Mask) -> Iterator[list[int] | None]:
    """The rest of each cutset that holds one of the streams `keys`, if that rest is `usable`.

    A cutset with several usable keys is given once, for the first. None is yielded for a step of work that found
    nothing, so that the caller can keep to its limits.
    """
    space, usable = plant.space, usable.copy()
    for key in [*np.flatnonzero(keys & ~usable).tolist(), *np.flatnonzero(keys & usable).tolist()]:
        usable[key] = False
        yield from _cutsets(space, key, usable) if isinstance(space, Flowsheet) else _circuits(space, key, usable)


def _cutsets(graph: Flowsheet, stream: int, usable: Mask) -> Iterator[list[int] | None]:
    if graph.tail[stream] != graph.head[stream]:
        neighbours = neighbourhoods(len(graph.units), graph.tail, graph.head)
        for side in sides(neighbours, graph.tail[stream], graph.head[stream]):
            others = [other for other in crossing(side, graph.tail, graph.head) if other != stream]
            yield others if usable[others].all() else None


def _circuits(balances: Balances, stream: int, usable: Mask) -> Iterator[list[int] | None]:
    """Write the stream in terms of free variables. Each that it uses is either kept free, or pivoted out for good.

    The last row of a matrix is the stream, and the others are the spare variables that may still be pivoted in.
    A set is yielded on the one path that keeps exactly its members.
    """
    others = usable & ~balances.forced_zero
    tableau = balances.structure(others)
    if balances.forced_zero[stream] or tableau.matrix[stream, ~others[tableau.free]].any():
        return
    spare = np.setdiff1d(np.flatnonzero(others), tableau.free).tolist()
    matrix = tableau.matrix[[*spare, stream]]
    stack = [(matrix, spare, tableau.free.tolist(), frozenset[int]())]
    while stack:
        matrix, spare, free, kept = stack.pop()
        used = np.flatnonzero(matrix[-1]).tolist()
        if any(not matrix[:, column].any() for column in kept.difference(used)):
            continue  # a kept variable can never be used again
        column = next((column for column in used if column not in kept), None)
        if column is None:
            yield [free[column] for column in used] if len(used) == len(kept) else None
            continue
        yield None
        stack.append((matrix, spare, free, kept | {column}))
        if matrix[:-1, column].any():
            row = int(np.abs(matrix[:-1, column]).argmax())
            pivoted = matrix.copy()
            pivot(pivoted, row, column)
            pivoted[row] = 0
            stack.append((pivoted, spare, [*free[:column], spare[row], *free[column + 1 :]], kept))
