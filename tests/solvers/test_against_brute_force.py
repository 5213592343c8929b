from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_snd as snd
from tests import brute_force, problems
from tests.plants import random_balances, random_flowsheet, random_plant

CALLBACK = ["scip", "highs"]


def assert_optimum(result, expected):
    if expected is None:
        assert (result.status, result.objective, result.design) == ("infeasible", None, None)
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(expected, rel=1e-6, abs=1e-9)
        assert result.bound == pytest.approx(expected, rel=2e-6, abs=1e-9)


@pytest.mark.parametrize("seed", range(80))
def test_both_solvers_find_the_least_cost(seed):
    plant = random_plant(seed)
    demands = problems.random_demands(plant, seed)
    feasible = problems.feasible_designs(plant, demands)
    for solver in CALLBACK:
        result = snd.solve(snd.min_cost(plant, **demands), solver=solver)
        assert_optimum(result, problems.least_cost(plant, feasible))
        assert not feasible or frozenset(result.design.sensors) in feasible


@pytest.mark.parametrize("kind", problems.FIGURES)
@pytest.mark.parametrize("seed", [*range(9), 113, 5168])  # the last two meet a limit on sigma exactly
def test_the_explicit_form_gives_a_plain_solver_the_least_cost(kind, seed):
    plant = (random_balances if seed % 3 == 2 else random_flowsheet)(seed, size=6)
    demands = problems.random_demands(plant, seed, [kind])
    expected = problems.least_cost(plant, problems.feasible_designs(plant, demands))
    linear = "sigma" not in kind
    for solver in ["scip-explicit", "highs-explicit"][: 1 + linear]:
        assert_optimum(snd.solve(snd.min_cost(plant, **demands), solver=solver), expected)
    model = pyo.TransformationFactory("snd.explicit").create_using(snd.min_cost(plant, **demands))
    model.anchor = pyo.Constraint(expr=model.net.count >= 0)
    documented = {"constraints/nonlinear/varboundrelax": "b", "nlp/disable": True, "display/verblevel": 0}
    options = {} if linear else documented
    results = pyo.SolverFactory("highs" if linear else "scip_direct").solve(
        model, load_solutions=False, options=options
    )
    if expected is None:
        assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    else:
        assert results.problem.upper_bound == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(24))
def test_every_route_finds_the_greatest_system_reliability(seed):
    plant = random_plant(seed)
    keys, budget = problems.random_keys(plant, seed), 4 + seed % 12
    demands = problems.random_demands(plant, seed, ["min_estimability"]) if seed % 2 else {}
    within = [s for s in problems.feasible_designs(plant, demands) if brute_force.cost(plant, s) <= budget]
    expected = max((problems.system_reliability(plant, s, keys) for s in within), default=None)
    for solver in [*CALLBACK, "scip-explicit", "highs-explicit"]:
        assert_optimum(snd.solve(snd.max_reliability(plant, keys, budget=budget, **demands), solver=solver), expected)


@pytest.mark.parametrize("seed", range(12))
def test_system_reliability_can_be_traded_against_cost(seed):
    plant = random_plant(seed)
    keys = problems.random_keys(plant, seed)
    model = snd.max_reliability(plant, keys)
    model.objective.expr = 60 * model.net.reliability.expr - model.net.cost
    values = (
        60 * problems.system_reliability(plant, s, keys) - brute_force.cost(plant, s)
        for s in brute_force.designs(plant)
    )
    expected = max(values)
    for solver in CALLBACK:
        assert_optimum(snd.solve(model, solver=solver), expected)


@pytest.mark.parametrize("seed", range(24))
def test_the_users_own_variables_and_constraints_are_honoured(seed):
    plant = random_plant(seed)
    demands, rng = problems.random_demands(plant, seed), np.random.default_rng(seed)
    a, b, c, d = map(str, rng.choice(plant.names, 4, replace=False))
    model = snd.min_cost(plant, **demands)
    measured = model.net.measured
    model.crew = pyo.Var(domain=pyo.Binary)
    model.overtime = pyo.Var(bounds=(0, None))
    model.needs_the_crew = pyo.Constraint(expr=measured[a] + measured[b] <= 2 * model.crew)
    model.paired = pyo.Constraint(expr=measured[c] == measured[d])
    model.long_day = pyo.Constraint(expr=model.overtime >= model.net.count - 3)
    model.objective.expr += 2.5 * model.crew + 0.7 * model.overtime - 4 * measured[c] + 10

    def total(s):
        return brute_force.cost(plant, s) + 2.5 * bool(s & {a, b}) + 0.7 * max(len(s) - 3, 0) - 4 * (c in s) + 10

    expected = min((total(s) for s in problems.feasible_designs(plant, demands) if (c in s) == (d in s)), default=None)
    for solver in CALLBACK:
        assert_optimum(snd.solve(model, solver=solver), expected)


@pytest.mark.parametrize("factor", [1e6, 1e-6])
@pytest.mark.parametrize("seed", range(12))
def test_changing_a_variables_units_changes_no_design(seed, factor):
    plant = random_plant(seed)
    demands = problems.random_demands(plant, seed)
    changed = plant.names.index(next((name for limits in demands.values() for name in limits), "S1"))
    factors = np.where(np.arange(len(plant)) == changed, factor, 1.0)
    streams = [replace(stream, sigma=stream.sigma * f) for stream, f in zip(plant.streams, factors, strict=True)]
    matrix = plant.balances.matrix / factors
    matrix[0] *= factor
    rescaled = {
        kind: {name: limit * factors[plant.index(name)] if "sigma" in kind else limit for name, limit in limits.items()}
        for kind, limits in demands.items()
    }
    before = snd.all_optima(snd.min_cost(plant, **demands))
    after = snd.all_optima(snd.min_cost(snd.Plant(streams, matrix), **rescaled), solver=CALLBACK[seed % 2])
    assert [design.sensors for design in after.designs] == [design.sensors for design in before.designs]


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("solver", CALLBACK)
def test_the_currency_changes_no_design(solver, factor):
    plant = snd.read_plant("ammonia/case4")
    plant = snd.Plant(replace(stream, cost=stream.cost * factor) for stream in plant.streams)
    model = snd.min_cost(plant, min_reliability={"S1": 0.95, "S3": 0.95, "S7": 0.95}, budget=7600 * factor)
    result = snd.solve(model, solver=solver)
    assert (result.status, result.design.sensors) == ("optimal", ("S1", "S5", "S7", "S8"))


@pytest.mark.parametrize("solver", CALLBACK)
def test_a_budget_missed_by_less_than_the_solvers_tolerance_is_missed(solver):
    model = snd.max_reliability(snd.read_plant("ammonia/case4"), ["S1", "S3", "S7"], budget=7500 - 1e-3)
    assert_optimum(snd.solve(model, solver=solver), 0.9)


@pytest.mark.parametrize("seed", range(8))
def test_an_exact_sensor_is_the_limit_of_a_very_good_one(seed):
    plant = random_flowsheet(seed, statuses=False)
    results = []
    for sigma in (0.0, 1e-5):
        changed = snd.Plant(replace(s, sigma=sigma) if s.name == "S4" else s for s in plant.streams)
        results.append(snd.solve(snd.min_cost(changed, max_sigma={"S4": 0.2, "S5": 1.05})))
    assert (results[0].status, results[0].objective) == (results[1].status, results[1].objective)
