"""Every formulation and solver gives the answer of brute force on seeded random plants."""

import os
from importlib.util import find_spec
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_snd as snd
from pyomo_snd.formulations.failure_rate.cuts import RateOracle
from pyomo_snd.formulations.failure_rate.figures import Scenario
from tests import brute_force
from tests.formulations.failure_rate import reference

SEEDS = range(int(os.environ.get("SND_SEEDS", 10)))  # set it higher for a longer search
CPSAT = ["cpsat"] if find_spec("ortools") else []
ROUTES = [
    *product(["auto", "lazy"], ["auto", "scip", "highs", "scip-explicit", "highs-explicit", *CPSAT]),
    *product(["minlp"], ["scip", *CPSAT]),
]


def routes(seed):
    """Half of the routes, the other half on the next seed, so that the suite stays quick."""
    return ROUTES[(seed + seed // 4) % 2 :: 2]


def assert_optimum(model, values, route, best=min):
    result = snd.solve(model, solver=route[1])
    assert result.status == ("optimal" if values else "infeasible"), route
    if values:
        assert result.objective == pytest.approx(best(values), rel=2e-6, abs=1e-9), route
    return result


def uncertainty(plant, seed):
    rng = np.random.default_rng(seed)
    names = [str(name) for name in rng.permutation(plant.names)]
    known = {name: 2 * plant[name].failure_rate for name in names[:2]}
    unknown, most, step = names[2:6], 6, [None, 1, 0.75][seed % 3]
    cap = 3.5 + min((reference.network_rate(plant, s, known) for s in reference.estimates(plant)), default=0)
    return known, unknown, most, step, cap


def robust_model(plant, seed, formulation):
    known, unknown, most, step, cap = uncertainty(plant, seed)
    model = pyo.ConcreteModel()
    model.net = snd.SensorNetwork(plant)
    model.net.robustness = snd.RobustnessIndex(known, unknown, max_increase=most, step=step, formulation=formulation)
    model.net.cap = pyo.Constraint(expr=model.net.robustness.worst_failure_rate <= cap)
    return model


@pytest.mark.parametrize("seed", SEEDS)
def test_the_rates_of_a_design_are_those_of_the_sensors_that_each_stream_needs(seed):
    plant = reference.plant_for(seed)
    for sensors in list(reference.estimates(plant))[:10]:
        streams = snd.Design(plant, tuple(sensors)).streams
        assert {name: row.failure_rate for name, row in streams.items()} == pytest.approx(
            reference.rates(plant, sensors)
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_cheapest_non_redundant_network(seed):
    plant = reference.plant_for(seed)
    for route in ROUTES[1 : len(ROUTES) // 2 - 1]:
        model = snd.min_cost(plant)
        model.net.tree = snd.NonRedundant()
        assert_optimum(model, [brute_force.cost(plant, sensors) for sensors in reference.estimates(plant)], route)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_least_failure_rate(seed):
    plant = reference.plant_for(seed)
    values = [reference.network_rate(plant, sensors) for sensors in reference.estimates(plant)]
    for route in ROUTES:
        assert_optimum(snd.min_failure_rate(plant, formulation=route[0]), values, route)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_least_failure_rate_under_a_budget_and_a_reliability_floor(seed):
    plant = reference.plant_for(seed)
    designs, key = list(reference.estimates(plant)), plant.names[-1]
    budget = float(np.median([brute_force.cost(plant, sensors) for sensors in designs] or [0]))
    values = [
        reference.network_rate(plant, sensors)
        for sensors in designs
        if brute_force.cost(plant, sensors) <= budget and brute_force.reliability(plant, sensors, key) >= 0.58
    ]
    for route in routes(seed):
        model = snd.min_failure_rate(plant, formulation=route[0], budget=budget, min_reliability={key: 0.58})
        assert_optimum(model, values, route)


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 4 != 3])
def test_the_cheapest_tree_within_each_threshold_needs_no_search_of_the_whole_model(seed, monkeypatch):
    monkeypatch.setattr("pyomo_snd.formulations.failure_rate.components.FailureMetric.write_for_solver", None)
    plant = reference.plant_for(seed, 11)
    rates = {sensors: reference.network_rate(plant, sensors) for sensors in reference.estimates(plant)}
    for cap in sorted(set(rates.values()))[:4]:
        result = snd.solve(snd.Problem(plant, max_failure_rate=cap), solver="trees")
        least = min(brute_force.cost(plant, sensors) for sensors, rate in rates.items() if rate <= cap)
        assert (result.status, result.objective) == ("optimal", pytest.approx(least))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_weighted_sum_of_cost_and_rate_under_a_threshold(seed):
    plant = reference.plant_for(seed)
    rates = {sensors: reference.network_rate(plant, sensors) for sensors in reference.estimates(plant)}
    cap = sorted(rates.values())[len(rates) // 2] if rates else 10
    values = [brute_force.cost(plant, sensors) + 1.5 * rate for sensors, rate in rates.items() if rate <= cap]
    for route in routes(seed):
        model = snd.min_failure_rate(plant, formulation=route[0])
        model.cap = pyo.Constraint(expr=model.net.failure_rate.expr <= cap)
        model.objective.expr = model.net.cost + 1.5 * model.net.failure_rate.expr
        assert_optimum(model, values, route)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_highest_robustness_index(seed):
    plant = reference.plant_for(seed)
    known, unknown, _, step, _ = data = uncertainty(plant, seed)
    values = [index for _, _, index in reference.realizations(plant, *data)]
    for route in routes(seed):
        if route == ("minlp", "cpsat") and not step:
            continue  # a product with a continuous variable, which it refuses
        model = robust_model(plant, seed, route[0])
        model.objective = pyo.Objective(expr=model.net.robustness.expr, sense=pyo.maximize)
        if design := assert_optimum(model, values, route, max).design:
            worst = reference.rates(plant, frozenset(design.sensors), known, unknown, design.figures["increase"])
            assert design.worst_failure_rates == pytest.approx(worst)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_least_cost_with_a_floor_on_the_index_and_a_nominal_threshold(seed):
    plant = reference.plant_for(seed)
    every = list(reference.realizations(plant, *(data := uncertainty(plant, seed))))
    floor = max((index for _, _, index in every), default=0) - 1.1
    nominal = (
        max((reference.network_rate(plant, s) for s, _, index in every if index >= floor), default=1) - seed % 2 / 10
    )
    values = [
        brute_force.cost(plant, sensors)
        for sensors, _, index in every
        if index >= floor and reference.network_rate(plant, sensors) <= nominal
    ]
    for route in routes(seed + 1):
        if route == ("minlp", "cpsat") and not data[3]:
            continue
        model = robust_model(plant, seed, route[0])
        model.net.rate = snd.NetworkFailureRate(route[0])
        model.nominal = pyo.Constraint(expr=model.net.rate.expr <= nominal)
        model.floor = pyo.Constraint(expr=model.net.robustness.expr >= floor)
        model.objective = pyo.Objective(expr=model.net.cost)
        assert_optimum(model, values, route)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_increase_and_the_worst_case_rate_weighed_separately(seed):
    plant = reference.plant_for(seed)
    values = [e - 2 * (e - index) + 2 * e for _, e, index in reference.realizations(plant, *uncertainty(plant, seed))]
    for route in routes(seed):
        if route[0] != "minlp" and (route[1] != "cpsat" or seed % 3):  # cpsat may refuse a continuous e
            model = robust_model(plant, seed, route[0])
            robust = model.net.robustness
            model.objective = pyo.Objective(
                expr=3 * robust.increase - 2 * robust.worst_failure_rate, sense=pyo.maximize
            )
            assert_optimum(model, values, route, max)


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 3])
def test_the_front_of_cost_and_robustness_with_all_its_realizations(seed):
    plant = reference.plant_for(seed)
    points = {}
    for sensors, e, index in reference.realizations(plant, *uncertainty(plant, seed)):
        points.setdefault((brute_force.cost(plant, sensors), round(index, 7)), set()).add((sensors, e))
    front = sorted(p for p in points if not any(o != p and o[0] <= p[0] and o[1] >= p[1] for o in points))
    solvers = ["auto", "highs", *CPSAT]
    for formulation, solver in [("auto", solvers[seed % len(solvers)]), ("lazy", solvers[(seed + 1) % len(solvers)])]:
        found = snd.pareto(robust_model(plant, seed, formulation), ["cost", "robustness"], solver=solver)
        assert found.complete
        listed = [{(frozenset(d.sensors), d.figures["increase"]) for d in point.designs} for point in found.points]
        assert listed == [points[point] for point in front]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_path_form_gives_the_least_rate_and_the_highest_index(seed, monkeypatch):
    monkeypatch.setattr("pyomo_snd.formulations.failure_rate.components._EXPLICIT_STEPS", 0)
    plant, route = reference.plant_for(seed), ("auto", "highs-explicit")
    assert_optimum(
        snd.min_failure_rate(plant), [reference.network_rate(plant, s) for s in reference.estimates(plant)], route
    )
    model = robust_model(plant, seed, "auto")
    model.objective = pyo.Objective(expr=model.net.robustness.expr, sense=pyo.maximize)
    assert_optimum(model, [index for *_, index in reference.realizations(plant, *uncertainty(plant, seed))], route, max)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_cut_removes_an_acceptable_design_and_some_cut_removes_any_other(seed):
    plant, rng = reference.plant_for(seed), np.random.default_rng(seed)
    rates = {sensors: reference.network_rate(plant, sensors) for sensors in reference.estimates(plant)}
    cap = float(np.median(list(rates.values()) or [1]))
    good = [np.append(plant.mask(sensors), rate) for sensors, rate in rates.items() if rate <= cap]
    oracle = RateOracle(plant, Scenario(plant.data("failure_rate", "a test"), cap=cap), True, {})
    cuts = oracle.initial()
    for _ in range(40):
        point = np.append(rng.random(len(plant)) ** rng.choice([0.3, 1, 3]), cap * rng.random())
        cuts += oracle.separate(point)
        point[:-1] = point[:-1].round()
        if not oracle.feasible(point):
            cuts += (removing := oracle.enforce(point))
            assert max(cut.violation(point) for cut in removing) > 0
    assert all(cut.violation(x) <= 1e-9 for cut in cuts for x in good)
