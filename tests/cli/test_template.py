"""The template that `snd new` writes."""

import re

import openpyxl
import pytest
import typer
from typer.testing import CliRunner

from pyomo_snd import solve
from pyomo_snd.cli.new import new
from pyomo_snd.errors import InputError
from pyomo_snd.io.problems.problem_file import read_problem

pytestmark = pytest.mark.filterwarnings("error::pyomo_snd.errors.InputWarning")


def test_the_template_is_a_problem_as_it_is(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    app = typer.Typer()
    app.command()(new)
    assert "snd solve problem.toml" in CliRunner().invoke(app, []).output
    problem = read_problem("problem.toml")
    assert problem.min_reliability == {"product": 0.97}
    assert problem.min_estimability["recycle"] == 2


def test_the_commented_keys_work_once_uncommented(tmp_path):
    new(tmp_path / "my plant.toml")
    text = (tmp_path / "my plant.toml").read_text().replace('objective = "cost"', 'objective = "reliability"')
    (tmp_path / "my plant.toml").write_text(re.sub(r"(?m)^# (?!sheet|balances)(?=\w+ = )", "", text))
    problem = read_problem(tmp_path / "my plant.toml")
    assert (problem.budget, problem.key_streams, problem.max_residual_sigma) == (10000, ("feed",), {"feed": 5})


@pytest.mark.parametrize("name", ["problem.toml", "streams.csv"])
def test_nothing_is_written_if_either_file_exists(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        new(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_a_folder_that_cannot_be_made_is_an_input_error(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(InputError, match="cannot make this folder"):
        new(tmp_path / "file" / "inside")


def test_the_workbook_solves_as_it_is_and_has_notes_and_drop_down_lists(tmp_path):
    new(path := tmp_path / "plant.xlsx")
    new(tmp_path)
    from_workbook, from_text = read_problem(path), read_problem(tmp_path / "problem.toml")
    assert from_workbook.plant.streams == from_text.plant.streams and not from_workbook.plant.has_catalogue
    assert from_workbook.min_estimability == from_text.min_estimability
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["Streams", "Meter catalogue", "Notes"] and all(
        cell.comment for cell in book["Streams"][1]
    )
    (status,) = book["Streams"].data_validations.dataValidation
    assert status.formula1 == '"candidate,installed,forbidden"' and "F9" in status.sqref
    with pytest.raises(InputError, match="exists already"):
        new(path)


def test_meters_typed_into_the_workbook_are_on_offer(tmp_path):
    new(path := tmp_path / "plant.xlsx")
    book = openpyxl.load_workbook(path)
    book["Meter catalogue"].append(["bargain", "product", None, 1, "1%", 0.99])
    book.save(path)
    assert solve(path).design.meters["product"] == ("bargain",)
