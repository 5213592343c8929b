"""Maximising the system reliability by a series of minimum-cost problems: Tuy's duality (7) as an algorithm."""

from collections.abc import Callable, Iterable
from itertools import takewhile

from pyomo_snd import tolerances
from pyomo_snd.arrays import Ints, Mask
from pyomo_snd.formulations.reliability.exchange import exchanges, first_network
from pyomo_snd.formulations.reliability.figures import MAX_STEPS, Reliability
from pyomo_snd.plant.plant import Plant

_LARGEST_STEP = 100  # the aim is never an unreliability more than this many times below the best design's
_LAST_DIGITS = 1e-12  # below this unreliability, 1 − R has too few digits left for a step on a logarithmic scale


def resolution(level: float) -> float:
    """How far above `level` a floor must be for its slack to keep out the designs at `level`."""
    return 4 * (tolerances.REQUIREMENT * (1 - level) + tolerances.PROBABILITY)


class RisingFloor:
    """The `Levels` of the system reliability: each floor asked for is above the best design so far.

    While the bound is far off, the floor goes half way to it on a logarithmic scale, so that the bound moves too.
    """

    def __init__(self, plant: Plant, keys: Ints) -> None:
        self.plant, self.keys = plant, keys

    def next(self, best: float | None, bound: float) -> float:
        if best is None:
            return 0.0
        now, least = 1 - best, max(1 - bound, (1 - best) / _LARGEST_STEP)
        return 1 - (now * least) ** 0.5 if now > 2 * least and now > _LAST_DIGITS else best + resolution(best)

    def bound_after(self, level: float) -> float:
        return level - resolution(level)

    def first_bound(self, allowed: Mask) -> float:
        reliability = Reliability(self.plant, allowed, MAX_STEPS // 20)
        keys = takewhile(lambda _: reliability.steps < MAX_STEPS // 5, self.keys.tolist())
        return 1 - max(map(reliability.at_least, keys))

    def first_designs(self, sensors: int, stop: Callable[[], bool]) -> Iterable[Mask]:
        first = first_network(self.plant, sensors)
        if first is None or first.sum() > sensors:
            return ()
        return (measured for measured, _ in exchanges(self.plant, first, self.keys, stop))
