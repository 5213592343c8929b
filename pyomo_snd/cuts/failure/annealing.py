"""Simulated annealing over spanning trees, for designs with a low network failure rate."""

import math
import random
from collections.abc import Callable, Sequence

import numpy as np

from pyomo_snd.analysis.failure import sources, totals
from pyomo_snd.arrays import Floats, Mask
from pyomo_snd.plant.plant import Plant

MOVES_PER_STREAM = 30
"""The length of a short search."""
_POWER = 12
"""The search minimises Σ rate ** _POWER, which, unlike the highest rate, rewards progress on every heavy stream."""
_HOT, _COLD = 1.0, 0.04
"""The first and the last temperature, where 1 is the penalty of a stream at the best network rate so far."""
_BATCH = 100
"""Moves between looks at the clock and at which streams are heaviest."""


def design_near(plant: Plant, wish: Floats, lower: Mask, upper: Mask) -> Mask:
    """The non-redundant design with the sensors of most `wish`. It keeps within `lower` and `upper` if any does."""
    return plant.space.independent(np.lexsort((-wish, ~upper, ~lower)).tolist())


def shallow_design(plant: Plant, rates: Floats, lower: Mask, upper: Mask) -> Mask:
    """The design whose unmeasured streams lead straight to the environment, which keeps most cutsets small."""
    graph = plant.flowsheet("a spanning tree")
    depth = np.zeros(len(graph.units))
    for unit, parent, _ in graph.walk(~lower):
        depth[unit] = depth[parent] + 1
    return design_near(plant, depth[graph.tails] + depth[graph.heads] - rates / (2 * rates.max() or 1), lower, upper)


class Annealing:
    """A move takes the sensor off one stream and puts it on another stream of the cycle that this would close.

    `best` is the best design met, and `rate` its network failure rate. `limits` are pairs of a weight for each
    sensor and the most that a design's sensors may weigh, such as a budget; no move breaks one.
    """

    def __init__(
        self,
        plant: Plant,
        rates: Floats,
        start: Mask,
        movable: Mask,
        limits: Sequence[tuple[Floats, float]] = (),
    ) -> None:
        self._rates, self._movable, self._measured = rates.tolist(), movable.tolist(), start.copy()
        self._weights = [weight.tolist() for weight, _ in limits]
        self._room = [most - float(weight[start].sum()) for weight, most in limits]
        self._random = random.Random(0)
        self._partners = sources(plant, start)
        """For a stream of the tree, the sensors of its cutset; for a sensor, the tree's streams on its cycle."""
        self._load = totals(self._partners, rates)
        for sensor in np.flatnonzero(start).tolist():
            self._partners[sensor] = set()
        for stream in np.flatnonzero(~start).tolist():
            for sensor in self._partners[stream]:
                self._partners[sensor].add(stream)
        self.best, self.rate = start.copy(), float(self._load.max())

    def cool(self, moves: int, enough: float, should_stop: Callable[[], bool]) -> None:
        """Try `moves` moves at a falling temperature. Stop early at a network rate of `enough`."""
        for done in range(0, moves, _BATCH):
            if self.rate <= enough or not self.rate or should_stop():
                return
            temperature = _HOT * (_COLD / _HOT) ** (done / moves)
            load = np.where(self._measured, 0, self._load)
            heaviest, heavy = (np.flatnonzero(load >= share * load.max()).tolist() for share in (0.97, 0.6))
            for move in range(_BATCH):
                self._try(self._random.choice(heavy if move % 2 else heaviest), temperature)

    def _try(self, heavy: int, temperature: float) -> None:
        """Consider one move that changes the cutset of the stream `heavy`."""
        partners, rate, load, choose = self._partners, self._rates, self._load, self._random.choice
        if self._measured[heavy] or not partners[heavy]:
            return
        old = choose(tuple(partners[heavy]))
        new = choose(tuple(partners[old]))
        room = [left + weight[old] - weight[new] for left, weight in zip(self._room, self._weights, strict=True)]
        if not (self._movable[old] and self._movable[new]) or min(room, default=0) < 0:
            return
        # Each cutset on the cycle becomes its symmetric difference with the whole cutset of the newly measured stream.
        cutset, whole = partners[new], load.item(new) + rate[new]
        loads = {
            stream: load.item(stream) + whole - 2 * sum(map(rate.__getitem__, partners[stream] & cutset))
            for stream in partners[old]
        }
        loads[new], loads[old] = rate[new], whole - rate[old]
        rise = sum(
            (after / self.rate) ** _POWER - (load.item(stream) / self.rate) ** _POWER for stream, after in loads.items()
        )
        if rise <= 0 or self._random.random() < math.exp(-rise / temperature):
            was_worst = max(map(load.item, loads)) >= self.rate
            self._swap(old, new)
            self._room = room
            load[list(loads)] = list(loads.values())
            if was_worst and (worst := float(load.max())) < self.rate:
                self.best, self.rate = self._measured.copy(), worst

    def _swap(self, old: int, new: int) -> None:
        partners = self._partners
        cycle, cutset = partners[old] | {old}, partners[new] | {new}
        for stream in cycle - {old, new}:
            partners[stream] ^= cutset
        for sensor in cutset - {old, new}:
            partners[sensor] ^= cycle
        partners[old], partners[new] = cutset - {old}, cycle - {new}
        self._measured[old], self._measured[new] = False, True
