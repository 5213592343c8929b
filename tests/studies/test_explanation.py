"""A design explained, against hand calculations and enumeration."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_snd as snd
from tests import brute_force, problems
from tests.plants import random_plant

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CASE4 = ["S1", "S5", "S7", "S8"]


def broken(outage):
    return {(margin.requirement, margin.stream) for margin in outage.broken}


def test_the_ammonia_design_is_explained_as_by_hand():
    found = snd.explain("ammonia/case4", CASE4)
    assert (found.streams["S4"].kind, found.streams["S1"].kind) == ("inferred, redundant", "measured, redundant")
    assert (str(found.streams["S4"].balance), found.streams["S4"].balance.basis) == ("S4 = S7 + S8", "around splitter")
    assert str(found.streams["S6"].balance) == "S6 = S1 - S8"
    assert found.streams["S3"].margins[0].value == pytest.approx(0.9 + 0.1 * 0.9**3)
    without = {margin.stream: margin.value for margin in found.sensors["S1"].broken}
    assert without == pytest.approx({"S1": 0.9**3, "S3": 0.9**3, "S7": 0.9})
    assert "S1: breaks reliability of S1, S3, S7" in str(found)


def test_every_way_of_asking_gives_the_same_explanation():
    model = snd.build_model(snd.read_problem("ammonia/case4"))
    result = snd.solve(model)
    asked = [(model, result.design), (model,), (result,), (result.design,), ("ammonia/case4", result.design.sensors)]
    first, *others = (snd.explain(*arguments).as_dict() for arguments in asked)
    assert others == [first] * 4


@pytest.mark.parametrize("seed", range(30))
def test_balances_and_outages_match_enumeration(seed):
    plant = random_plant(seed)
    demands = problems.random_demands(plant, seed)
    rng = np.random.default_rng(seed)
    chosen = (s for s in plant.streams if s.status == "installed" or (s.status == "candidate" and rng.random() < 0.8))
    sensors = frozenset(stream.name for stream in chosen)
    found = snd.explain(snd.min_cost(plant, **demands), sensors)
    json.dumps(found.as_dict(), allow_nan=False)

    matrix = plant.balances.matrix
    for name, account in found.streams.items():
        assert (account.balance is not None) == (name in brute_force.observable(plant, sensors - {name}))
        if account.balance is not None:
            assert set(account.balance.terms) <= sensors - {name}
            row = [account.balance.terms.get(other, 0) - (other == name) for other in plant.names]
            assert np.linalg.matrix_rank(np.vstack([matrix, row]), 1e-8) == np.linalg.matrix_rank(matrix, 1e-8)

    def met(working):
        limits = ((kind, name, limit) for kind in demands for name, limit in demands[kind].items())
        return {(f"net.{k}", name) for k, name, limit in limits if problems.meets(plant, working, {k: {name: limit}})}

    assert set(found.sensors) == sensors
    for name, outage in found.sensors.items():
        left = sensors - {name}
        assert set(outage.unobservable) == brute_force.observable(plant, sensors) - brute_force.observable(plant, left)
        assert broken(outage) == met(sensors) - met(left)
        for margin in outage.broken:
            figure = problems.FIGURES[margin.requirement.removeprefix("net.")]
            assert margin.value == pytest.approx(figure(plant, left, margin.stream), abs=1e-9)


def test_a_sensor_far_better_than_its_backup_is_still_priced_exactly():
    plant = snd.Plant([snd.Stream("in", None, "U", sigma=1e-9, cost=1), snd.Stream("out", "U", None, sigma=3, cost=1)])
    found = snd.explain(snd.min_cost(plant, max_sigma={"in": 1}), ["in", "out"])
    assert [margin.value for margin in found.sensors["in"].broken] == [pytest.approx(3)]
    assert str(found.sensors["out"]) == "nothing fails"


def test_the_users_requirements_and_constraints_break_too():
    class Purge(snd.Requirement):
        def check(self, sensors):
            return "S7" in sensors

    model = snd.max_reliability(snd.read_plant("ammonia/streams.csv"), ["S7"], budget=8000)
    model.net.purge = Purge()
    model.audit = pyo.Constraint(expr=model.net.measured["S5"] + model.net.measured["S6"] >= 1)
    model.floor = pyo.Constraint(expr=model.net.reliability.expr >= 0.85)
    model.spare = pyo.Var(bounds=(0, 9))
    model.link = pyo.Constraint(expr=model.net.count <= model.spare)
    model.net.measured["S5"].fix(1)
    found = snd.explain(model, CASE4)
    assert {name: broken(outage) for name, outage in found.sensors.items()} == {
        "S1": set(),
        "S5": {("audit", None)},
        "S7": {("net.purge", None), ("floor", None)},
        "S8": set(),
    }
    assert found.sensors["S7"].figures == {"reliability": pytest.approx(0.9**3)}
    budget = next(margin for margin in found.design.margins if margin.requirement == "net.budget")
    assert (budget.quantity, budget.value, budget.limit) == ("cost", 7500, 8000)
    assert "link" in found.notes[0]
    assert model.net.measured["S5"].fixed and model.net.measured["S1"].value is None
    assert "model: purge" in snd.explain(found.design).notes[0]


def test_each_of_two_networks_is_explained_by_its_own_requirements():
    plant, model = snd.read_plant("ammonia/streams.csv"), pyo.ConcreteModel()
    model.east, model.west = snd.SensorNetwork(plant), snd.SensorNetwork(plant)
    model.east.seen, model.west.seen = snd.MinEstimability({"S1": 1}), snd.MinEstimability({"S7": 1})
    model.objective = pyo.Objective(expr=model.east.cost + model.west.cost)
    found = snd.explain(model, snd.solve(model).networks["west"])
    assert broken(found.sensors["S7"]) == {("west.seen", "S7")}


def test_out_of_time_the_explanation_says_what_it_left_out():
    found = snd.explain("ammonia/case4", ["S1", "S7", "S8"], time_limit=0)
    assert found.sensors["S7"].unobservable == ("S4", "S5", "S7")
    assert not found.sensors["S7"].complete and "3 of 3 sensors" in found.notes[0]


def test_a_result_without_a_design_points_to_diagnose():
    result = snd.solve(snd.min_cost(snd.read_plant("ammonia/streams.csv"), min_estimability=1, budget=1))
    with pytest.raises(snd.InputError, match="diagnose"):
        snd.explain(result)
