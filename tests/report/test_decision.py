"""The decision, as the terminal, the workbook, the drawing and a notebook show it."""

import math
import re
import shlex

import openpyxl
import pytest
from typer.testing import CliRunner

import pyomo_snd as snd
from pyomo_snd.cli.app import app
from pyomo_snd.core.wording import loosened, money, rounded, value_of
from pyomo_snd.plant.stream import Percentage

KEROSENE = "10-FI-1013 Kerosene product"


def printed(line, columns=80):
    return CliRunner().invoke(app, shlex.split(line), env={"COLUMNS": str(columns)}, catch_exceptions=False).stdout


def plant_in(currency):
    return snd.Plant([snd.Stream("a", None, "U", flow=50, unit="t/h", currency=currency)])


@pytest.mark.parametrize(
    "line",
    [
        "solve refinery/upgrade --details --explain",
        "solve refinery/kerosene --details",
        "solve refinery/upgrade --budget 100000",
        "solve flotation/mfp1 --best 3",
        "pareto ammonia/case4 --objectives cost reliability",
    ],
)
def test_the_terminal_breaks_no_word_and_shows_no_internals(line):
    def words(output):
        return {word for word in re.split(r"\nSolver |\nFound in ", output)[0].split() if "─" not in word}

    wide = words(printed(line, 2000))
    for columns in (80, 50):
        output = printed(line, columns)
        assert max(map(len, output.splitlines())) <= columns and words(output) <= wide
    assert not [word for word in wide if word.startswith(("net.", "(net.")) or word.strip(";,") == "inf"]


def test_the_terminal_leads_with_what_to_buy_then_what_is_kept_then_each_requirement():
    output = " ".join(printed("solve refinery/upgrade").split())
    phrases = [
        "Buy 11 meters for $199,000",
        "The objective, cost, is $199,000. This is proved optimal",
        "10-FI-1003 Brine Desalter effluent to treatment $12,000",
        "Total $199,000",
        f"{KEROSENE} Jet fuel rundown keep",
        f"{KEROSENE} sigma 2.5% 2.44% at most 2.45% binds",
        "30-FI-3004 Vacuum residue sigma - 3.75% at most 4% met",
    ]
    places = [output.index(phrase) for phrase in phrases]
    assert places == sorted(places) and "Kerosene draw" not in output


@pytest.mark.parametrize("with_model", [True, False])
def test_the_workbook_opens_on_the_decision_with_numbers_in_the_users_form(tmp_path, with_model):
    model = snd.build_model(snd.read_problem("refinery/upgrade"))
    result = snd.solve(model)
    snd.write_report(result, tmp_path / "a.xlsx", explanation=snd.explain(model) if with_model else None)
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    rows = {(row[0].value, row[2].value): row for row in book.worksheets[0].iter_rows()}
    assert ("Buy 11 meters for $199,000", None) in rows and rows["limits met", "1 of 11"][1].value == "11 of 11"
    assert (rows["Total", None][3].value, rows["Total", None][3].number_format) == (199000, '"$"#,##0')
    before = rows[KEROSENE, "sigma"][3]
    assert (before.value, before.number_format) == (pytest.approx(0.025), "0.0%")
    sigmas = {row[0].value: row[5] for row in book["Streams"].iter_rows()}
    assert sigmas[KEROSENE].number_format == '0.000" t/h"'
    assert sigmas["10-FI-1011 Kerosene draw"].number_format == ';;;"-"'


def test_a_catalogues_meters_are_bought_by_type_in_every_form(tmp_path):
    result = snd.solve(snd.read_problem("splitter/meters_replace", overrides={"require": {"max_sigma": {"S1": "1%"}}}))
    snd.write_report(result, tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    bought = [dict(zip(next(book["Buy"].values), row, strict=True)) for row in list(book["Buy"].values)[1:]]
    assert (bought[0]["type"], sum(row["price"] for row in bought)) == ("coriolis", result.objective)
    assert [row[-1] for row in book["Installed meters"].values][:2] == ["decision", "replace with coriolis"]
    assert "replace old orifice with coriolis" in result.design.draw().svg


def test_the_drawing_tells_new_meters_from_installed_ones_and_keeps_names_whole():
    design = snd.solve("refinery/upgrade").design
    drawn = design.draw().svg
    assert all(f">{name}</text>" in drawn for name in design.plant.names) and "…" not in drawn
    assert drawn.count("): new meter") == 11 and drawn.count("): installed") == 6


def test_a_notebook_shows_the_decision_or_the_front():
    result = snd.solve("refinery/upgrade")
    assert "proved optimal" in result._repr_html_() and "<td" in result._repr_html_()
    assert "Buy 11 meters for $199,000" in result.design._repr_html_() and "<style" not in result.design._repr_html_()
    assert "<img" in snd.pareto("ammonia/case4", ["cost", "count"])._repr_html_()
    assert "Infeasible" in snd.solve(snd.min_cost(result.design.plant, min_estimability=9))._repr_html_()


@pytest.mark.parametrize(
    ("value", "text"),
    [(1.23456, "1.235"), (12345.6, "12346"), (1234567.8, "1,234,568"), (0.99999987, "0.99999987"), (math.inf, "-")],
)
def test_a_number_has_four_digits_its_whole_part_and_enough_to_tell_it_from_one(value, text):
    assert rounded(value) == text


def test_money_has_its_currency_on_the_usual_side():
    texts = [money(1500.5, plant_in(currency)).text for currency in ("$", "EUR", "k$", "")]
    assert texts == ["$1,500.50", "1,500.50 EUR", "1,500.50 k$", "1500.50"]


def test_a_miss_is_never_rounded_to_its_limit_and_a_limit_to_type_is_rounded_outwards():
    margin = snd.Margin("net.max_sigma", False, "sigma", "a", 1.00001, "<=", Percentage(1.0, of=50))
    assert value_of(margin, plant_in("")).text == "2.00002%"
    assert loosened(margin, plant_in("")) == ("2%", "2.001%")
    floor = snd.Margin("net.min_reliability", False, "reliability", "a", 0.99991239, ">=", 0.99999)
    assert loosened(floor, plant_in("")) == ("0.99999", "0.9999123")
