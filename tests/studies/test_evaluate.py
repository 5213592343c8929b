from dataclasses import replace

import pyomo.environ as pyo
import pytest

import pyomo_snd as snd
from tests import brute_force, problems
from tests.plants import random_plant


@pytest.mark.parametrize("seed", range(8))
def test_a_design_is_feasible_exactly_when_it_meets_the_definitions(seed):
    plant = random_plant(seed)
    demands = problems.random_demands(plant, seed)
    model = snd.min_cost(plant, budget=20, **demands)
    for sensors in brute_force.designs(plant)[::-11]:
        expected = problems.meets(plant, sensors, demands) and brute_force.cost(plant, sensors) <= 20
        assert snd.evaluate(model, sensors).feasible == expected
    assert all(variable.value is None for variable in model.net.measured.values())


def test_violations_say_what_is_missed_and_by_how_much():
    model = snd.min_cost(snd.read_plant("ammonia/case4"), min_reliability={"S1": 0.95}, budget=2000)
    assert [str(margin) for margin in snd.evaluate(model, ["S1", "S7"]).violations] == [
        "reliability of S1 is 0.9, and must be at least 0.95",
        "cost is 3000, and must be at most 2000",
    ]


def test_installed_sensors_join_for_free_and_forbidden_or_fixed_ones_are_violations():
    statuses = {"S1": "installed", "S2": "forbidden"}
    plant = snd.Plant(
        replace(s, status=statuses.get(s.name, s.status)) for s in snd.read_plant("ammonia/case4").streams
    )
    model = snd.min_cost(plant)
    design = snd.evaluate(model, ["S7"])
    assert (design.sensors, design.cost, design.feasible) == (("S1", "S7"), 1500, True)
    model.net.measured["S7"].fix(1)
    design = snd.evaluate(model, ["S2"])
    assert design.sensors == ("S1", "S2") and [margin.stream for margin in design.violations] == ["S2", "S7"]
    assert model.net.measured["S7"].value == 1


def test_constraints_with_the_users_variables_are_judged_too():
    model = snd.min_cost(snd.read_plant("ammonia/case4"))
    model.crews = pyo.Var(domain=pyo.Integers, bounds=(0, 1))
    model.staffed = pyo.Constraint(expr=model.net.count <= 2 * model.crews)
    assert snd.evaluate(model, ["S1", "S2"]).feasible
    assert "staffed" in str(snd.evaluate(model, ["S1", "S2", "S3"]).violations[0])
