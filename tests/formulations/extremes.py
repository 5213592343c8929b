"""Seeded models with big-M rows, huge prices and data of very different sizes, each with its optimum.

The optimum comes from enumeration in exact arithmetic. Nothing here calls the package's kernels.
"""

from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pyomo.environ as pyo

import pyomo_snd as snd
from tests import brute_force
from tests.formulations.failure_rate import reference
from tests.plants import random_plant

HUGE = 1e15
BIG_M = 1e5, 1e7, 1e9


def spread(rng, values):
    """The values with one of them huge or tiny, or all scattered over many orders of magnitude."""
    values, kind = np.array(values, dtype=float), rng.integers(3)
    if kind == 2:
        return values * 10.0 ** rng.integers(-rng.integers(1, 6), 5, len(values))
    values[rng.integers(len(values))] *= 10.0 ** (rng.choice([3, 6, 9, 15]) * (1 if kind else -1))
    return values


def extreme_plant(rng, seed, column=None):
    """A random plant whose prices may be huge, and whose `column` may be spread."""
    plant = random_plant(seed)
    data = {"cost": [s.cost + round(rng.uniform(0, 0.1), 2) for s in plant.streams]}
    for stream in rng.choice(len(plant), rng.choice([0, 1, 1, 2]), replace=False):
        data["cost"][stream] = HUGE
    if column and rng.random() < 0.6:
        data[column] = spread(rng, [getattr(s, column) for s in plant.streams]).tolist()
    streams = [replace(s, **{key: data[key][i] for key in data}) for i, s in enumerate(plant.streams)]
    return snd.Plant(streams, None if plant.is_flowsheet else plant.balances)


def cost(plant, sensors):
    return sum(Fraction(plant[name].cost) for name in sensors if plant[name].status != "installed")


def constrained(rng, model, designs):
    """Add a budget and a big-M row, each by chance. Return the designs that meet them."""
    net, plant = model.net, model.net.plant
    if designs and rng.random() < 0.4:
        budget = 1.001 * float(cost(plant, designs[rng.integers(len(designs))]))
        model.budget = pyo.Constraint(expr=net.cost <= budget)
        designs = [s for s in designs if cost(plant, s) <= budget]
    if rng.random() < 0.6:
        switch, *others = map(str, rng.choice(plant.names, 5, replace=False))
        big, on = rng.choice(BIG_M), int(rng.integers(2))
        weights = dict(zip(others, rng.choice([-1, 0.5, 1, 1, 2], 4).tolist(), strict=True))
        off = 1 - net.measured[switch] if on else net.measured[switch]
        model.big_m = pyo.Constraint(expr=sum(w * net.measured[s] for s, w in weights.items()) <= 1.25 + big * off)
        designs = [s for s in designs if (switch in s) != on or sum(weights.get(name, 0) for name in s) <= 1.25]
    return designs


def aimed(rng, model, metric, values, limit_at):
    """Minimise the metric, or the cost under a limit on it, or a sum of both. Return the optimum, or None."""
    net, plant, kind = model.net, model.net.plant, rng.integers(3)
    designs = constrained(rng, model, list(values))
    if kind == 1 and values:
        limit = limit_at * float(sorted(values.values())[rng.integers(len(values))])
        model.limit = pyo.Constraint(expr=metric <= limit)
        designs = [s for s in designs if values[s] <= limit]
    on_cost, on_metric = [(0, 1), (1, 0), (1, 2)][kind if values else 0]
    model.objective = pyo.Objective(expr=[metric, net.cost, net.cost + 2 * metric][on_cost + on_metric // 2])
    return min((on_cost * cost(plant, s) + on_metric * values[s] for s in designs), default=None)


def network_of(plant):
    model = pyo.ConcreteModel()
    model.net = snd.SensorNetwork(plant)
    return model


def cost_model(seed):
    """Least cost with some streams observable. One sensor may earn a huge reward that it is not allowed to collect."""
    rng = np.random.default_rng([seed, 1])
    plant = extreme_plant(rng, seed)
    keys = set(map(str, rng.choice(plant.names, 3, replace=False)))
    model = snd.min_cost(plant, min_estimability=dict.fromkeys(sorted(keys), 1))
    designs = constrained(
        rng, model, [s for s in brute_force.designs(plant) if keys <= brute_force.observable(plant, s)]
    )
    if rng.random() < 0.3:
        model.prize, model.other = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Binary)
        model.both = pyo.Constraint(expr=model.prize == model.other)
        model.one = pyo.Constraint(expr=model.prize + model.other <= 1)
        model.objective.expr -= HUGE * model.prize
    return model, min((cost(plant, s) for s in designs), default=None)


def rate_model(seed, formulation="auto"):
    rng = np.random.default_rng([seed, 2])
    model = network_of(plant := extreme_plant(rng, seed, "failure_rate"))
    model.net.rate = snd.NetworkFailureRate(formulation)
    rates = {s: max(reference.rates(plant, s).values()) for s in reference.estimates(plant)}
    return model, aimed(rng, model, model.net.rate.expr, rates, 1.0001)


def robustness_model(seed, formulation="auto"):
    """The index, negated. The largest increase may be far above the rates."""
    rng = np.random.default_rng([seed, 3])
    model = network_of(plant := extreme_plant(rng, seed, "failure_rate"))
    unknown = list(map(str, rng.choice(plant.names, rng.integers(2, 7), replace=False)))
    most = 6 * 10 ** int(rng.choice([0, 0, 2, 4, 6, 9]))
    model.net.robustness = index = snd.RobustnessIndex({}, unknown, max_increase=most, formulation=formulation)
    model.objective = pyo.Objective(expr=-index.expr)
    cap = float(rng.choice([12.3, 2.5 * most, 1e30]))
    if cap < 1e30:
        model.cap = pyo.Constraint(expr=index.worst_failure_rate <= cap)
    designs, values = constrained(rng, model, list(reference.estimates(plant))), []
    for sensors, increase, _ in reference.realizations(plant, {}, unknown, most, None, cap):
        if sensors in designs:
            increase = Fraction(increase)
            values.append(max(reference.rates(plant, sensors, {}, unknown, increase).values()) - increase)
    return model, min(values, default=None)


def loss_model(seed):
    """W is diagonal, so the loss is a weighted sum of variances."""
    rng = np.random.default_rng([seed, 4])
    model = network_of(plant := extreme_plant(rng, seed, "sigma"))
    names = list(map(str, rng.choice(plant.names, 3, replace=False)))
    weights = spread(rng, [1, 2, 3]) if rng.random() < 0.5 else np.array([1.0, 2, 3])
    model.net.loss = snd.AverageLoss(variables=names, weights=np.diag(weights))
    losses = {}
    for sensors in brute_force.designs(plant):
        if set(names) <= brute_force.observable(plant, sensors):
            losses[sensors] = sum(map(lambda w, v: Fraction(w) * v / 2, weights, variances(plant, sensors, names)))
    if rng.random() < 0.4:
        model.net.all = snd.MinEstimability(1)
        losses = {s: loss for s, loss in losses.items() if len(brute_force.observable(plant, s)) == len(plant)}
    if rng.random() < 0.7:
        model.few = pyo.Constraint(expr=model.net.count <= (most := plant.space.dimension + int(rng.integers(2))))
        losses = {s: loss for s, loss in losses.items() if len(s) <= most}
    return model, aimed(rng, model, model.net.loss.expr, losses, 1.0001)


def variances(plant, sensors, names):
    """Of observable streams: cᵀx for a solution of (CᵀQC) x = c, where the rows c of C span the solutions."""
    basis, size = _circulations(plant), plant.space.dimension
    information = np.zeros((size, size), dtype=object)
    for name in sensors:
        information += np.outer(basis[plant.index(name)], basis[plant.index(name)]) / Fraction(plant[name].sigma) ** 2
    targets = basis[[plant.index(name) for name in names]]
    rows, pivots = _reduced(np.hstack([information, targets.T]))
    return [target[pivots] @ rows[:, size + k] for k, target in enumerate(targets)]


@cache
def _circulations(plant):
    rows, pivots = _reduced(plant.balances.matrix)
    free = [column for column in range(len(plant)) if column not in pivots]
    basis = np.eye(len(plant), dtype=int).astype(object)[:, free]
    basis[pivots] = -rows[:, free]
    return basis


def _reduced(matrix):
    """The reduced row echelon form, in fractions, and its pivot columns."""
    rows, pivots = np.vectorize(Fraction, otypes=[object])(matrix), []
    for column in range(rows.shape[1]):
        top = len(pivots)
        for row in np.flatnonzero(rows[top:, column])[:1] + top:
            pivot = rows[row] / rows[row, column]
            rows[row] = rows[top]
            rows -= np.outer(rows[:, column], pivot)
            rows[top] = pivot
            pivots.append(column)
    return rows[: len(pivots)], pivots


def is_false(result, optimum):
    """Whether the result claims something untrue about a minimisation with this optimum, which may be None."""
    if optimum is None:
        return result.objective is not None
    room = 3e-6 * abs(optimum)
    too_good = result.objective is not None and result.objective < optimum - room
    too_poor = result.status == "optimal" and result.objective > optimum + room
    too_high = result.bound is not None and result.bound > optimum + room
    return result.status == "infeasible" or too_good or too_poor or too_high
