"""Cuts for the network failure rate, nominal or worst-case, and for the robustness index."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats
from pyomo_snd.core.oracle import Row, violated
from pyomo_snd.formulations.failure_rate.annealing import MOVES_PER_STREAM, Annealing, shallow_design
from pyomo_snd.formulations.failure_rate.figures import Scenario, is_non_redundant, sources
from pyomo_snd.formulations.failure_rate.tree_cuts import TreeOracle, one_unmeasured
from pyomo_snd.plant.plant import Plant

_NOISE = tolerances.FEASIBILITY / 10
"""How far, relatively, a solver's value of a rate may be on the wrong side of the true one."""


class RateOracle(TreeOracle):
    """The points (sensors, t) of non-redundant designs whose network failure rate is at most t and the scenario's cap.

    Unless t is `watched` by an objective or a constraint on several variables, only the cap counts.
    """

    def __init__(self, plant: Plant, scenario: Scenario, watched: bool, memory: dict[Any, Any]) -> None:
        super().__init__(plant)
        self.scenario, self.watched, self.memory = scenario, watched, memory
        self._last: tuple[bytes, tuple[Floats, Floats] | None] = b"", None
        self._search: Annealing | None = None
        self._proposals = 0

    def complete(self, x: Floats) -> None:
        lines = self._lines(x)
        x[self.size] = math.nan if lines is None else lines[0].max()

    def feasible(self, x: Floats) -> bool:
        if (lines := self._lines(x)) is None or self.scenario.tolerated(*lines) is None:
            return False
        return not self.watched or _at_most(lines[0].max(), x[self.size])

    def propose(self, x: Floats, lower: Floats, upper: Floats, remaining: Callable[[], float]) -> Iterator[Floats]:
        """Also anneal: on the first call, and while that has not met the threshold, on every second, fourth, ..."""
        yield from super().propose(x, lower, upper, remaining)
        self._proposals += 1
        threshold = self.scenario.threshold
        if not self.plant.is_flowsheet or self._proposals.bit_count() > 1 or not (self.watched or threshold < math.inf):
            return
        if self._search is None:
            rates, sure, allowed = self.scenario.mildest, lower[: self.size] > 0.5, upper[: self.size] > 0.5
            self._search = Annealing(
                self.plant, rates, shallow_design(self.plant, rates, sure, allowed), allowed & ~sure
            )
        elif self._search.rate <= threshold:
            return
        self._search.cool(
            MOVES_PER_STREAM * min(self.size, 1000), 0 if self.watched else threshold, lambda: not remaining()
        )
        yield self._point(x, self._search.best)

    def _lines(self, x: Floats) -> tuple[Floats, Floats] | None:
        """`fixed` and `count` for each stream's estimate; None if the design is not non-redundant."""
        measured = x[: self.size] > 0.5
        if self._last[0] != (key := measured.tobytes()):
            is_tree = is_non_redundant(self.plant, measured)
            self._last = key, self.scenario.lines(sources(self.plant, measured)) if is_tree else None
        return self._last[1]

    def _estimate_cuts(self, x: Floats, groups: list[set[int]], missing: Floats) -> list[Row]:
        """Sensors that are all present give their estimate: no other balance can, in a non-redundant network."""
        fixed, count = self.scenario.lines(groups)
        low, high = self.scenario.increases(fixed, count)
        rows = [one_unmeasured(groups[i]) for i in np.flatnonzero((missing < 1) & (low > high)) if i in groups[i]]
        if self.scenario.threshold < math.inf or (low > high).any():
            sparse = np.flatnonzero(missing + 1 - x[: self.size] < 2).tolist()
            rows += [cut for i in sparse if i not in groups[i] and (cut := self._heavy_cutset(groups[i] | {i}))]
        rows = violated(rows, x)
        if not rows and low.max() > high.min():
            rows = violated([one_unmeasured(groups[low.argmax()] | groups[high.argmin()])], x)
        if self.watched or self.scenario.most > self.scenario.least:
            largest = fixed + count * self.scenario.most
            short = fixed + count * self._increase(x) - largest * missing - x[self.size]
            for stream in np.flatnonzero(short > _NOISE * largest):
                rows.append(self._rate_cut(sorted(groups[stream]), fixed[stream], count[stream], largest[stream]))
        return rows

    def _heavy_cutset(self, cutset: set[int]) -> Row | None:
        """A cutset has two unmeasured streams, or one that the rest of it estimates well enough."""
        streams = np.array(sorted(cutset))
        (fixed,), (count,) = self.scenario.lines([cutset])
        own_count = self.scenario.unknown[streams] if count else np.zeros(len(streams))
        rest = fixed - math.ulp(fixed) - self.scenario.rates[streams]  # never above the true sum, despite rounding
        low, high = self.scenario.increases(rest, count - own_count)
        weight = np.where(low > high, 1.0, 2.0)
        return Row(streams, -weight, 2 - weight.sum()) if (low > high).any() else None

    def _increase(self, x: Floats) -> float:
        return 0.0

    def _rate_cut(self, group: list[int], fixed: float, count: float, largest: float) -> Row:
        """t ≥ fixed − largest · Σ (1 − q_j) over the group."""
        coef = np.append(np.full(len(group), -largest), 1)
        return Row(np.array([*group, self.size], dtype=np.intp), coef, fixed - largest * len(group))


class RobustnessOracle(RateOracle):
    """The points (sensors, t, steps, index) with t at least the worst-case rate at e, and index ≤ e − t.

    If e is `decided` by the rest of the model, it is judged as it stands. Otherwise a design is acceptable if some e
    suits it, and is completed with the best one: for the index if that is `ranked`, else the largest tolerated.
    """

    def __init__(
        self, plant: Plant, scenario: Scenario, watched: bool, memory: dict[Any, Any], decided: bool, ranked: bool
    ) -> None:
        super().__init__(plant, scenario, watched, memory)
        self._decided, self._ranked, self._step = decided, ranked, scenario.step or 1.0
        self.completes_all = not decided
        """Whether `complete` gives every own variable, e too, its best value for the sensors."""

    def complete(self, x: Floats) -> None:
        if (lines := self._lines(x)) is None:
            x[[self.size, -1]] = math.nan
            return
        tolerated = self.scenario.tolerated(*lines)
        increase = self._increase(x) if tolerated is None else self._chosen(x, lines, *tolerated)
        worst = float((lines[0] + lines[1] * increase).max())
        index = increase - worst if tolerated is None else max(increase - worst, self.scenario.floor)
        x[self.size :] = worst, round(increase / self._step) if self.scenario.step else increase, index

    def feasible(self, x: Floats) -> bool:
        if (lines := self._lines(x)) is None or (tolerated := self.scenario.tolerated(*lines)) is None:
            return False
        increase = self._chosen(x, lines, *tolerated)
        worst = float((lines[0] + lines[1] * increase).max())
        if self._decided and abs(increase - self._increase(x)) > _NOISE * (self.scenario.step or max(worst, 1)):
            return False
        if not self.watched:
            return True
        return _at_most(x[-1], increase - worst) and (not self._decided or _at_most(worst, x[self.size]))

    def initial(self) -> list[Row]:
        return [*super().initial(), Row(self.size + np.arange(3), np.array([-1, self._step, -1]), 0.0)]

    def _chosen(self, x: Floats, lines: tuple[Floats, Floats], low: float, high: float) -> float:
        if self._decided:
            return min(max(self._increase(x), low), high)
        return self.scenario.most_robust(*lines, low, high) if self._ranked else high

    def _increase(self, x: Floats) -> float:
        return self._step * float(x[-2])

    def _rate_cut(self, group: list[int], fixed: float, count: float, largest: float) -> Row:
        """t ≥ fixed + count · e − largest · Σ (1 − q_j) over the group."""
        row = super()._rate_cut(group, fixed, count, largest)
        if not count:
            return row
        return Row(np.append(row.index, self.size + 1), np.append(row.coef, -count * self._step), row.lower)


def _at_most(value: float, limit: float) -> bool:
    return bool(value <= limit + _NOISE * max(abs(limit), 1))
