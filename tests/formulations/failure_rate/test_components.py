"""The failure-rate components as a user meets them."""

import pickle
from dataclasses import replace

import pyomo.environ as pyo
import pytest

import pyomo_snd as snd
from tests.formulations.failure_rate.reference import flowsheet
from tests.plants import random_balances

# A splitter and a mixer joined by two parallel streams. Measuring S2 and S3 gives S1 = S4 = S2 + S3 at rate 5.
PLANT = flowsheet(("ENV", "A", 10), ("A", "B", 2), ("A", "B", 3), ("B", "ENV", 7))


def robust(plant=PLANT, cap=20, **uncertainty):
    model = snd.min_cost(plant)
    model.net.robustness = snd.RobustnessIndex(**({"unknown": ["S2", "S3"], "max_increase": 30} | uncertainty))
    model.cap = pyo.Constraint(expr=model.net.robustness.worst_failure_rate <= cap)
    return model


def test_an_unmeasured_stream_fails_at_the_sum_over_its_cutset():
    design = snd.solve(snd.min_failure_rate(PLANT)).design
    assert design.sensors == ("S2", "S3")
    assert [row.failure_rate for row in design.streams.values()] == [5, 2, 3, 5]


def test_the_rate_alone_makes_the_network_non_redundant():
    model = snd.min_cost(PLANT)
    model.net.rate = snd.NetworkFailureRate()
    assert snd.solve(model).objective == 2
    model.objective.sense = pyo.maximize
    assert snd.solve(model).objective == 2
    model.net.rate.deactivate()
    assert snd.solve(model).objective == 4


@pytest.mark.parametrize("formulation", ["light", "lazy", "minlp"])
def test_a_stream_back_to_its_own_unit_is_measured_and_counts(formulation):
    plant = flowsheet(("ENV", "A", 1), ("A", "ENV", 2), ("A", "A", 9))
    model = snd.min_failure_rate(plant, formulation=formulation)
    assert snd.solve(model).objective == snd.solve(model, solver="scip-explicit").objective == 9
    model.cap = pyo.Constraint(expr=model.net.failure_rate.expr <= 8)
    assert snd.solve(model).status == snd.solve(model, solver="highs" if formulation == "light" else "scip").status
    assert snd.solve(model).status == "infeasible"


@pytest.mark.parametrize(("step", "increase"), [(None, 7.5), (2, 6), (0.1, 7.5)])
def test_a_solve_for_cost_reports_the_largest_tolerated_increase(step, increase):
    model = robust(step=step)
    model.net.measured["S2"].fix(1)
    model.net.measured["S3"].fix(1)
    design = snd.solve(model).design
    worst = 5 + 2 * increase
    assert design.figures == pytest.approx(
        {"robustness": increase - worst, "increase": increase, "worst_failure_rate": worst}
    )
    assert design.streams["S2"].worst_failure_rate == pytest.approx(2 + increase)
    assert pyo.value(model.net.robustness.increase) == pytest.approx(increase)


def test_a_fixed_increase_is_kept():
    model = robust(step=1)
    model.e = pyo.Constraint(expr=model.net.robustness.increase == 11)
    assert snd.solve(model).design.sensors == ("S2", "S4")  # 2 + 11 + 7 = 20, and every other design is above


@pytest.mark.parametrize("factor", [1e-7, 1e7])
@pytest.mark.parametrize("solver", ["auto", "highs", "scip-explicit"])
def test_the_unit_of_the_rates_does_not_matter(factor, solver):
    problem = snd.read_problem("madron/scenario1_robustness")
    plant = snd.Plant(replace(s, failure_rate=s.failure_rate * factor) for s in problem.plant.streams)
    known = {name: rate * factor for name, rate in problem.uncertainty.known.items()}
    uncertainty = snd.Uncertainty(known, problem.uncertainty.unknown, 82 * factor, factor)
    limits = {"max_failure_rate": 92 * factor, "max_worst_failure_rate": 120 * factor}
    result = snd.solve(replace(problem, plant=plant, uncertainty=uncertainty, **limits), solver=solver)
    assert (result.status, result.objective / factor) == ("optimal", pytest.approx(-81))
    if solver == "auto":
        assert snd.solve(snd.min_failure_rate(plant)).objective / factor == pytest.approx(92)


@pytest.mark.parametrize("formulation", ["auto", "lazy"])
def test_the_explicit_model_clones_pickles_and_solves_anywhere(formulation, tmp_path):
    model = robust(formulation=formulation, step=1)
    model.objective.expr = -model.net.robustness.expr
    assert snd.solve(pickle.loads(pickle.dumps(model.clone()))).objective == 5
    assert snd.export(model, tmp_path / "robust.lp")
    with pytest.raises(snd.UnsupportedError, match="enforced by callbacks"):
        pyo.SolverFactory("highs").solve(model)
    pyo.TransformationFactory("snd.explicit").apply_to(model)
    model = pickle.loads(pickle.dumps(model))
    pyo.SolverFactory("highs").solve(model)
    assert model.net.design().figures["robustness"] == -5
    assert snd.solve(model).objective == 5


def test_two_networks_are_designed_together():
    model = pyo.ConcreteModel()
    model.one, model.two = snd.SensorNetwork(PLANT), snd.SensorNetwork(PLANT)
    model.one.rate, model.rate = snd.NetworkFailureRate(), snd.NetworkFailureRate(network=model.two)
    model.one_meter = pyo.Constraint(expr=model.one.measured["S3"] + model.two.measured["S3"] <= 1)
    model.objective = pyo.Objective(expr=model.one.rate.expr + model.rate.expr)
    assert snd.solve(model).objective == 5 + 9
    model.objective.expr = model.rate.expr
    assert snd.solve(model).objective == 5


@pytest.mark.parametrize(
    ("sensors", "complaint"),
    [
        (["S1", "S2", "S3"], "non-redundant network is 3, and must be at most 2"),
        (["S1", "S4"], "estimability of S2 is 0"),
        (["S1", "S3"], "13, and must be at most 12"),
    ],
)
def test_evaluating_a_bad_design_names_what_is_wrong(sensors, complaint):
    uncertainty = snd.Uncertainty(unknown=["S2"])
    design = snd.evaluate(snd.Problem(PLANT, "robustness", max_failure_rate=12, uncertainty=uncertainty), sensors)
    assert sum(complaint in str(margin) for margin in design.violations) == 1
    assert len(design.streams) == 4


def test_evaluating_a_good_design_gives_its_best_increase():
    problem = snd.Problem(PLANT, "robustness", uncertainty=snd.Uncertainty({"S4": 8}, ["S2"], 4))
    design = snd.evaluate(problem, ["S2", "S4"])
    assert design.figures == {"failure_rate": 9, "robustness": -10, "increase": 4, "worst_failure_rate": 14}


def test_a_rate_that_is_claimed_too_low_does_not_hold():
    snd.solve(model := snd.min_failure_rate(PLANT))
    assert model.net.failure_rate.holds_at_values()
    model.net.failure_rate.level.value = 4.9
    assert not model.net.failure_rate.holds_at_values()


def test_separation_finds_the_unmeasured_cycle():
    model = snd.min_cost(PLANT)
    model.net.tree = snd.NonRedundant()
    assert snd.Cut({"S2": 1, "S3": 1}, 1) in model.net.tree.separate({"S1": 0.8, "S2": 0.2, "S3": 0.2, "S4": 0.8})


@pytest.mark.parametrize(
    ("uncertainty", "message"),
    [
        ({"max_increase": None}, "need a max_increase"),
        ({"step": 0}, "step is 0"),
        ({"max_increase": -1}, "cannot be negative"),
        ({"known": {"S2": 5}}, "in known too"),
        ({"known": {"S1": 3}}, "below its nominal 10"),
        ({"known": ["S1"]}, "by stream"),
        ({"unknown": "S1"}, "list of stream names"),
        ({"unknown": ["S9"]}, "no stream 'S9'"),
        ({"formulation": "lite"}, "did you mean 'light'"),
    ],
)
def test_bad_uncertainty_is_refused(uncertainty, message):
    with pytest.raises(snd.InputError, match=message):
        robust(**uncertainty)


def test_the_worst_case_rate_cannot_be_pushed_up():
    model = robust()
    model.floor = pyo.Constraint(expr=model.net.robustness.worst_failure_rate >= 15)
    with pytest.raises(snd.InputError, match="wrong way"):
        snd.solve(model)


def test_what_a_formulation_cannot_do_is_refused_by_name():
    large = snd.generate_plant(600)
    with pytest.raises(snd.UnsupportedError, match=r"'light' of net\.failure_rate needs a flowsheet"):
        snd.min_failure_rate(random_balances(1), formulation="light")
    with pytest.raises(snd.TooLargeError, match="each subset of units"):
        snd.solve(snd.min_failure_rate(large, formulation="minlp"))
    with pytest.raises(snd.TooLargeError, match=r"explicit form of net\.failure_rate"):
        snd.solve(snd.min_failure_rate(large), solver="scip-explicit")
    with pytest.raises(snd.UnsupportedError, match="trees cannot honour"):
        snd.solve(robust(formulation="lazy"), solver="trees")
    with pytest.raises(snd.InputError, match=r"needs an \[uncertainty\] section"):
        snd.pareto("madron/failure_rate", ["cost", "robustness"])


def test_a_plant_too_dense_to_prove_still_gets_a_design_and_a_bound():
    grid = [
        (f"{r},{c}", f"{r + dr},{c + 1 - dr}", 1 + (r * c) % 3) for r in range(20) for c in range(20) for dr in (0, 1)
    ]
    result = snd.solve(snd.min_failure_rate(flowsheet(("ENV", "0,0", 1), *grid)), time_limit=1.5)
    assert (result.status, result.stopped) == ("feasible", "time_limit")
    assert result.design.feasible
    assert 0 <= result.bound < result.objective == result.design.figures["failure_rate"]
