"""The searches over spanning trees, and what the solver `trees` makes of their designs."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_snd as snd
from pyomo_snd.formulations.failure_rate.trees.annealing import Annealing, Cheapening
from pyomo_snd.solvers.scip import solver as scip
from tests import brute_force
from tests.formulations.failure_rate import reference
from tests.formulations.failure_rate.test_against_brute_force import robust_model, uncertainty

FLOWSHEETS = [seed for seed in range(1, 12) if seed % 4 != 3 and reference.estimates(reference.plant_for(seed, 10))]


def table(plant):
    """Each non-redundant design with its rate, the best first."""
    rates = {sensors: reference.network_rate(plant, sensors) for sensors in reference.estimates(plant)}
    return dict(sorted(rates.items(), key=lambda pair: pair[1]))


@pytest.mark.parametrize("seed", FLOWSHEETS)
def test_annealing_finds_the_least_rate_and_does_not_take_rounding_for_progress(seed):
    plant = reference.plant_for(seed, 10)
    best, *_, worst = [*table(plant)] * 2
    rates, movable = plant.data("failure_rate", "a test") / 3, plant.allowed & ~plant.installed
    search = Annealing(plant, rates, plant.mask(worst), movable)
    search.cool(3000, 0, lambda: False)
    assert (reached := search.rate) == pytest.approx(reference.network_rate(plant, best) / 3)
    search.cool(6000, 0, lambda: False)
    assert search.rate == reached


def test_annealing_stops_at_a_rate_of_zero():
    plant = reference.flowsheet(("ENV", "A", 0.1), ("A", "B", 0), ("B", "ENV", 0.7))
    search = Annealing(plant, plant.data("failure_rate", "a test"), plant.mask({"S3"}), plant.allowed)
    search.cool(1000, -1, lambda: False)
    assert list(plant.named(search.best)) == ["S2"]


@pytest.mark.parametrize("seed", FLOWSHEETS)
def test_annealing_on_cost_finds_the_cheapest_tree_within_a_threshold(seed):
    plant = reference.plant_for(seed, 10)
    rates = table(plant)
    cap = float(np.quantile(list(rates.values()), 0.7)) + 1e-9
    costs = {sensors: brute_force.cost(plant, sensors) for sensors, rate in rates.items() if rate <= cap}
    price = np.array([brute_force.cost(plant, [name]) for name in plant.names], dtype=float)
    thresholds, start = [(plant.data("failure_rate", "a test"), cap)], plant.mask(max(costs, key=costs.get))
    search = Cheapening(plant, price, thresholds, start, plant.allowed & ~plant.installed)
    search.cool(3000, lambda: False)
    assert search.cost == costs[frozenset(plant.named(search.best))] == min(costs.values())


@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_auto_takes_trees_for_the_robustness_index(seed):
    plant = reference.plant_for(seed)
    model = robust_model(plant, seed, "auto")
    model.objective = pyo.Objective(expr=model.net.robustness.expr, sense=pyo.maximize)
    best = max((index for *_, index in reference.realizations(plant, *uncertainty(plant, seed))), default=None)
    result = snd.solve(model)
    assert (result.solver, result.objective) == ("trees", pytest.approx(best))


def test_an_annealed_design_is_kept_when_the_users_variables_cannot_be_zero(monkeypatch):
    solve = scip.solve

    def only_without_requirements(run):
        assert not run.task.lazies
        solve(run)

    monkeypatch.setattr(scip, "solve", only_without_requirements)
    model = snd.min_failure_rate(snd.read_problem("madron/failure_rate").plant)
    model.crews = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.staffed = pyo.Constraint(expr=model.net.count <= 4 * model.crews)
    assert snd.solve(model).objective == 92
    assert model.crews.value >= 4


def test_trees_lists_every_cheapest_design():
    plant = snd.Plant(replace(stream, cost=1) for stream in reference.plant_for(2, 10).streams)
    rates = table(plant)
    cap = float(np.median(list(rates.values())))
    ranking = snd.all_optima(snd.Problem(plant, max_failure_rate=cap), solver="trees")
    assert {frozenset(design.sensors) for design in ranking.designs} == {s for s, rate in rates.items() if rate <= cap}
    assert ranking.complete
    assert len(ranking.designs) > 1
