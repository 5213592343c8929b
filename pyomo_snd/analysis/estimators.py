"""The ways in which a design's sensors estimate a stream."""

from collections.abc import Iterator

import numpy as np

from pyomo_snd.analysis.contraction import Contraction
from pyomo_snd.analysis.diagram import decision_diagram
from pyomo_snd.analysis.sweep import OBSERVABLE
from pyomo_snd.arrays import Mask
from pyomo_snd.plant.cutsets import crossing, neighbourhoods, sides
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.plant.plant import Plant

MAX_SETS = 200_000
"""For general balances the sets are found all at once, from at most this many partial ones."""


def estimating_cutsets(plant: Plant, measured: Mask, stream: int) -> Iterator[list[int]]:
    """Each minimal set of other sensors that determines `stream`: the rest of a cutset through it."""
    if isinstance(plant.space, Flowsheet):
        sensors, tails, heads, source, target = Contraction(plant.space, measured).around(stream)
        tail, head = [*tails.tolist(), source], [*heads.tolist(), target]
        neighbours = neighbourhoods(len(plant.space.units) + 1, tail, head)
        for side in sides(neighbours, source, target) if source != target else ():
            yield sensors[crossing(side, tail[:-1], head[:-1])].tolist()
        return
    diagram = decision_diagram(plant, measured & (np.arange(len(plant)) != stream), stream, MAX_SETS)
    yield from diagram.minimal_sets(OBSERVABLE, MAX_SETS)
