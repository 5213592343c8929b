import pyomo.environ as pyo
import pytest

import pyomo_snd as snd
from tests import brute_force, problems
from tests.plants import random_flowsheet, random_plant


@pytest.mark.parametrize("seed", range(16))
def test_the_dual_reaches_the_floor_at_the_optimal_cost_and_not_for_less(seed):
    plant = random_plant(seed, statuses=False)
    keys = problems.random_keys(plant, seed)
    floor = 0.97 * problems.system_reliability(plant, frozenset(plant.names) - {"S2"}, keys) or 0.5
    primal = snd.min_cost(plant, min_reliability=dict.fromkeys(keys, floor))
    primal.mine = pyo.Constraint(expr=primal.net.measured["S1"] + primal.net.measured["S2"] <= 1)
    cost = snd.solve(primal).objective
    dual = snd.tuy_dual(primal)
    reached = snd.solve(dual)
    assert reached.objective >= floor - 1e-12 and not {"S1", "S2"} <= set(reached.design.sensors)
    poorer = snd.solve(snd.tuy_dual(primal, budget=cost - 0.01))
    assert poorer.status == "infeasible" if cost == 0 else poorer.objective < floor
    assert snd.solve(snd.tuy_dual(dual, floor=floor)).objective == cost
    assert snd.solve(snd.tuy_dual(dual)).objective == cost


@pytest.mark.parametrize("seed", range(10))
def test_at_most_and_exactly_n_sensors_give_the_same_reliability(seed):
    plant = random_plant(seed, statuses=False)
    keys, count = problems.random_keys(plant, seed), 1 + seed % 6
    exactly = snd.solve(snd.max_reliability(plant, keys, exact_sensors=count))
    assert len(exactly.design.sensors) == count
    assert snd.solve(snd.max_reliability(plant, keys, max_sensors=count)).objective == pytest.approx(exactly.objective)


def test_the_dual_keeps_higher_floors_and_the_users_own_budget():
    primal = snd.min_cost(snd.read_plant("ammonia/case4"), min_reliability={"S1": 0.99, "S7": 0.9}, budget=9000)
    primal.objective.expr = primal.net.count
    dual = snd.tuy_dual(primal, budget=3)
    design = snd.solve(dual).design
    assert design.streams["S1"].reliability >= 0.99 and design.figures["reliability"] == pytest.approx(0.9)
    back = snd.tuy_dual(dual)
    assert snd.solve(back).objective == 3 and back.net.budget.upper == 9000


def test_the_dual_of_a_problem_file_with_a_budget_is_the_papers_case_4():
    dual = snd.tuy_dual(snd.build_model(snd.read_problem("ammonia/dual_of_case4")), floor=0.95)
    assert snd.solve(dual).objective == 7500


@pytest.mark.parametrize(
    ("case", "arguments", "message"),
    [
        ("case4", {}, "give the dual a budget"),
        ("case4", {"floor": 0.9}, "minimises a cost"),
        ("dual_of_case4", {}, "floor="),
    ],
)
def test_a_dual_without_its_number_is_an_error(case, arguments, message):
    with pytest.raises(snd.InputError, match=message):
        snd.tuy_dual(snd.build_model(snd.read_problem(f"ammonia/{case}")), **arguments)


def test_the_exchange_heuristic_reaches_ali_and_narasimhans_reliability_on_ammonia():
    steps = snd.exchange_heuristic(snd.read_plant("ammonia/case4"), start=["S1", "S6", "S7"])
    assert [step.figures["reliability"] for step in (steps[0], steps[-1])] == pytest.approx([0.729, 0.81])


@pytest.mark.parametrize("seed", range(10))
def test_the_exchange_heuristic_climbs_to_a_design_that_no_exchange_improves(seed):
    plant = random_flowsheet(seed, statuses=False)
    count = plant.space.dimension + seed % 2
    steps = snd.exchange_heuristic(plant, count)
    values = [problems.system_reliability(plant, frozenset(step.sensors), plant.names) for step in steps]
    assert [step.figures["reliability"] for step in steps] == pytest.approx(values)
    assert values == pytest.approx(sorted(values)) and values[0] > 0
    last = frozenset(steps[-1].sensors)
    near = [s for s in brute_force.designs(plant) if len(s) == count and len(s ^ last) == 2]
    assert all(problems.system_reliability(plant, s, plant.names) <= values[-1] + 1e-9 for s in near)


def test_the_exchange_heuristic_refuses_too_few_sensors():
    with pytest.raises(snd.InputError, match="cannot start with 2 sensors"):
        snd.exchange_heuristic(snd.read_plant("ammonia/case4"), 2)
