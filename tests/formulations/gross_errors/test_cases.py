"""The splitter's cases, whose optima come from enumeration, through files, flags and reports."""

import json
import math
import re

import pytest
from openpyxl import load_workbook
from typer.testing import CliRunner

import pyomo_snd as snd
from pyomo_snd.cli.app import app
from tests.meters.catalogues import splitter
from tests.plants import ROOT

OPTIMA = {
    "accuracy_3": 7000,
    "accuracy_4": 5600,
    "accuracy_5": 3900,
    "detectable": 8300,
    "global_34": 8300,
    "global_39": 4800,
    "power": 4000,
    "resilient": 6600,
}


@pytest.mark.parametrize(("case", "optimum"), OPTIMA.items())
def test_a_splitter_case_is_proved_at_its_optimum(case, optimum):
    result = snd.solve(f"splitter/gross_{case}")
    assert (result.status, result.objective, result.design.cost) == ("optimal", optimum, optimum)


def snd_command(*arguments):
    return CliRunner().invoke(app, arguments, env={"COLUMNS": "250"})


def test_columns_flags_and_keys_ask_for_the_same(tmp_path):
    rows = ["S1,ENV,U1,150.1,5%,,", "S2,U1,ENV,52.3,,9%,9", "S3,U1,U2,97.8,,,", "S4,U2,ENV,97.8,6%,,"]
    table = tmp_path / "streams.csv"
    titles = "stream,from,to,flow,Required software accuracy,Max induced bias,Required detectability"
    table.write_text("\n".join([titles, *rows]))
    limits = "--max-total-error", "S1=5%,S4=6%", "--max-induced-bias", "S2=9%", "--max-undetected-bias", "S2=9"
    rest = "--meters", "splitter/meters.csv", "--power", "70%", "--confidence", "0.9", "--test", "global", "--json"
    by_column = json.loads(snd_command("solve", str(table), *rest).stdout)
    by_flag = json.loads(snd_command("solve", "splitter/streams.csv", *limits, *rest).stdout)
    model = snd.min_cost(splitter())
    test = {"power": 0.7, "confidence": 0.9, "test": "global"}
    model.net.accurate = snd.MaxTotalError({"S1": "5%", "S4": "6%"}, **test)
    model.net.resilient = snd.MaxInducedBias({"S2": "9%"}, **test)
    model.net.checked = snd.MaxUndetectedBias({"S2": 9}, **test)
    design = snd.solve(model).design
    assert by_column["cost"] == by_flag["cost"] == design.cost
    assert by_flag["streams"]["S1"]["total_error"] == pytest.approx(design.streams["S1"].total_error)


def test_every_report_has_the_biases_and_the_worst_meter(tmp_path):
    page, workbook = tmp_path / "report.html", tmp_path / "report.xlsx"
    reports = "--report", str(page), "--report", str(workbook)
    terminal = snd_command("solve", "splitter/gross_power", "--details", *reports).stdout
    sheet = [cell for sheet in load_workbook(workbook) for row in sheet.values for cell in row]
    own = json.loads(snd_command("solve", "splitter/gross_power", "--json").stdout)["streams"]["S2"]
    assert own["worst_meter"].startswith("S2 (orifice") and own["undetected_bias"] == pytest.approx(4.479, abs=1e-3)
    assert own["total_error"] == pytest.approx(own["sigma"] + own["induced_bias"])
    for text in (terminal, page.read_text(encoding="utf-8")):
        assert all(words in text for words in ("worst meter", "total error", "4.479", f"{own['total_error']:.4g}"))
    assert own["worst_meter"] in sheet and pytest.approx(own["total_error"], rel=1e-3) in sheet


def test_an_unchecked_meter_has_infinite_biases_and_is_the_worst():
    design = snd.evaluate(snd.min_cost(splitter(), max_total_error={"S3": 9}), {"S4": "vortex"})
    assert design.streams["S4"].undetected_bias == design.streams["S3"].total_error == math.inf
    assert design.streams["S3"].worst_meter == "S4" and not design.feasible


@pytest.mark.parametrize("solver", ["scip-explicit", "highs-explicit", "trees"])
def test_a_solver_that_cannot_honour_the_limit_refuses_it(solver):
    with pytest.raises(snd.UnsupportedError, match=rf"max_total_error|{solver}"):
        snd.solve("splitter/gross_accuracy_4", solver=solver)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--power", "0.04"], "fails that often without any bias"),
        (["--confidence", "1"], "no test is certain"),
        (["--test", "nodal"], "measurement"),
        (["--max-undetected-bias", "-1"], "-1"),
        (["--indicator", "gap=S1-S2", "--max-undetected-bias", "gap=3"], "gap is an indicator"),
    ],
)
def test_a_senseless_setting_is_refused(flags, message):
    done = snd_command("solve", "splitter/gross_accuracy_4", *flags)
    assert done.exit_code == 2 and message in " ".join(done.output.split())


def test_the_general_packages_do_not_name_the_requirements():
    words = re.compile(r"undetected.?bias|induced.?bias|total.?error|worst_meter", re.IGNORECASE)
    files = [path for part in ("core", "solvers", "io", "cli") for path in (ROOT / "pyomo_snd" / part).rglob("*.py")]
    assert files and not [path.name for path in files if words.search(path.read_text(encoding="utf-8"))]
