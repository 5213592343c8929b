"""The continuous relaxation by Frank and Wolfe's method: a bound, and a ranking of the sensors, at any size.

Each tangent loss(q') ≥ 2·value − gain @ q' holds for every design, so its least value over the designs is a bound.
That is found for one row at a time, by Lagrangian relaxation, over the designs that observe what they must.

On a flowsheet a kernel does the same for all rows together, and quickly enough to bound every node of the search.
Each node starts from its parent's fractional point and multipliers.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.formulations.loss.downward.rules import FREE, KEPT, REMOVED, Rules
from pyomo_snd.native import kernels

Records = NDArray[np.void]
"""Open nodes of the search, with the fields of `root_record`."""

_MOST_BRANCHES = 4  # sensors on which one node is split
_GRADES = 127  # a point is stored as the square roots of its values, in so many steps
_FIRST_MULTIPLIER = 0.1  # of a row, when it and the objective are both counted in their sizes
_MULTIPLIERS = 20  # the most that are tried for one row


def cheapest_design(rules: Rules, price: Floats) -> Mask:
    """The design of least total `price`, which may be negative, that is observable if it must be."""
    design = (rules.root == KEPT) | ((rules.root == FREE) & (price < 0))
    if rules.spanning:
        design |= rules.plant.space.independent(np.lexsort((price, -rules.root)).tolist())
    return design & (rules.root != REMOVED)


def _within_row(
    rules: Rules, price: Floats, coef: Floats, upper: float, stop: Callable[[], bool]
) -> tuple[float, Floats]:
    """Minimise price @ q under coef @ q ≤ upper. Return a bound, and a fractional point near it."""
    over = cheapest_design(rules, price)
    bound = float(price @ over)
    if coef @ over <= upper or not coef.any() or stop():
        return bound, over.astype(float)
    under = cheapest_design(rules, coef)
    if coef @ under > upper:
        return math.inf, under.astype(float)
    for _ in range(_MULTIPLIERS):  # each multiplier is where the two designs' lines cross, so few are needed
        if stop():
            break
        multiplier = max(float(price @ under - price @ over) / float(coef @ over - coef @ under), 0.0)
        design = cheapest_design(rules, combined := price + multiplier * coef)
        rounding = tolerances.REQUIREMENT * multiplier * abs(upper)  # a huge price makes the next two terms cancel
        bound = max(bound, float(combined @ design) - multiplier * upper - rounding)
        if combined @ design >= combined @ under - tolerances.REQUIREMENT * np.abs(combined) @ under:
            break
        over, under = (over, design) if coef @ design <= upper else (design, under)
    share = (upper - coef @ under) / (coef @ over - coef @ under)
    return bound, share * over + (1 - share) * under


def relax(rules: Rules, stop: Callable[[], bool]) -> Iterator[tuple[float, float, Floats]]:
    """Yield, without end, a bound on the objective, then the objective and sensors of a fractional design."""
    assert rules.loss is not None
    point, step = (rules.root != REMOVED).astype(float), 2
    while True:
        tangent = rules.loss.at(point)
        coef = rules.coef - np.outer(rules.slope, tangent.gain)
        constant = 2 * tangent.value * rules.slope
        rows = [*zip(coef[1:], rules.upper[1:] - constant[1:], strict=True)] or [(0 * point, 0.0)]
        bound, target = max((_within_row(rules, coef[0], *row, stop) for row in rows), key=lambda found: found[0])
        value = rules.offset + rules.coef[0] @ point + rules.slope[0] * tangent.value
        yield float(rules.offset + constant[0] + bound), float(value), point
        step += 1
        point = point + 2 / step * (target - point)


def root_record(rules: Rules, bound: float) -> Records:
    """The root as an open node: its `decisions` and `bound`, and the `point` and `multipliers` of its relaxation."""
    streams, rows = (rules.root.shape, rules.upper.shape) if rules.is_relaxed_by_kernel else ((0,), (0,))
    fields = [("decisions", np.int8, rules.root.shape), ("bound", float)]
    root = np.zeros(1, [*fields, ("point", np.int8, streams), ("multipliers", float, rows)])
    root["decisions"], root["bound"], root["point"] = rules.root, bound, _GRADES * 0.5**0.5
    if rules.is_relaxed_by_kernel:
        sizes = rules.sizes(rules.coef, rules.slope)
        root["multipliers"] = _FIRST_MULTIPLIER * sizes[0] / sizes
    return root


def relax_nodes(rules: Rules, nodes: Records, steps: int, enough: Floats, gap: float = math.inf) -> Ints:
    """On a flowsheet, raise each node's bound by so many `steps`, or until it is `enough`.

    Return a row of sensors to branch on for each, filled up with −1. They are chosen with a view to the `gap`, the
    rise in loss that would close the search.
    """
    assert rules.circuit is not None and rules.loss is not None
    points, multipliers = nodes["point"].copy(), nodes["multipliers"].copy()
    bounds, sensors = np.empty(len(nodes)), np.full((len(nodes), _MOST_BRANCHES), -1, dtype=np.int64)
    offset = rules.offset - rules.slope[0] * rules.loss.noise
    kernels.relax_nodes(
        *(rules.circuit.plan, rules.circuit.data, rules.spanning),
        *(len(rules.upper), rules.coef, rules.slope, rules.upper, rules.sizes(rules.coef, rules.slope)),
        *(len(nodes), nodes["decisions"], steps, enough - offset, gap, points, multipliers, bounds),
        *(_MOST_BRANCHES, sensors),
    )
    nodes["point"], nodes["multipliers"], nodes["bound"] = points, multipliers, np.fmax(nodes["bound"], bounds + offset)
    return sensors
