"""Every solver and study agrees with enumeration on random plants with catalogues and indicators."""

import math
import os

import pyomo.environ as pyo
import pytest

import pyomo_snd as snd
from tests.meters import catalogues as brute

SEEDS = range(*map(int, os.environ.get("SND_SEEDS", "0 6").split()))
"""Set SND_SEEDS to "6 200" for a longer run."""
SEARCHES = ["depth-first", "inverted", "cutsets", "level", "hybrid"]


def solved(model, solver):
    """The optimum, or None if there is no design. A solver may refuse, if it does so by name."""
    try:
        result = snd.solve(model, solver=solver)
    except snd.UnsupportedError as error:
        assert solver in str(error) and solver not in ("auto", "scip")
        return ...
    assert result.status in ("optimal", "infeasible")
    return result.objective


def agree(build, expected, solvers):
    for solver in solvers:
        model = build()
        if solver == "explicit":
            pyo.TransformationFactory("snd.explicit").apply_to(model)
        found = solved(model, solver.replace("explicit", "scip"))
        assert found is ... or found == (None if expected is None else pytest.approx(expected, rel=1e-6)), solver


@pytest.mark.parametrize("seed", SEEDS)
def test_least_cost(seed):
    plant = brute.random_catalogued(seed)
    demands = brute.random_demands(plant, seed)
    cheapest = (brute.cost(d) for d in sorted(brute.designs(plant), key=brute.cost) if brute.meets(plant, d, demands))
    solvers = ["auto", "highs", "cpsat", "conic", "downward", "explicit", *SEARCHES]
    agree(lambda: snd.min_cost(plant, **demands), next(cheapest, None), solvers)


@pytest.mark.parametrize("seed", SEEDS)
def test_most_reliability_within_a_budget(seed):
    plant, keys = brute.random_catalogued(seed), ["S1", "ratio" if seed % 2 else "S4"]
    affordable = [design for design in brute.designs(plant) if brute.cost(design) <= 8]
    best = max(min(brute.reliability(plant, design, key) for key in keys) for design in affordable)
    agree(lambda: snd.max_reliability(plant, keys, budget=8), best, ["auto", "highs", "explicit", SEARCHES[0]])


@pytest.mark.parametrize("seed", SEEDS)
def test_least_loss_within_a_budget(seed):
    plant, keys = brute.random_catalogued(seed), ["S2", "gap"]
    affordable = [design for design in brute.designs(plant) if brute.cost(design) <= 9]
    best = min(sum(brute.sigma(plant, design, key) ** 2 for key in keys) / 2 for design in affordable)
    agree(
        lambda: snd.min_loss(plant, variables=keys, weights=[[1, 0], [0, 1]], budget=9),
        best if best < math.inf else None,
        ["auto", "scip", "conic", "downward"],
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_least_failure_rate(seed):
    plant = brute.random_catalogued(seed)
    rates = [brute.failure_rate(plant, design) for design in brute.designs(plant) if brute.cost(design) <= 10]
    best = min((rate for rate in rates if rate is not None), default=None)
    agree(lambda: snd.min_failure_rate(plant, budget=10), best, ["auto", "scip", "highs", "explicit"])


@pytest.mark.parametrize("seed", SEEDS)
def test_each_optimal_design_is_listed_once_under_a_users_constraints(seed):
    plant = brute.random_catalogued(seed)
    demands = brute.random_demands(plant, seed)
    model = snd.min_cost(plant, **demands)
    plain = [model.net.meters[key] for key in model.net.meters if key[1] == "plain"]
    model.few_plain = pyo.Constraint(expr=sum(plain) <= 2 if plain else pyo.Constraint.Skip)
    model.few_places = pyo.Constraint(expr=sum(model.net.measured.values()) <= 4)
    allowed = [
        design
        for design in brute.designs(plant)
        if [meter[1] for meter in design].count("plain") <= 2 and len({meter[0] for meter in design}) <= 4
        if brute.meets(plant, design, demands)
    ]
    least = min(map(brute.cost, allowed), default=None)
    expected = sorted(brute.as_types(design) for design in allowed if brute.cost(design) == least)
    assert sorted(map(brute.types_of, snd.all_optima(model).designs)) == expected
    assert (snd.diagnose(model).status == "feasible") == bool(expected)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_figures_and_outages_of_a_design(seed):
    plant = brute.random_catalogued(seed)
    demands, every = brute.random_demands(plant, seed), brute.designs(plant)
    design = every[(seed + 1) * 7919 % len(every)]
    types = {stream: [meter[1] for meter in design if meter[0] == stream] for stream in plant.names}
    explanation = snd.explain(snd.min_cost(plant, **demands), types)
    found = explanation.design
    assert (found.cost, found.feasible) == (brute.cost(design), brute.meets(plant, design, demands))
    for name, estimate in {**found.streams, **found.indicators}.items():
        for key, figure in brute.FIGURES.items():
            assert getattr(estimate, key[4:]) == pytest.approx(figure(plant, design, name), abs=1e-7)

    def broken(left):
        asked = [(key, name, {key: {name: limit}}) for key in demands for name, limit in demands[key].items()]
        missed = (one for one in asked if brute.meets(plant, design, one[2]) and not brute.meets(plant, left, one[2]))
        return sorted((f"net.{key}", name) for key, name, _ in missed)

    outages = [sorted((m.requirement, m.stream) for m in outage.broken) for outage in explanation.sensors.values()]
    assert sorted(outages) == sorted(broken(design[:lost] + design[lost + 1 :]) for lost in range(len(design)))
