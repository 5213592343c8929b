"""The results of Kotecha, Bhushan and Gudi on the madron flowsheet."""

from dataclasses import replace
from importlib.util import find_spec

import pytest

import pyomo_snd as snd
from tests import brute_force
from tests.plants import PUBLIC, needs_public

needs_cpsat = pytest.mark.skipif(not find_spec("ortools"), reason="OR-Tools is not installed")
FRONTS = {
    1: ([(261, -111), (264, -109), (272, -84), (288, -81)], 24),
    2: ([(261, -111), (264, -109), (272, -84), (288, -81)], 72),
    3: ([(261, -87), (264, -85), (272, -84), (273, -75), (280, -72), (285, -69), (289, -10)], 99),
}


def continuous(case):
    problem = snd.read_problem(case)
    return replace(problem, uncertainty=replace(problem.uncertainty, step=None))


def stages(scenario, objectives):
    """The optimum and the number of realizations after each objective."""
    for depth, name in enumerate(objectives, 1):
        ranking = snd.all_optima(f"madron/scenario{scenario}_{objectives[0]}", objectives[:depth], time_limit=60)
        assert ranking.complete
        yield from (ranking.result.details["objectives"][name], len(ranking.solutions))


def test_736_designs_reach_the_least_rate_of_92():
    ranking = snd.all_optima("madron/failure_rate", time_limit=60)
    assert ranking.complete
    assert len(set(ranking.designs)) == 736
    assert {design.figures["failure_rate"] for design in ranking.designs} == {92}


@pytest.mark.parametrize("solver", ["scip", pytest.param("cpsat", marks=needs_cpsat)])
def test_the_papers_minlp_gives_92(solver):
    model = snd.min_failure_rate(snd.read_problem("madron/failure_rate").plant, formulation="minlp")
    result = snd.solve(model, solver=solver)
    assert (result.status, result.objective) == ("optimal", 92)


@pytest.mark.parametrize(
    ("scenario", "row"), [(1, (261, 10, -111, 10)), (2, (261, 38, -111, 36)), (3, (261, 23, -87, 7))]
)
def test_table_2_least_cost_then_highest_index(scenario, row):
    assert tuple(stages(scenario, ["cost", "robustness"])) == row


@pytest.mark.parametrize(("scenario", "row"), [(1, (-81, 72, 288, 1)), (2, (-81, 72, 288, 1)), (3, (-10, 60, 289, 1))])
def test_table_3_highest_index_then_least_cost(scenario, row):
    assert tuple(stages(scenario, ["robustness", "cost"])) == row


@pytest.mark.parametrize(
    ("scenario", "solver"), [(1, "auto"), (2, "auto"), (3, "auto"), pytest.param(1, "cpsat", marks=needs_cpsat)]
)
def test_the_fronts_of_cost_and_robustness(scenario, solver):
    front = snd.pareto(f"madron/scenario{scenario}_cost", ["cost", "robustness"], solver=solver, time_limit=60)
    assert front.complete
    points = [(point.objectives["cost"], point.objectives["robustness"]) for point in front.points]
    assert (points, sum(len(point.solutions) for point in front.points)) == FRONTS[scenario]


def test_a_continuous_increase_gives_minus_80_5_at_cost_289():
    result = snd.lexicographic(continuous("madron/scenario1_cost"), ["robustness", "cost"])
    assert result.status == "optimal"
    assert result.details["objectives"] == {"robustness": -80.5, "cost": 289}
    assert result.design.figures["robustness"] == -80.5


def test_a_continuous_increase_adds_two_points_to_the_front():
    front = snd.pareto(continuous("madron/scenario2_cost"), ["cost", "robustness"])
    points = [(point.objectives["cost"], point.objectives["robustness"]) for point in front.points]
    assert points == sorted([*FRONTS[2][0], (273, -83.5), (289, -80.5)])


def test_the_default_bound_on_the_increase_is_the_papers_82():
    problem = snd.read_problem("madron/scenario3_robustness")
    result = snd.solve(replace(problem, uncertainty=replace(problem.uncertainty, max_increase=None)))
    assert (result.objective, result.design.figures["increase"]) == (-10, 82)


@needs_public
@pytest.mark.filterwarnings("ignore::pyomo_snd.InputWarning")
@pytest.mark.parametrize(("name", "rate"), [("steam", 108), ("zhang", 92), ("crude", 169)])
def test_the_public_plants_are_proved(name, rate):
    result = snd.solve(PUBLIC / name / "failure_rate.toml", time_limit=60)
    assert (result.status, result.objective) == ("optimal", rate)


@needs_public
@pytest.mark.filterwarnings("ignore::pyomo_snd.InputWarning")
def test_ethylene_is_proved_and_its_design_has_that_rate():
    result = snd.solve(PUBLIC / "ethylene" / "failure_rate.toml", time_limit=60)
    plant, sensors = result.design.plant, frozenset(result.design.sensors)
    blind = {lost: set(plant.names) - brute_force.observable(plant, sensors - {lost}) for lost in sensors}
    rate = max(sum(plant[lost].failure_rate for lost in sensors if name in blind[lost]) for name in plant.names)
    assert (result.status, result.objective, rate) == ("optimal", 141, 141)
