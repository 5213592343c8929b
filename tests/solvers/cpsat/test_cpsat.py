"""The solver cpsat on models of every kind, against brute force or SCIP."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_snd as snd
from tests import brute_force
from tests.formulations.failure_rate.reference import flowsheet
from tests.plants import random_plant

pytest.importorskip("ortools")
PLANT = flowsheet(("ENV", "A", 10), ("A", "B", 2), ("A", "B", 3), ("B", "ENV", 7))


def optimum(model):
    result = snd.solve(model, solver="cpsat")
    assert result.status in ("optimal", "infeasible")
    return result.objective


@pytest.mark.parametrize("seed", range(9))
def test_all_cheapest_designs_under_lazy_requirements(seed):
    plant = random_plant(seed)
    first, last = plant.names[2], plant.names[-1]
    costs = {
        sensors: brute_force.cost(plant, sensors)
        for sensors in brute_force.designs(plant)
        if brute_force.sigma(plant, sensors, first) <= 1.1 and brute_force.estimability(plant, sensors, last) >= 2
    }
    ranking = snd.all_optima(snd.min_cost(plant, max_sigma={first: 1.1}, min_estimability={last: 2}), solver="cpsat")
    assert ranking.complete
    assert {frozenset(d.sensors) for d in ranking.designs} == {s for s in costs if costs[s] == min(costs.values())}


@pytest.mark.parametrize("seed", range(25))
def test_knapsacks_whose_numbers_are_no_short_decimals(seed):
    rng = np.random.default_rng(seed)
    model = snd.min_cost(flowsheet(*[("ENV", "A", 1)] * 10))
    q, price = list(model.net.measured.values()), rng.uniform(-1, 9, 10) * 10.0 ** rng.integers(-6, 7)
    rows = np.minimum(1, np.exp(rng.normal(-1, 2.5, (6, 10))))
    model.rows = pyo.Constraint(range(6), rule=lambda _, i: pyo.sum_product(rows[i].tolist(), q, index=range(10)) >= 1)
    model.objective.expr = pyo.sum_product(price.tolist(), q, index=range(10))
    points = (np.arange(1024)[:, None] >> np.arange(10)) & 1
    assert optimum(model) == pytest.approx((points @ price)[(points @ rows.T >= 1).all(axis=1)].min(), rel=1e-6)


@pytest.mark.parametrize(("limit", "count"), [(0.3, 2), (0.3 - 1e-8, 1)])
def test_a_budget_is_kept_to_its_last_digit(limit, count):
    model = snd.min_cost(PLANT)
    q = model.net.measured
    model.budget = pyo.Constraint(expr=0.1 * q["S1"] + 0.2 * q["S2"] + q["S3"] / 3 + q["S4"] <= limit)
    model.objective.sense = pyo.maximize
    assert optimum(model) == count


def test_products_integers_and_ordered_sets_are_honoured():
    model = snd.min_cost(PLANT, min_estimability=1)
    q = model.net.measured
    model.crews = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.staffed = pyo.Constraint(expr=model.crews == 1 + model.net.count)
    model.apart = pyo.SOSConstraint(rule=lambda _: [q["S2"], q["S3"]], sos=1)
    model.objective.expr = model.crews**2 - 2.5 * model.crews * q["S1"] * (1 - q["S4"]) - 9 * q["S2"] * q["S3"]
    assert optimum(model) == pytest.approx(9 - 7.5)


def test_a_continuous_variable_is_honoured():
    model = snd.min_cost(PLANT, min_estimability=1)
    model.overtime = pyo.Var(bounds=(0, 50))
    model.hours = pyo.Constraint(expr=3 * model.overtime >= 2.2 * model.net.count - 1)
    model.objective.expr = model.net.cost + model.overtime
    assert optimum(model) == pytest.approx(2 + 3.4 / 3, rel=1e-6)


def test_what_it_cannot_honour_is_refused_by_name():
    model = snd.min_cost(PLANT, min_estimability=2)
    model.x = pyo.Var(bounds=(1, None))
    model.curve = pyo.Constraint(expr=pyo.log(model.x) >= model.net.count)
    with pytest.raises(snd.UnsupportedError, match="cpsat cannot honour curve"):
        optimum(model)
    model.curve.set_value(model.x * model.net.count >= 5)
    with pytest.raises(snd.UnsupportedError, match="multiplies by the continuous variable x"):
        optimum(model)
    model.y = pyo.Var()
    model.curve.set_value(model.x - model.y + model.net.count == 5)
    with pytest.raises(snd.UnsupportedError, match="x, which has no finite range"):
        optimum(model)


def test_its_own_parameters_are_passed_on_and_checked():
    assert snd.solve("madron/scenario1_cost", solver="cpsat", options={"num_workers": 2}).objective == 261
    with pytest.raises(snd.InputError, match="no parameter 'workers'"):
        snd.solve("madron/scenario1_cost", solver="cpsat", options={"workers": 2})


def test_without_or_tools_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setattr("pyomo_snd.solvers.cpsat.solver.cp_model", None)
    with pytest.raises(snd.UnsupportedError, match="pip install ortools"):
        snd.solve("madron/failure_rate", solver="cpsat")


def test_an_error_in_a_users_check_reaches_the_caller():
    class Broken(snd.Requirement):
        monotone = False

        def check(self, sensors):
            return 1 / (len(sensors) - 2) > 9

    model = snd.min_cost(PLANT)
    model.two = pyo.Constraint(expr=model.net.count == 2)
    model.net.broken = Broken()
    with pytest.raises(ZeroDivisionError):
        optimum(model)


def test_the_time_limit_leaves_a_design_and_a_valid_bound():
    model = snd.min_failure_rate(snd.read_problem("madron/failure_rate").plant, formulation="lazy")
    result = snd.solve(model, solver="cpsat", time_limit=0.5)
    assert result.bound <= 92 <= result.objective
