"""The lessons and their solutions run, and are stored fit to be read without running them."""

import ast
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import pyomo_snd as snd

FOLDER = Path(__file__).parents[2] / "notebooks"
LESSONS = sorted(FOLDER.glob("*.ipynb"))
SOLUTIONS = sorted(FOLDER.glob("solutions/*.ipynb"))
MAX_BYTES = 100_000
HUNG_SECONDS = 300  # for one cell; this ends a hang, and is no speed target
LOCAL_PATH = re.compile(r"/(?:home|Users|tmp|work|root|usr|opt|var)/|site-packages|\b[A-Z]:\\")


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.relative_to(FOLDER).as_posix())


def read(path):
    return nbformat.read(path, as_version=4)


def cells(notebook, kind):
    return [cell for cell in notebook.cells if cell.cell_type == kind]


def prose(path):
    return "\n".join(cell.source for cell in cells(read(path), "markdown"))


def outputs(notebook):
    return [output for cell in cells(notebook, "code") for output in cell.outputs]


def pictures(notebook):
    return [output for output in outputs(notebook) if "image/svg+xml" in output.get("data", {})]


def complaints(notebook):
    """Errors, and whatever went to standard error, such as warnings."""
    return [output for output in outputs(notebook) if output.output_type == "error" or output.get("name") == "stderr"]


def test_each_lesson_has_its_own_number_solutions_and_a_row_in_the_readme():
    assert len({int(path.name[:2]) for path in LESSONS}) == len(LESSONS) >= 8
    assert [path.name for path in SOLUTIONS] == [path.name for path in LESSONS]
    readme = (FOLDER / "README.md").read_text(encoding="utf-8")
    assert all(f"({path.relative_to(FOLDER).as_posix()})" in readme for path in LESSONS + SOLUTIONS)


@each(LESSONS + SOLUTIONS)
def test_a_notebook_runs_in_an_empty_folder_without_warnings_and_draws_its_pictures(path, tmp_path):
    notebook = read(path)
    stored_pictures = len(pictures(notebook))
    NotebookClient(notebook, timeout=HUNG_SECONDS, resources={"metadata": {"path": tmp_path}}).execute()
    assert not complaints(notebook)
    assert len(pictures(notebook)) == stored_pictures
    assert not list(tmp_path.iterdir())


@each(LESSONS + SOLUTIONS)
def test_a_notebook_is_stored_small_and_run_from_top_to_bottom_with_a_picture(path):
    notebook = read(path)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in cells(notebook, "code")]
    assert counts == list(range(1, len(counts) + 1))
    assert pictures(notebook) and not complaints(notebook)
    assert path.stat().st_size < MAX_BYTES


@each(LESSONS + SOLUTIONS)
def test_a_notebook_keeps_no_local_path_or_time_stamp(path):
    assert not LOCAL_PATH.search(path.read_text(encoding="utf-8"))
    assert not any("execution" in cell.metadata for cell in read(path).cells)


@each(LESSONS + SOLUTIONS)
def test_a_notebook_uses_only_public_names(path):
    code = "\n".join(cell.source for cell in cells(read(path), "code"))
    assert set(re.findall(r"""(?<![\w"])snd\.(\w+)""", code + prose(path))) <= set(snd.__all__)
    assert set(re.findall(r"\bpyomo_snd\.(\w+)", code)) <= {"models"}
    attributes = {node.attr for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Attribute)}
    assert not {name for name in attributes if name.startswith("_") and not name.endswith("__")}


@each(LESSONS + SOLUTIONS)
def test_the_links_of_a_notebook_lead_to_files(path):
    targets = re.findall(r"\]\(([^)#]+)[^)]*\)", prose(path))
    assert targets
    assert [target for target in targets if not (path.parent / target).is_file()] == []


@each(LESSONS)
def test_a_lesson_goes_from_maths_to_exercises_that_all_have_solutions(path):
    text = prose(path)
    headings = re.findall(r"^## (.+)", text, re.MULTILINE)
    assert headings[-5:] == ["The maths", "The code", "The picture", "Interpretation", "Exercises"]
    exercises = re.findall(r"^(\d)\. \*\*(.+?)\.?\*\*", text.partition("## Exercises")[2], re.MULTILINE)
    assert len(exercises) in (2, 3)
    assert re.findall(r"^## (\d)\. (.+)", prose(FOLDER / "solutions" / path.name), re.MULTILINE) == exercises
