import math
import signal

import pyomo.environ as pyo
import pytest
from pyomo.opt import SolverResults

import pyomo_snd as snd

solvers = pytest.mark.parametrize("solver", ["scip", "highs"])
Condition = pyo.TerminationCondition


@pytest.fixture
def model():
    return snd.build_model(snd.read_problem("ammonia/case4"))


class Scripted(snd.Requirement):
    """Asks for three sensors, and runs `action` whenever the solver's search asks it for cuts."""

    def __init__(self, action):
        super().__init__()
        self.action = action

    def check(self, sensors):
        return len(sensors) >= 3

    def separate(self, point):
        self.action()
        return ()


@solvers
def test_results_are_pyomos_standard_ones(model, solver):
    results = pyo.SolverFactory("snd").solve(model, solver=solver)
    assert isinstance(results, SolverResults) and pyo.check_optimal_termination(results)
    assert results.problem.lower_bound == results.problem.upper_bound == pyo.value(model.objective) == 7500
    assert model.net.design().sensors == ("S1", "S5", "S7", "S8")


def test_the_bounds_of_a_maximisation_are_the_right_way_round():
    model = snd.build_model(snd.read_problem("madron/reliability_budget"))
    problem = pyo.SolverFactory("snd", gap=0.5).solve(model).problem
    assert problem.lower_bound == pytest.approx(pyo.value(model.objective)) and problem.upper_bound >= 0.97045


def test_a_solution_can_be_left_in_the_results_and_loaded_later(model):
    results = pyo.SolverFactory("snd").solve(model, load_solutions=False)
    assert model.net.measured["S1"].value is None
    model.solutions.load_from(results)
    assert model.net.design().cost == 7500


@solvers
@pytest.mark.parametrize("cause", ["budget", "fixed", "floor"])
def test_an_infeasible_model_is_a_status(model, solver, cause):
    if cause == "budget":
        model.budget = pyo.Constraint(expr=model.net.cost <= 7000)
    elif cause == "fixed":
        model.net.measured["S1"].fix(0)
        model.wanted = pyo.Constraint(expr=model.net.measured["S1"] == 1)
    else:
        model.net.min_reliability.limit["S1"] = 1
    results = pyo.SolverFactory("snd").solve(model, solver=solver)
    assert results.solver.termination_condition == Condition.infeasible
    assert model.net.measured["S5"].value is None


@solvers
def test_no_time_at_all_is_a_status_and_never_a_proof(model, solver):
    results = pyo.SolverFactory("snd").solve(model, solver=solver, timelimit=0)
    assert results.solver.termination_condition == Condition.maxTimeLimit
    assert results.problem.lower_bound <= 7500 <= results.problem.upper_bound < math.inf


@solvers
def test_a_loose_gap_gives_a_feasible_design_and_a_valid_bound(solver):
    result = snd.solve("madron/reliability_floor", solver=solver, gap=0.6)
    assert (result.status, result.stopped) == ("feasible", "gap")
    assert result.bound <= 332 <= result.objective and result.gap <= 0.6


@solvers
def test_ctrl_c_returns_the_best_design_and_bound(solver):
    model = snd.build_model(snd.read_problem("madron/reliability_floor"))
    pressed = []

    def press_once():
        if not pressed:
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)

    model.net.scripted = Scripted(press_once)
    results = pyo.SolverFactory("snd").solve(model, solver=solver)
    assert results.solver.termination_condition == Condition.userInterrupt
    assert results.problem.lower_bound <= 332 <= model.net.design().cost and model.net.design().feasible
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@solvers
def test_an_exception_in_a_callback_reaches_the_caller_as_itself(model, solver):
    error = ZeroDivisionError("mine")

    def fail():
        raise error

    model.net.scripted = Scripted(fail)
    with pytest.raises(ZeroDivisionError) as caught:
        snd.solve(model, solver=solver)
    assert caught.value is error


@solvers
def test_a_warm_start_is_the_first_incumbent_and_a_wrong_one_is_harmless(model, solver):
    for start, first in (({"S1", "S5", "S7", "S8"}, 7500), ({"S1"}, None)):
        model.net.measured.set_values({name: int(name in start) for name in model.net.streams})
        result = snd.solve(model, solver=solver, warmstart=True)
        assert result.objective == 7500 and first in (None, result.history[0].objective)


@solvers
def test_the_log_and_progress_come_only_on_request(model, solver, capfd):
    snd.solve(model, solver=solver)
    assert capfd.readouterr() == ("", "")
    seen = []
    snd.solve(model, solver=solver, tee=True, progress=seen.append)
    assert "best 7500  bound 7500" in capfd.readouterr().out
    assert (seen[-1].objective, seen[-1].gap) == (7500, 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"time_limt": 1}, "did you mean 'time_limit'"),
        ({"solver": "higs"}, "did you mean 'highs'"),
        ({"gap": -1}, "the gap is -1"),
        ({"time_limit": math.nan}, "finite number"),
        ({"solver": "scip", "options": {"limits/nope": 1}}, "SCIP has no parameter"),
        ({"solver": "highs", "options": {"nope": 1}}, "HiGHS has no option"),
    ],
)
def test_a_wrong_setting_is_an_error(model, settings, message):
    with pytest.raises(snd.InputError, match=message):
        pyo.SolverFactory("snd").solve(model, **settings)


def test_scip_honours_nonlinear_parts_and_highs_refuses_them_by_name(model):
    measured = model.net.measured
    model.apart = pyo.Constraint(expr=measured["S5"] * measured["S8"] <= 0)
    model.objective.expr = pyo.sqrt(model.net.cost + 300)
    assert snd.solve(model).objective == pytest.approx(90)
    with pytest.raises(snd.UnsupportedError, match="highs cannot honour apart"):
        snd.solve(model, solver="highs")


def test_scip_honours_a_special_ordered_set(model):
    model.apart = pyo.SOSConstraint(var=model.net.measured, index=["S5", "S8"], sos=1)
    assert snd.solve(model).objective == 7800


def test_a_component_that_no_solver_reads_is_refused_by_name(model):
    model.choice = pyo.BooleanVar()
    model.logic = pyo.LogicalConstraint(expr=model.choice)
    with pytest.raises(snd.UnsupportedError, match="logic is a LogicalConstraint"):
        snd.solve(model)


@solvers
def test_an_unbounded_objective_is_an_error_and_not_an_optimum(model, solver):
    model.gain = pyo.Var()
    model.objective.expr -= model.gain
    with pytest.raises(snd.UnsupportedError, match="no bound"):
        snd.solve(model, solver=solver)


@solvers
def test_a_model_without_an_objective_gets_some_feasible_design(model, solver):
    model.objective.deactivate()
    result = snd.solve(model, solver=solver)
    assert result.status == "optimal" and result.design.feasible
