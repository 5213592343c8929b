"""Good designs before the search: from a ranking of the sensors, and then by exchanges."""

import math
from bisect import bisect_left

import numpy as np

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.cuts.oracle import flip_while
from pyomo_snd.solvers.downward.relaxation import cheapest_design
from pyomo_snd.solvers.downward.removal import Removals
from pyomo_snd.solvers.downward.rules import FREE, KEPT, REMOVED, Rules
from pyomo_snd.solvers.downward.search import batch_size
from pyomo_snd.solvers.downward.spanning import complete
from pyomo_snd.solvers.run import Run

_BLENDS = (0.0, 0.2, 0.5, 1.0, 2.0, 5.0, 20.0, 1e9)  # weights of price against rank, tried until a design fits
_TRIES = 8  # exchanges of one batch that are offered before it is given up


def saving(rules: Rules) -> Floats:
    """What removing each sensor saves, with each budget counted as 1 in all."""
    prices = np.maximum(rules.coef, 0)
    return (prices / np.maximum(prices.sum(axis=1, keepdims=True), np.finfo(float).tiny)).sum(axis=0)


def offer_ranked(run: Run, rules: Rules, merit: Floats, thorough: bool = False) -> None:
    """Offer designs that prefer sensors of high `merit`: a core that estimates what it must, and what else fits.

    If `thorough`, the core is also made to meet the other requirements, at the cost of many checks.
    """
    rank = np.argsort(np.argsort(-merit, kind="stable")) / len(merit)
    price = saving(rules)
    for blend in _BLENDS:
        if run.should_stop:
            return
        order = np.lexsort((rank + blend * price / (price.max() or 1), -rules.root))
        if _fits(rules, core := _core(run, rules, order, thorough)):
            _offer_extended(run, rules, core, np.argsort(rank))
            return


def _fits(rules: Rules, design: Mask) -> bool:
    """Whether the design is within the budgets that further sensors only use up."""
    rows = (rules.slope == 0) & (rules.coef >= 0).all(axis=1) & (np.arange(len(rules.slope)) > 0)
    return bool((rules.coef[rows] @ design <= rules.upper[rows]).all())


def _core(run: Run, rules: Rules, order: Ints, thorough: bool) -> Mask:
    allowed, kept, loss = rules.root != REMOVED, rules.root == KEPT, rules.loss
    if thorough:

        def suffices(design: Mask) -> bool:
            met = not run.should_stop and rules.meets_requirements(design)
            return met and (loss is None or loss.value(design) < math.inf)

        return flip_while(allowed, order[rules.root[order] == FREE][::-1], suffices)
    core = (rules.plant.space.independent(order.tolist()) | kept) & allowed
    if not rules.spanning:
        core = kept if loss is None else core & (kept | (loss.at(core.astype(float)).gain > 0))
    return core


def _offer_extended(run: Run, rules: Rules, core: Mask, best_first: Ints) -> None:
    """Add sensors in order while they fit. If the objective charges for them, try stopping early too."""
    design, added = core.copy(), []
    for sensor in best_first[(rules.root == FREE)[best_first] & ~core[best_first]].tolist():
        design[sensor] = True
        if _fits(rules, design):
            added.append(sensor)
        else:
            design[sensor] = False

    def with_first(count: int) -> Mask:
        design = core.copy()
        design[added[:count]] = True
        return design

    def enough(count: int) -> bool:
        design = with_first(count)
        within = rules.loss is None or run.should_stop or rules.loss.value(design) <= rules.limit
        return within and (run.should_stop or rules.meets_requirements(design))

    run.offer(rules.point(design))
    if (rules.coef[0] > 0).any() or rules.coef[rules.slope > 0].any():
        fewest = bisect_left(range(len(added)), True, key=enough)
        for count in sorted({fewest + 2**power // 2 for power in range((len(added) - fewest).bit_length() + 1)}):
            if not run.should_stop:
                run.offer(rules.point(with_first(count)))


def offer_cheapest(run: Run, rules: Rules) -> None:
    """Offer the design that asks least of the budgets. It is poor, but it takes no time."""
    run.offer(rules.point(cheapest_design(rules, saving(rules))))


def greedy_merit(rules: Rules, removals: Removals) -> Floats:
    """The later greedy removal takes a sensor, the higher its merit."""
    order = removals.greedy(saving(rules))
    merit = np.full(len(rules.root), float(len(order)))
    merit[order] = np.arange(len(order))
    return merit


def exchange(run: Run, rules: Rules, removals: Removals) -> None:
    """Improve the best design by adding a sensor, removing one, or both, until no such move helps."""
    improved = run.best is not None
    while improved and run.best is not None:
        design = run.best[rules.columns] > 0.5
        absent = np.flatnonzero((rules.root == FREE) & ~design)
        if rules.loss is not None:
            absent = absent[np.argsort(-rules.loss.at(design.astype(float)).gain[absent])]
        batches = np.array_split(absent, max(math.ceil(len(absent) / batch_size(len(design))), 1))
        improved = any(_move(run, rules, removals, design, batch) for batch in batches if not run.should_stop)


def _move(run: Run, rules: Rules, removals: Removals, design: Mask, additions: Ints) -> bool:
    """One pass prices every removal from the design, and from the design with each addition."""
    tops = np.tile(design, (len(additions) + 1, 1))
    tops[np.arange(len(additions)), additions] = True
    loss, rise = removals.price(~tops)
    nodes = np.where(tops, rules.root, REMOVED).astype(np.int8)
    removable = (nodes == FREE) & ~complete(rules, nodes, np.zeros(len(design))).essential
    # A last column stands for removing nothing.
    loss = loss[:, None] + np.pad(rise, ((0, 0), (0, 1)))
    use = (tops @ rules.coef.T)[:, None] - np.pad(rules.coef.T, ((0, 1), (0, 0))) + loss[:, :, None] * rules.slope
    better = use[:, :, 0] + rules.offset < run.value - tolerances.TIE * abs(run.value)
    better &= np.pad(removable, ((0, 0), (0, 1)), constant_values=True) & (use[:, :, 1:] <= rules.upper[1:]).all(axis=2)
    for top, sensor in np.argwhere(better)[np.argsort(use[better][:, 0])[:_TRIES]]:
        if not run.should_stop and run.offer(rules.point(tops[top] & (np.arange(len(design)) != sensor))):
            return True
    return False
