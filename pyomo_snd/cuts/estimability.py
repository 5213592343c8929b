"""Cuts for estimability: every cycle through stream k carries at least E_k sensors."""

import numpy as np

from pyomo_snd import tolerances
from pyomo_snd.analysis.cycles import shortest_cycle
from pyomo_snd.analysis.estimability import estimability, fewest_losses
from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.cuts.oracle import MonotoneOracle, Row, violated
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.plant.plant import Plant


class EstimabilityOracle(MonotoneOracle):
    """Stream `streams[n]` has estimability `degrees[n]` or more."""

    def __init__(self, plant: Plant, streams: Ints, degrees: Floats) -> None:
        super().__init__(plant)
        needed = (degrees > 0) & ~plant.space.forced_zero[streams]
        self.streams, self.degrees = streams[needed], degrees[needed]

    def holds(self, measured: Mask) -> bool:
        return not self._failing(measured).any()

    def _failing(self, measured: Mask) -> Mask:
        return estimability(self.plant, measured, self.streams, self.degrees.max(initial=0)) < self.degrees

    def separate(self, x: Floats) -> list[Row]:
        rows = []
        for stream, degree in zip(self.streams.tolist(), self.degrees.tolist(), strict=True):
            rows += [Row.at_least(degree, cycle) for cycle in light_cycles(self.plant, x, stream, degree)]
        return violated(rows, x)

    def enforce(self, x: Floats) -> list[Row]:
        if rows := self.separate(x):
            return rows
        measured, balances = x > 0.5, self.plant.balances
        position = self._failing(measured).argmax()
        stream, degree = int(self.streams[position]), self.degrees[position]
        working = measured.copy()
        working[fewest_losses(balances, measured, stream, degree) or []] = False
        tableau = balances.tableau(working.astype(float))
        column = ((tableau.matrix[stream] != 0) & ~working[tableau.free]).argmax()
        return [Row.at_least(degree, np.flatnonzero(tableau.matrix[:, column]))]


def light_cycles(plant: Plant, length: Floats, stream: int, below: float) -> list[Ints]:
    space = plant.space
    if isinstance(space, Flowsheet):
        cycle = shortest_cycle(space, (length + 1e-7).tolist(), stream, below - tolerances.VIOLATION)
        return [np.array(cycle)] if cycle else []
    support = space.tableau(length / np.where(space.forced_zero, 1, space.magnitude) ** 2).matrix != 0
    return [np.flatnonzero(column) for column in support.T[support[stream] & (length @ support < below)]]
