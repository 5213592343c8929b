"""Random composed models on ill-scaled plants, each with its optimum by enumeration in exact arithmetic.

`python -m tests.solvers.composed FIRST LAST` runs a range of seeds at length, and prints the counts.
"""

import logging
import math
import sys
import warnings
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from random import Random

import pyomo.environ as pyo

import pyomo_snd as snd
from tests.brute_force import designs, subsets

LINEAR_SOLVERS = ("auto", "scip", "highs", "scip-explicit", "highs-explicit")
OTHER_SOLVERS = ("cpsat", "conic", "downward", "depth-first", "inverted", "cutsets", "level", "hybrid")
BIG = (1e2, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9)


def exact(number):
    """The decimal that was typed, not the float that stands for it."""
    return Fraction(repr(float(number)))


def reduced(rows, width):
    """Gauss-Jordan elimination on the first `width` columns: the pivot rows by their columns, and the other rows."""
    rows, pivots = [list(row) for row in rows], {}
    for column in range(width):
        if (pivot := next((row for row in rows if row[column]), None)) is not None:
            rows.remove(pivot)
            pivot = [entry / pivot[column] for entry in pivot]
            for row in [*rows, *pivots.values()]:
                row[:] = [a - row[column] * b for a, b in zip(row, pivot, strict=True)] if row[column] else row
            pivots[column] = pivot
    return pivots, rows


class Figures:
    """A plant's figures as fractions."""

    def __init__(self, plant):
        self.plant, size = plant, len(plant)
        pivots, _ = reduced([[exact(entry) for entry in row] for row in plant.balances.matrix], size)
        free = [column for column in range(size) if column not in pivots]
        self.row = {
            name: [-pivots[i][j] if i in pivots else Fraction(i == j) for j in free]
            for i, name in enumerate(plant.names)
        }
        self.variances = cache(self._variances)

    def _variances(self, sensors):
        """Solve the normal equations for every stream at once. One without a solution is unobservable."""
        rows, names = self.row, self.plant.names
        free = range(len(rows[names[0]]))
        weight = {s: exact(self.plant[s].sigma) ** -2 for s in sensors}
        normal = [[sum(w * rows[s][a] * rows[s][b] for s, w in weight.items()) for b in free] for a in free]
        pivots, rest = reduced([normal[a] + [rows[s][a] for s in names] for a in free], len(free))
        return {
            name: sum(rows[name][a] * pivot[k] for a, pivot in pivots.items())
            for k, name in enumerate(names, len(free))
            if not any(row[k] for row in rest)
        }

    def estimability(self, sensors, stream):
        return next((len(lost) for lost in subsets(sensors) if stream not in self.variances(sensors - lost)), math.inf)

    def unreliability(self, sensors, stream):
        works = {s: exact(self.plant[s].reliability) for s in sensors}
        return sum(
            math.prod(works[s] if s in working else 1 - works[s] for s in sensors)
            for working in subsets(sensors)
            if stream not in self.variances(working)
        )

    def cost(self, sensors):
        return sum(exact(self.plant[s].cost) for s in sensors if self.plant[s].status != "installed")


def ill_scaled_plant(random):
    """Five to seven streams whose prices, errors and reliabilities may each span many orders of magnitude."""
    size, units = random.randint(5, 7), ["ENV", "A", "B", "C"]
    ends = [("ENV", "A"), ("A", "B"), ("B", "C"), ("C", "ENV"), *(random.sample(units, 2) for _ in range(size - 4))]
    currency, odd_price = random.choice([1, 1, 1, 1e-6, 1e3, 1e7]), random.choice([0, 0, 0, 1e9, 1e12, 1e15, 1e-7])
    nines, decades = random.choice([(1,), (1, 2), (3,), (1, 5), (5,)]), random.choice([0, 0, 2, 4])
    streams = [
        snd.Stream(
            f"S{number}",
            *pair,
            cost=odd_price if odd_price and random.random() < 0.2 else currency * random.randint(1, 12),
            sigma=random.choice([0.5, 1, 2]) * 10.0 ** random.randint(-decades, decades),
            reliability=float(1 - Fraction(random.choice([1, 2]), 10 ** random.choice(nines))),
            status=random.choice(["candidate"] * 12 + ["installed", "forbidden"]),
        )
        for number, pair in enumerate(ends)
    ]
    return snd.Plant(streams)


# Each of the following adds to the block `b`, and returns its term of the objective with a function of a design: the
# least that the term can then be, or None if the design is ruled out.


def hours_switched_on(b, net, random, figures):
    key, hours, big = random.choice(net.plant.names), random.choice([3, 0.7, 12.5]), random.choice(BIG)
    whole = random.random() < 0.25
    b.hours = pyo.Var(domain=pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals)
    b.access = pyo.Constraint(expr=b.hours >= hours - big * (1 - net.measured[key]))
    return 4 * b.hours, lambda s: 4 * (math.ceil(hours) if whole else exact(hours)) * (key in s)


def fixed_charge(b, net, random, figures):
    served, price = set(random.sample(net.plant.names, 2)), random.choice([3, 100])
    b.signals, b.cabinet = pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.Binary)
    needed = random.choice([0.5, 0.01, 20]) * sum(net.measured[s] for s in sorted(served))
    b.needed = pyo.Constraint(expr=b.signals == needed if random.random() < 0.5 else b.signals >= needed)
    b.housed = pyo.Constraint(expr=b.signals <= random.choice(BIG) * b.cabinet)
    return price * b.cabinet, lambda s: price * bool(served & s)


def wait_between_free_times(b, net, random, figures):
    """No bound on either time follows from anything, so this big-M cannot be tightened."""
    key, big = random.choice(net.plant.names), random.choice(BIG)
    b.start, b.end = pyo.Var(), pyo.Var()
    b.in_order = pyo.Constraint(expr=b.end >= b.start)
    b.wait = pyo.Constraint(expr=b.end >= b.start + 2.5 - big * (1 - net.measured[key]))
    return 3 * (b.end - b.start), lambda s: Fraction(15, 2) * (key in s)


def reward_if_measured(b, net, random, figures):
    key = random.choice(net.plant.names)
    b.gain = pyo.Var(bounds=(0, None))
    b.earned = pyo.Constraint(expr=b.gain <= 1.5 * net.count)
    b.only_if = pyo.Constraint(expr=b.gain <= random.choice(BIG) * net.measured[key])
    return -b.gain, lambda s: -Fraction(3, 2) * len(s) * (key in s)


def few_or_many(b, net, random, figures):
    few, big = random.randint(1, 3), random.choice(BIG)
    b.many = pyo.Var(domain=pyo.Binary)
    b.at_most = pyo.Constraint(expr=net.count <= few + big * b.many)
    b.at_least = pyo.Constraint(expr=net.count >= few + 3 - big * (1 - b.many))
    return 0, lambda s: None if few < len(s) < few + 3 else 0


def soft_limit(b, net, random, figures):
    most, penalty = random.randint(1, 4), random.choice([5, 1e4, 1e8])
    b.over = pyo.Var(bounds=(0, None))
    b.limit = pyo.Constraint(expr=net.count <= most + b.over)
    return penalty * b.over, lambda s: exact(penalty) * max(len(s) - most, 0)


def tiny_risk(b, net, random, figures):
    key, risk = random.choice(net.plant.names), random.choice([1e-5, 1e-8, 1e-11])
    b.risk = pyo.Var(bounds=(0, 1))
    b.exposed = pyo.Constraint(expr=b.risk >= risk * (1 - net.measured[key]))
    return 7 / risk * b.risk, lambda s: 7 * (key not in s)


def budget(b, net, random, figures):
    most = figures.cost(random.choice(designs(net.plant))) * Fraction(1001, 1000)
    b.budget = pyo.Constraint(expr=net.cost <= float(most))
    return 0, lambda s: 0 if figures.cost(s) <= most else None


def fixed_by_another_solver(b, net, random, figures):
    key, flag = random.choice([s.name for s in net.plant.streams if s.status == "candidate"] or [None]), random.random()
    if key is None or net.measured[key].fixed:
        return 0, lambda s: 0
    net.measured[key].set_value(0.99999999 if flag < 0.7 else 1e-9, skip_validation=True)
    net.measured[key].fix()
    return 0, lambda s: 0 if (key in s) == (flag < 0.7) else None


def reliable_or_insured(b, net, random, figures):
    key = random.choice(net.plant.names)
    allowed = figures.unreliability(random.choice(designs(net.plant)), key) * Fraction(13, 10)
    if not 1e-7 < allowed < 1:
        return 0, lambda s: 0
    b.reliability, b.insured = snd.SystemReliability([key], network=net), pyo.Var(domain=pyo.Binary)
    b.either = pyo.Constraint(expr=b.reliability.expr >= float(1 - allowed) - random.choice([1, 1e6]) * b.insured)
    return 6 * b.insured, lambda s: 6 * (figures.unreliability(s, key) > allowed)


def logarithm_near_zero(b, net, random, figures):
    b.s = pyo.Var(bounds=(0, 100))
    if random.random() < 0.5:
        b.rule = pyo.Constraint(expr=pyo.log(b.s) <= net.count - 4)
        return 0, lambda s: 0
    b.rule = pyo.Constraint(expr=b.s <= net.count)
    return -5 * pyo.log(b.s), lambda s: -5 * Fraction(math.log(len(s))) if s else None


def small_product(b, net, random, figures):
    count, down = random.randint(2, 6), random.choice([0.03, 0.001])
    product = pyo.prod(1 - (1 - down) * q for q in net.measured.values())
    if random.random() < 0.6:
        b.all_down = pyo.Constraint(expr=product <= 2 * down**count)
        return 0, lambda s: 0 if len(s) >= count else None
    b.not_overdone = pyo.Constraint(expr=product >= down**count / 2)
    return 0, lambda s: 0 if len(s) <= count else None


def variable_exponent(b, net, random, figures):
    least = random.choice([0, 0, 0.5, 1.5])
    b.p = pyo.Var(bounds=(least, 2))
    return b.p ** (net.count + 1), lambda s: exact(least) ** (len(s) + 1)


def shared_among_sensors(b, net, random, figures):
    return 12 / net.count, lambda s: Fraction(12, len(s)) if s else None


def curved_big_m(b, net, random, figures):
    key = random.choice(net.plant.names)
    b.range = pyo.Var(bounds=(0, 50))
    b.reach = pyo.Constraint(expr=b.range**2 >= 4 - random.choice(BIG) * (1 - net.measured[key]))
    return 5 * b.range, lambda s: 10 * (key in s)


LINEAR = [
    *(hours_switched_on, fixed_charge, wait_between_free_times, reward_if_measured, few_or_many),
    *(soft_limit, tiny_risk, budget, fixed_by_another_solver, reliable_or_insured),
]
NONLINEAR = [logarithm_near_zero, small_product, variable_exponent, shared_among_sensors, curved_big_m]


@dataclass
class Case:
    """A model, and the exact value of each design that is allowed. A reliability is given as 1 − R."""

    model: pyo.ConcreteModel
    values: dict
    is_reliability: bool
    solvers: tuple


def random_case(random):
    plant = ill_scaled_plant(random)
    figures, model, tests = Figures(plant), pyo.ConcreteModel(), []
    model.net = net = snd.SensorNetwork(plant)
    for kind in random.sample(["estimability", "sigma", "reliability"], random.randint(1, 2)):
        tests.append(_requirement(kind, net, random, figures))
    is_reliability, is_linear = random.random() < 0.15, random.random() < 0.7
    kinds = [budget] if is_reliability else random.sample(LINEAR, random.randint(0, 3))
    kinds += [] if is_linear or is_reliability else random.sample(NONLINEAR, random.randint(1, 2))
    model.extra = pyo.Block([kind.__name__ for kind in kinds])
    extras = [kind(model.extra[kind.__name__], net, random, figures) for kind in kinds]
    keys = random.sample(plant.names, 2)
    if is_reliability:
        net.system = snd.SystemReliability(keys)
        model.objective = pyo.Objective(expr=net.system.expr, sense=pyo.maximize)
    else:
        model.objective = pyo.Objective(expr=net.cost + sum(term for term, _ in extras))
    values = {}
    for sensors in designs(plant):
        terms = [least(sensors) for _, least in extras]
        if None not in terms and all(test(sensors) for test in tests):
            lost = max(figures.unreliability(sensors, key) for key in keys) if is_reliability else None
            values[sensors] = lost if is_reliability else figures.cost(sensors) + sum(terms)
    main = LINEAR_SOLVERS if is_linear or is_reliability else ("auto", "scip-explicit")
    return Case(model, values, is_reliability, (*main, *random.sample(OTHER_SOLVERS, 2)))


def _requirement(kind, net, random, figures):
    """Add a requirement a little looser than the figure of some design, or rarely a little tighter; return its test."""
    key, room = random.choice(net.plant.names), Fraction(random.choice([101, 101, 101, 130, 130, 300, 93]), 100)
    witness = frozenset(s.name for s in net.plant.streams if s.status != "forbidden" and random.random() < 0.8)
    if kind == "sigma" and figures.variances(witness).get(key):
        most = figures.variances(witness)[key] * room
        net.precise = snd.MaxSigma({key: math.sqrt(most)})
        with_slack = most * (1 + Fraction(2, 10**9))  # a limit on a sigma may be missed by a billionth
        return lambda s: figures.variances(s).get(key, math.inf) <= with_slack
    if kind == "reliability" and 1e-12 < (allowed := figures.unreliability(witness, key) * room) < 1:
        net.reliable = snd.MinReliability({key: float(1 - allowed)})
        return lambda s: figures.unreliability(s, key) <= allowed
    degrees = dict.fromkeys(net.plant.names, 1) if random.random() < 0.5 else {key: 2}
    net.add_component(f"seen_{kind}", snd.MinEstimability(degrees))
    return lambda s: all(figures.estimability(s, name) >= degree for name, degree in degrees.items())


def verdict(case, solver):
    """The status of a solve that claims nothing false. A false claim fails an assertion."""
    try:
        result = snd.solve(case.model.clone(), solver=solver, time_limit=20)
    except snd.UnsupportedError:
        return "refused"
    if not case.values:
        assert result.design is None, "a design where there is none"
        return result.status
    best = min(case.values.values())
    objective, bound = (1 - n if case.is_reliability and n is not None else n for n in (result.objective, result.bound))
    # The continuous variables of a model are known to a solver's tolerance, at the prices that they have here.
    slack = 1e-14 if case.is_reliability else 1e-4 * any(not v.is_integer() for v in _users_variables(case.model))
    assert result.status != "infeasible", f"false infeasible; right {float(best)}"
    assert bound is None or bound <= best + 2e-6 * abs(best) + slack, f"false bound {bound}; right {float(best)}"
    if result.design is not None:
        true = case.values.get(frozenset(result.design.sensors))
        assert true is not None, "a design that is not allowed"
        assert objective >= true - 1e-5 * abs(true) - slack, f"objective {objective} for a design of {float(true)}"
    if result.status == "optimal":
        assert objective <= best + 2e-6 * abs(best) + slack, f"false optimal {objective}; right {float(best)}"
    return result.status


def _users_variables(model):
    return [variable for block in model.extra.values() for variable in block.component_data_objects(pyo.Var)]


def main(first, last):
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    counts = Counter()
    for seed in range(first, last):
        case = random_case(Random(seed))
        for solver in case.solvers:
            try:
                outcome = verdict(case, solver)
            except Exception as error:
                outcome = f"{'WRONG' if isinstance(error, AssertionError) else 'ERROR'}: {error!r}"
            if outcome not in ("optimal", "infeasible", "refused"):
                print(seed, solver, outcome, *case.model.extra, flush=True)
            counts[outcome.partition(":")[0]] += 1
    print(counts.total(), "solves:", dict(counts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
