"""The ways in which a design's sensors estimate a stream."""

from collections.abc import Iterator

import numpy as np

from pyomo_snd.arrays import Mask
from pyomo_snd.errors import TooLargeError
from pyomo_snd.plant.cutsets import bits, crossing, neighbourhoods, sides
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.plant.observability.contraction import Contraction
from pyomo_snd.plant.observability.diagram import Diagram, decision_diagram
from pyomo_snd.plant.observability.sweep import OBSERVABLE
from pyomo_snd.plant.plant import Plant

MAX_SETS = 1_000_000
"""For general balances the sets are found all at once, from at most this many partial ones."""


def estimating_cutsets(plant: Plant, measured: Mask, stream: int) -> Iterator[list[int]]:
    """Each minimal set of other sensors that determines `stream`: the rest of a cutset through it."""
    if isinstance(plant.space, Flowsheet):
        graph = Contraction(plant.space, measured).around(stream)
        tail, head, source, target = graph.tails.tolist(), graph.heads.tolist(), graph.source, graph.target
        neighbours = neighbourhoods(len(plant.space.units) + 1, [*tail, source], [*head, target])
        for side in sides(neighbours, source, target) if source != target else ():
            yield graph.sensors[crossing(side, tail, head)].tolist()
        return
    diagram = decision_diagram(plant, measured & (np.arange(len(plant)) != stream), stream, MAX_SETS)
    yield from (list(bits(sensors)) for sensors in _minimal_sets(diagram))


def _minimal_sets(diagram: Diagram) -> list[int]:
    """As bit masks: those of a node's low child, and with its sensor those of the high child that need it."""
    sensor, low, high = diagram.sensor.tolist(), diagram.low.tolist(), diagram.high.tolist()

    def suffices(node: int, sensors: int) -> bool:
        while node > OBSERVABLE:
            node = high[node] if sensors >> sensor[node] & 1 else low[node]
        return node == OBSERVABLE

    minimal: list[list[int]] = [[], [0]]
    room = MAX_SETS
    for node in range(2, len(diagram)):
        needing = (rest | 1 << sensor[node] for rest in minimal[high[node]] if not suffices(low[node], rest))
        minimal.append([*minimal[low[node]], *needing])
        if (room := room - len(minimal[node])) < 0:
            raise TooLargeError("the stream has too many estimating cutsets to list")
    return minimal[diagram.root]
