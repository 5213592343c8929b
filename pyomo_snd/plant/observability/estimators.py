"""The ways in which a design's sensors estimate a stream."""

from collections.abc import Callable, Iterator

import numpy as np

from pyomo_snd.arrays import Mask
from pyomo_snd.plant.balances import Balances
from pyomo_snd.plant.cutsets import crossing, neighbourhoods, sides
from pyomo_snd.plant.elimination import pivot
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.plant.observability.contraction import Contraction
from pyomo_snd.plant.plant import Plant


def estimating_cutsets(
    plant: Plant, measured: Mask, stream: int, tick: Callable[[], None] = lambda: None
) -> Iterator[list[int]]:
    """Each minimal set of other sensors that determines `stream`: the rest of a cutset through it.

    `tick` is called for each step of work, and may raise to end the listing.
    """
    if isinstance(plant.space, Flowsheet):
        graph = Contraction(plant.space, measured).around(stream)
        tail, head, source, target = graph.tails.tolist(), graph.heads.tolist(), graph.source, graph.target
        neighbours = neighbourhoods(len(plant.space.units) + 1, [*tail, source], [*head, target])
        for side in sides(neighbours, source, target) if source != target else ():
            tick()
            yield graph.sensors[crossing(side, tail, head)].tolist()
        return
    yield from _circuits(plant.space, stream, measured & (np.arange(len(plant)) != stream), tick)


def _circuits(balances: Balances, stream: int, usable: Mask, tick: Callable[[], None]) -> Iterator[list[int]]:
    """The same sets for general balances.

    The stream is written in terms of free variables, and each of those is either kept free or pivoted out for good.
    The last row of a matrix is the stream, and the others are the spare variables that may still be pivoted in.
    A set is yielded on the one path that keeps exactly its members.
    """
    others = usable & ~balances.forced_zero
    tableau = balances.structure(others)
    if tableau.matrix[stream, ~others[tableau.free]].any():
        return
    spare = np.setdiff1d(np.flatnonzero(others), tableau.free).tolist()
    matrix = tableau.matrix[[*spare, stream]]
    stack = [(matrix, spare, tableau.free.tolist(), frozenset[int]())]
    while stack:
        tick()
        matrix, spare, free, kept = stack.pop()
        used = np.flatnonzero(matrix[-1]).tolist()
        if any(not matrix[:, column].any() for column in kept.difference(used)):
            continue  # a kept variable can never be used again
        column = next((column for column in used if column not in kept), None)
        if column is None:
            if len(used) == len(kept):
                yield sorted(free[column] for column in used)
            continue
        stack.append((matrix, spare, free, kept | {column}))
        if matrix[:-1, column].any():
            row = int(np.abs(matrix[:-1, column]).argmax())
            pivoted = matrix.copy()
            pivot(pivoted, row, column)
            pivoted[row] = 0
            stack.append((pivoted, spare, [*free[:column], spare[row], *free[column + 1 :]], kept))
