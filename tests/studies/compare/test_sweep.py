import json
import os

import pyomo.environ as pyo
import pytest
from typer.testing import CliRunner

import pyomo_snd as snd
from pyomo_snd.cli.app import app

TABLE = "stream,from,to,flow,cost,sigma,reliability\nin,,U,100,1,2,0.9\nout,U,,100,3,1,0.8\n"


@pytest.fixture
def table(tmp_path):
    (path := tmp_path / "pipe.csv").write_text(TABLE)
    return str(path)


def test_the_command_sweeps_every_combination_of_thresholds_and_budgets(table, tmp_path):
    """The cheap meter gives 2%, the dear one 1%, and both together 0.89%."""
    over = ["--over", "budget=none,3", "--over", "max_sigma.out=0.9%:2.1%:0.6%"]
    reports = ["--report", str(tmp_path / "sweep.svg"), "--report", str(tmp_path / "sweep.csv")]
    result = CliRunner().invoke(app, ["sweep", table, *over, "--solver", "level", "--workers", "1", *reports, "--json"])
    points = json.loads(result.stdout)["points"]
    assert [point["objective"] for point in points] == [4, 3, 1, None, 3, 1]
    assert (points[3]["status"], points[3]["settings"]) == ("infeasible", {"budget": 3, "max_sigma.out": "0.9%"})
    assert "budget 3" in (tmp_path / "sweep.svg").read_text()
    assert len((tmp_path / "sweep.csv").read_text().splitlines()) == 7


def test_scenarios_may_be_models_or_functions_and_a_crash_costs_one_point(table):
    plant = snd.read_plant(table)
    model = snd.max_reliability(plant)
    model.money = pyo.Param(mutable=True, initialize=0)
    model.budget = pyo.Constraint(expr=model.net.cost <= model.money)

    def built(money):
        return snd.max_reliability(plant, budget=money) if money > 1 else os._exit(3)

    swept = snd.sweep({"model": model, "function": built}, {"money": [1, 4]}, solver="inverted", workers=1)
    assert [point.objective for point in swept.points] == pytest.approx([0.9, 0.98, None, 0.98])
    assert swept.points[2].stopped == "crashed" and model.money.value == 0
    assert swept.table()[["scenario", "money"]].values.tolist()[-1] == ["function", 4]


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ("budgte=1", "did you mean 'budget'"),
        ("budget=-1", "negative"),
        ("budget=1:2", "FIRST:LAST:STEP"),
        ("budget=1:2:0", "FIRST:LAST:STEP"),
        ("budget=2:1:1", "FIRST:LAST:STEP"),
        ("budget=0:1e9:1", "at most"),
        ("budget=nan", "cannot read"),
        ("max_sigma.ot=1", "did you mean 'out'"),
        ("min_reliability=90", "90%"),
        ("max_sensors=1.5", "whole"),
    ],
)
def test_a_bad_key_or_value_is_refused_before_any_solve(table, over, message):
    result = CliRunner().invoke(app, ["sweep", table, "--over", over])
    assert result.exit_code == 2 and message in result.stderr


def test_a_key_must_be_a_mutable_parameter_of_a_model_or_an_argument_of_a_function(table):
    with pytest.raises(snd.InputError, match="no mutable parameter 'money'"):
        snd.sweep(snd.min_cost(snd.read_plant(table)), {"money": [1]})
    with pytest.raises(snd.InputError, match="cannot be called"):
        snd.sweep(lambda budget: None, {"money": [1]})
    with pytest.raises(snd.InputError, match="list of values"):
        snd.sweep(table, {"budget": 5})
