"""Reports in each form: their figures, names that look like markup, and failures that must leave no trace."""

import csv
import re
import zipfile
from dataclasses import replace
from html.parser import HTMLParser
from itertools import pairwise
from xml.etree import ElementTree

import openpyxl
import pyomo.environ as pyo
import pytest

import pyomo_snd as snd
from pyomo_snd.report import output, page

HOSTILE = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=a>',
    "</svg>]]><!--&amp;",
    "=1+1",
    "+SUM(A1)",
    "-2+3",
    "@cmd",
    " =HYPERLINK(A1)",
    "#N/A",
    "007",
    "a;=1+1",
    "Überlauf 流量",
]
CONTROL = {"bell\x07\x1b[31m": r"bell\x07\x1b[31m", "\t=1\r\n": r"\t=1\r\n", "\u202eabc": r"\u202eabc"}
SHOWN = HOSTILE + list(CONTROL.values())


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts, self.scripts = set(), set(), [], 0
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.scripts += tag == "script"
        self.attributes |= {name for name, _ in attrs}

    def handle_data(self, data):
        self.texts.append(data)


def written(tmp_path, suffix, thing, **extras):
    snd.write_report(thing, path := tmp_path / f"report.{suffix}", **extras)
    return path


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def series(names, units=None):
    ends = pairwise([None, *(units or (f"U{i}" for i in range(1, len(names)))), None])
    return snd.Plant(snd.Stream(name, *pair, cost=1, reliability=0.9) for name, pair in zip(names, ends, strict=True))


@pytest.fixture(scope="module")
def case4():
    return snd.solve("ammonia/case4")


@pytest.fixture(scope="module")
def hostile():
    """Each kind of report, on a plant whose streams and units all have awkward names."""
    names = [*HOSTILE, *CONTROL]
    plant = series(names, names[1:])
    model = snd.min_cost(plant, min_estimability=1)
    impossible = snd.min_cost(plant, min_estimability=99)
    general = snd.Plant([snd.Stream(name) for name in names], plant.balances)
    return [
        (snd.solve(model), {"title": HOSTILE[0]}),
        (snd.all_optima(model), {"title": "=1+1"}),
        (snd.pareto(snd.max_reliability(plant, max_sensors=1), ["cost", "reliability"]), {}),
        (snd.solve(impossible), {"diagnosis": snd.diagnose(impossible)}),
        (snd.evaluate(general, names[:2]), {}),
    ]


def test_the_page_is_self_contained_and_says_what_was_proved(tmp_path, case4):
    found = Page(path := written(tmp_path, "html", case4, title="Ammonia"))
    assert {"Ammonia", "Buy 4 meters at a cost of 7500", "0.9729", "S4 = S7 + S8", "reliability of S1, S3, S7"} <= set(
        found.texts
    )
    assert "svg" in found.tags and not found.attributes & {"src", "href"}
    assert not re.search(r"url\((?!#)|@import", path.read_text(encoding="utf-8"))
    assert any("cost, is 7500. This is proved optimal" in text for text in found.texts)


def test_a_design_without_proof_is_not_called_optimal(tmp_path, case4):
    texts = Page(written(tmp_path, "html", replace(case4, status="feasible", bound=6000, stopped="time_limit"))).texts
    assert any(re.search("not proved optimal: the time limit.* than 6000, a gap of 20%", text) for text in texts)


def test_a_reliabilitys_gap_says_what_it_is_a_share_of_and_a_solvers_trouble_is_noted(tmp_path):
    result = snd.solve("ammonia/three_sensors")
    result = replace(result, status="feasible", bound=0.905, stopped="other", details={"trouble": "SCIP failed"})
    said = " ".join(Page(written(tmp_path, "html", result)).texts)
    assert "a gap of 50% of 1 − reliability" in said and "A solver failed along the way: SCIP failed." in said


def test_a_design_that_misses_limits_says_how_many(tmp_path):
    texts = Page(written(tmp_path, "html", snd.evaluate("ammonia/case4", ["S1", "S2"]))).texts
    assert "The design misses 1 of its 3 limits." in texts


def test_csv_has_a_row_for_each_stream_with_its_limits_and_its_outage(tmp_path, case4):
    table = {row["stream"]: row for row in rows(written(tmp_path, "csv", case4))}
    assert [name for name, row in table.items() if row["measured"] == "yes"] == ["S1", "S5", "S7", "S8"]
    assert sum(float(row["cost"] or 0) for row in table.values()) == 7500
    assert (table["S3"]["reliability"], table["S3"]["reliability_limit"]) == ("0.9729", "0.95")
    assert table["S5"]["broken_if_lost"] == "reliability of S1, S3, S7"


def test_xlsx_has_a_sheet_for_each_table_with_numbers_as_numbers(tmp_path, case4):
    book = openpyxl.load_workbook(written(tmp_path, "xlsx", case4))
    assert book.sheetnames == ["Decision", "Summary", "Buy", "Requirements", "Streams", "Sensors"]
    assert dict(book["Summary"].values)["cost"] == 7500
    assert list(book["Requirements"].values)[1][:6] == (
        "reliability",
        "S1",
        0.9729,
        "at least",
        0.95,
        pytest.approx(0.0229),
    )


def test_a_ranking_and_a_front_list_their_designs(tmp_path):
    ranking = snd.all_optima(snd.min_cost(series("ABC"), min_estimability=2))
    assert {row["sensors"] for row in rows(written(tmp_path, "csv", ranking))} == {"A, B", "A, C", "B, C"}
    front = snd.pareto(snd.max_reliability(series("AB"), min_estimability=1), ["cost", "reliability"])
    found = {(row["point"], row["reliability"], row["sensors"]) for row in rows(written(tmp_path, "csv", front))}
    assert found == {("1", "0.9", "A"), ("1", "0.9", "B"), ("2", "0.99", "A, B")}


def test_each_network_of_a_model_gets_its_own_tables(tmp_path):
    model = pyo.ConcreteModel()
    model.east, model.west = snd.SensorNetwork(series("AB")), snd.SensorNetwork(series("CD"))
    model.west.seen = snd.MinEstimability(2)
    model.objective = pyo.Objective(expr=model.east.cost + model.west.cost)
    result = snd.solve(model)
    found = [(row["network"], row["stream"], row["measured"]) for row in rows(written(tmp_path, "csv", result))]
    assert found == [("east", "A", "no"), ("east", "B", "no"), ("west", "C", "yes"), ("west", "D", "yes")]
    assert {"Streams of east", "Sensors of west"} <= set(Page(written(tmp_path, "html", result)).texts)


def test_an_infeasible_result_is_reported_with_its_causes(tmp_path):
    model = snd.min_cost(series("AB"), min_estimability={"A": 2}, budget=1)
    result, diagnosis = snd.solve(model), snd.diagnose(model)
    conditions = ["cost at most 1", "estimability at least 2"]
    assert set(conditions) <= set(Page(written(tmp_path, "html", result, diagnosis=diagnosis)).texts)
    assert [row["condition"] for row in rows(written(tmp_path, "csv", result, diagnosis=diagnosis))] == conditions
    assert conditions[0] in written(tmp_path, "svg", result, diagnosis=diagnosis).read_text(encoding="utf-8")
    assert rows(written(tmp_path, "csv", result))[0]["verdict"].startswith("Infeasible")


def test_names_stay_text_in_html(tmp_path, hostile):
    for thing, extras in hostile:
        found = Page(written(tmp_path, "html", thing, **extras))
        assert found.scripts == 1 and "img" not in found.tags and not found.attributes & {"onerror", "src"}
        assert set(SHOWN) <= set(found.texts)


def test_names_stay_text_in_svg(tmp_path, hostile):
    for position, (thing, extras) in enumerate(hostile):
        root = ElementTree.parse(written(tmp_path, "svg", thing, **extras)).getroot()
        shapes = {"svg", "g", "rect", "path", "circle", "text", "title", "defs", "use", "clipPath"}
        assert {part.tag.partition("}")[2] for part in root.iter()} <= shapes
        assert position in (2, 3) or set(SHOWN) <= set(root.itertext())


def test_no_csv_cell_starts_a_formula(tmp_path, hostile):
    for thing, extras in hostile:
        cells = {cell for row in rows(written(tmp_path, "csv", thing, **extras)) for cell in row.values()}
        assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))]
        assert set(SHOWN) <= {cell.removeprefix("'") for cell in cells}


def test_xlsx_keeps_names_exactly_and_has_no_formula(tmp_path, hostile):
    for thing, extras in hostile:
        book = openpyxl.load_workbook(path := written(tmp_path, "xlsx", thing, **extras))
        cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
        assert set(SHOWN) <= {cell.value for cell in cells if cell.data_type == "s"}
        with zipfile.ZipFile(path) as archive:
            assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_a_page_cuts_a_long_table_short_and_a_spreadsheet_does_not(tmp_path):
    names = [f"a stream with a long name, number {number}" for number in range(2 * page.MAX_ROWS)]
    design = snd.Design(snd.Plant(replace(stream, reliability=None) for stream in series(names).streams), (names[0],))
    assert any("first 1,000 of 2,000 rows" in text for text in Page(written(tmp_path, "html", design)).texts)
    table = rows(written(tmp_path, "csv", design))
    assert len(table) == len(names) and table[0]["unobservable_if_lost"] == ", ".join(names)
    longest = max(
        (cell for cell in list(openpyxl.load_workbook(written(tmp_path, "xlsx", design))["Sensors"].values)[1]),
        key=lambda cell: len(str(cell)),
    )
    assert len(longest) <= 32_767 and "too long for a cell" in longest


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a.pdf", "must end with .html"), ("missing/a.html", "no folder"), ("folder.csv", "not a regular")],
)
def test_a_bad_path_is_refused_before_any_work(tmp_path, name, cause):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(snd.InputError, match=cause):
        output.check_report_path(tmp_path / name)


@pytest.mark.parametrize("suffix", ["html", "csv", "xlsx", "svg"])
def test_a_full_disk_leaves_the_earlier_file_as_it_was(tmp_path, monkeypatch, case4, suffix):
    def fail_midway(path):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    (path := tmp_path / f"report.{suffix}").write_bytes(b"earlier")
    monkeypatch.setattr(type(path), "write_text", lambda path, *args, **kwargs: fail_midway(path))
    for writer in ("write_csv", "write_xlsx"):
        monkeypatch.setattr(output, writer, lambda report, path: fail_midway(path))
    with pytest.raises(snd.InputError, match="No space left"):
        snd.write_report(case4, path)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"earlier"


def test_what_cannot_be_reported_is_refused(tmp_path, case4):
    with pytest.raises(snd.InputError, match="not of a str"):
        written(tmp_path, "html", "ammonia/case4")
    with pytest.raises(snd.InputError, match="another design"):
        written(tmp_path, "html", case4, explanation=snd.explain("ammonia/case4", ["S1"]))
