"""The built-in cases with catalogues. The splitter's optima come from enumeration."""

import json

import pytest
from typer.testing import CliRunner

import pyomo_snd as snd
from pyomo_snd.cli.app import app

KEROSENE = "10-FI-1013 Kerosene product"
OPTIMA = {
    "precision": 3000,
    "redundant": 3100,
    "residual": 5500,
    "duplicates": 4600,
    "reliability": 3200,
    "replace": 2300,
    "indicator": 4000,
}


def snd_command(*arguments):
    return CliRunner().invoke(app, arguments)


@pytest.mark.parametrize(("case", "optimum"), OPTIMA.items())
def test_a_splitter_case_is_proved_at_its_optimum(case, optimum):
    result = snd.solve(f"splitter/meters_{case}")
    assert (result.status, result.objective, result.design.cost) == ("optimal", optimum, optimum)


def test_json_names_the_meters_and_evaluate_takes_them_back():
    answer = json.loads(snd_command("solve", "splitter/meters_duplicates", "--json").stdout)
    assert list(answer["meters"]) == answer["sensors"] and list(answer["streams"]) == ["S1", "S2", "S3", "S4"]
    assert max(map(len, answer["meters"].values())) == 2
    named = ",".join(f"{stream}:{name}" for stream, types in answer["meters"].items() for name in types)
    judged = json.loads(snd_command("evaluate", "splitter/meters_duplicates", "--sensors", named, "--json").stdout)
    assert (judged["feasible"], judged["cost"], judged["meters"]) == (True, 4600, answer["meters"])


def test_flags_give_a_catalogue_and_an_indicator():
    flags = ["--meters", "splitter/meters.csv", "--indicator", "recovery=S4/S1", "--max-sigma", "recovery=0.8%"]
    answer = json.loads(snd_command("solve", "splitter/streams.csv", *flags, "--json").stdout)
    assert answer["cost"] == 4000 and answer["indicators"]["recovery"]["sigma"] <= 0.008 * 97.8 / 150.1


def test_the_terminal_says_what_to_replace():
    output = snd_command("solve", "splitter/meters_replace", "--max-sigma", "S1=1%").stdout
    assert "S1 ENV U1 old orifice 4% replace with coriolis" in " ".join(output.split())


def test_the_refinery_has_no_design_for_kerosene_until_its_meter_may_be_doubled():
    assert snd.solve("refinery/upgrade").objective == 199_000
    tighter = snd.read_problem("refinery/upgrade", overrides={"require": {"max_sigma": {KEROSENE: "1.2%"}}})
    assert snd.solve(tighter).status == "infeasible"
    result = snd.solve("refinery/kerosene")
    change = result.design.changes[KEROSENE]
    assert (result.status, result.objective) == ("optimal", 152_500) and (len(change.kept), len(change.bought)) == (
        1,
        1,
    )
    assert str(change) == f"keep sensor, add {change.bought[0].type}"


def test_with_room_for_one_meter_the_diagnosis_says_to_double_or_replace_the_kerosene_meter():
    tighter = {"meters": "refinery/meters.csv", "require": {"max_sigma": {KEROSENE: "1.2%"}}}
    diagnosis = snd.diagnose(snd.read_problem("refinery/upgrade", overrides=tighter))
    remedy = diagnosis.remedies[-1]
    assert (remedy.name, remedy.stream, remedy.value, remedy.proved) == ("max_meters", KEROSENE, 1, True)
    assert f"always stays on {KEROSENE}. To let it be replaced" in str(diagnosis)


@pytest.mark.parametrize("case", ["splitter/meters_replace", "splitter/meters_duplicates", "splitter/meters_indicator"])
@pytest.mark.parametrize("suffix", [".html", ".xlsx", ".csv"])
def test_a_report_can_be_written(case, suffix, tmp_path):
    done = snd_command("solve", case, "--explain", "--report", str(tmp_path / f"report{suffix}"))
    assert done.exit_code == 0 and (tmp_path / f"report{suffix}").stat().st_size
