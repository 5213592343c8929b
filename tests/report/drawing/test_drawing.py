"""The geometry of flowsheets, and the other pictures."""

import math
import subprocess
import sys
from itertools import combinations, pairwise
from xml.etree import ElementTree

import pytest

import pyomo_snd as snd
from pyomo_snd.report.drawing.charts import Series, chart
from pyomo_snd.report.drawing.ordering import crossings
from pyomo_snd.report.drawing.sheet import PAGE_WIDTH, lay_out
from pyomo_snd.report.drawing.symbols import OF_DESIGN
from tests.plants import PUBLIC, ROOT, needs_public, random_flowsheet


def words(picture):
    return [element.text for element in ElementTree.fromstring(picture.svg).findall(".//{*}text")]


def sheets(plant):
    return lay_out(plant, range(1, len(plant.space.units)))


def chain(length):
    units = [None, *(f"U{i}" for i in range(1, length)), None]
    return snd.Plant(snd.Stream(f"S{i}", *ends) for i, ends in enumerate(pairwise(units)))


def test_the_picture_in_the_readme_is_current():
    """To renew it: snd evaluate ammonia/case4 --sensors S1,S5,S7,S8 --report docs/images/ammonia.svg"""
    expected = snd.evaluate("ammonia/case4", ["S1", "S5", "S7", "S8"]).draw().svg
    assert (ROOT / "docs/images/ammonia.svg").read_text(encoding="utf-8") == expected


def test_the_ammonia_loop_reads_from_left_to_right_with_no_environment_box():
    plant = snd.read_plant("ammonia/streams.csv")
    (sheet,) = sheets(plant)
    order = sorted(sheet.grid.units, key=lambda unit: sheet.grid.units[unit].x)
    assert [plant.space.units[unit] for unit in order] == ["mixer", "reactor", "cooler", "separator", "splitter"]
    assert "ENV" not in words(snd.plot(plant))


@pytest.mark.parametrize("table", ["ammonia/streams.csv", "madron/streams.csv"])
def test_the_papers_flowsheets_have_no_crossing(table):
    assert [crossings(sheet.grid.columns) for sheet in sheets(snd.read_plant(table))] == [0]


@needs_public
@pytest.mark.filterwarnings("ignore::pyomo_snd.errors.InputWarning")
def test_the_crude_unit_has_no_crossing():
    assert not any(crossings(sheet.grid.columns) for sheet in sheets(snd.read_plant(PUBLIC / "crude/streams.csv")))


@pytest.mark.parametrize("seed", [*range(16), 47, 50, 54])
def test_streams_join_their_units_and_never_run_through_a_unit_or_along_each_other(seed):
    plant = random_flowsheet(seed, size=6 + seed)
    graph, drawn = plant.space, set()
    for sheet in sheets(plant):
        boxes = sheet.grid.units
        for one, other in combinations(boxes.values(), 2):
            assert one.column != other.column or one.bottom < other.top or other.bottom < one.top
        level = []
        for stream, corners in sheet.routes.items():
            drawn.add(stream)
            if source := boxes.get(graph.tail[stream]):
                assert corners[0][0] == source.x + source.width and source.top < corners[0][1] < source.bottom
            if target := boxes.get(graph.head[stream]):
                assert corners[-1][0] == target.x and target.top < corners[-1][1] < target.bottom
            for start, end in pairwise(corners):
                (left, right), (top, bottom) = map(sorted, zip(start, end, strict=True))
                for box in boxes.values():
                    assert right <= box.x or left >= box.x + box.width or bottom < box.top or top > box.bottom
                level += [(top, left, right)] if top == bottom else []
        for one, other in combinations(level, 2):
            assert one[0] != other[0] or one[2] <= other[1] or other[2] <= one[1]
    assert drawn == set(range(len(plant)))


def test_a_stream_from_a_unit_to_itself_and_one_outside_every_unit_are_drawn():
    ends = {"feed": (None, "U"), "loop": ("U", "U"), "product": ("U", None), "bypass": (None, None)}
    assert set(ends) <= set(words(snd.plot(snd.Plant(snd.Stream(name, *pair) for name, pair in ends.items()))))


def test_a_long_plant_continues_on_further_sheets():
    laid = sheets(chain(40))
    assert len(laid) > 2 and all(sheet.width < 1.3 * PAGE_WIDTH for sheet in laid)
    assert sum(word.startswith("to U") for word in words(snd.plot(chain(40)))) == len(laid) - 1


def test_classes_differ_in_more_than_colour_and_the_legend_names_those_in_use():
    grey = {(look.line("M0 0h9") + look.symbol(0, 0)).replace(look.colour, "") for look in OF_DESIGN.values()}
    assert len(grey) == len(OF_DESIGN) == 5
    shown = set(words(snd.evaluate("ammonia/case4", ["S1", "S2", "S5"]).draw())) & set(OF_DESIGN)
    assert shown == {"measured", "measured, redundant", "inferred", "inferred, redundant", "unobservable"}
    assert set(words(snd.evaluate("ammonia/case4", []).draw())) & set(OF_DESIGN) == {"unobservable"}


def test_general_balances_are_drawn_as_rows_and_columns():
    plant = snd.read_problem("flotation/mfp1").plant
    assert {*plant.names, *plant.balances.labels} <= set(words(snd.plot(plant)))


def test_a_large_plant_is_counted_by_class_and_drawn_in_parts():
    design = snd.Design(chain(3000), ("S7",))
    assert {"1 (0.0%)", "2,999 (100.0%)"} <= set(words(snd.plot(design)))
    near = words(snd.plot(design, around="U1500"))
    assert {"U1499", "U1500", "U1501", "S1500"} <= set(near) and "U1400" not in near
    with pytest.raises(snd.InputError, match="no unit or stream 'V1500'; did you mean"):
        snd.plot(design, around="V1500")


def test_a_front_has_a_marker_for_each_point_and_a_result_two_curves():
    model = snd.max_reliability(snd.read_plant("ammonia/streams.csv"), ["S1"], max_sensors=2)
    front = snd.pareto(model, ["cost", "reliability"])
    (line,) = snd.plot(front).figure.axes[0].lines
    assert line.get_xydata().ravel().tolist() == pytest.approx([0, 0, 1500, 0.9, 3500, 0.99]) and line.get_marker()
    assert {"best design", "proved bound", "seconds"} <= set(words(snd.plot(snd.solve("ammonia/case4"))))


@pytest.mark.parametrize(
    "points", [[], [(0, 0)], [(1, 5), (2, 5)], [(1, math.inf), (2, -3)], [(1e-9, 0.9999991), (2e-9, 0.9999993)]]
)
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.filterwarnings("error")
def test_a_chart_copes_with_few_equal_infinite_or_close_values(points, log):
    picture = chart([Series("a", points, "step")], x_label="x", y_label="y", log_x=log, log_y=log)
    assert {"x", "y"} <= set(words(picture)) and not {"nan", "inf"} & set(words(picture))


def test_close_values_get_distinct_ticks():
    picture = chart([Series("a", [(0, 0.99999991), (1, 0.99999993)])], x_label="x", y_label="y")
    ticks = [word for word in words(picture) if word.startswith("0.9")]
    assert len(set(ticks)) == len(ticks) > 2


def test_a_picture_shows_in_a_notebook_and_is_saved_only_as_svg(tmp_path):
    picture = snd.plot(chain(2))
    picture.save(tmp_path / "a.svg")
    assert (tmp_path / "a.svg").read_text(encoding="utf-8") == picture.svg
    assert picture._repr_svg_() == picture.svg
    with pytest.raises(snd.InputError, match="saved as SVG"):
        picture.save(tmp_path / "a.png")


def test_a_chart_goes_on_the_users_axes_and_is_saved_as_png_or_pdf(tmp_path):
    from matplotlib.figure import Figure

    left, right = (figure := Figure()).subplots(1, 2)
    picture = snd.plot(snd.solve("ammonia/case4"), ax=right)
    assert picture.figure is figure and (len(left.lines), len(right.lines)) == (0, 2)
    left.set_title("added later")
    assert "added later" in words(picture) and picture.svg == picture.svg
    for name, start in {"a.png": b"\x89PNG", "a.pdf": b"%PDF", "a.svg": b"<svg"}.items():
        picture.save(tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)
    with pytest.raises(snd.InputError, match="must end with"):
        picture.save(tmp_path / "a.doc")


def test_matplotlib_is_imported_only_for_a_chart():
    code = "import sys, pyomo_snd as snd; snd.plot(snd.solve('ammonia/case4').design); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "pyomo_snd.report.drawing.charts" in loaded and "matplotlib" not in loaded


def test_plot_says_what_it_can_draw():
    with pytest.raises(snd.InputError, match=r"no picture of a str; .*Design"):
        snd.plot("ammonia/case4")


def test_a_frame_is_drawn_with_a_line_for_each_column():
    import pandas as pd

    frame = pd.DataFrame({"<bound>": [1, 2, 4], "_$1 or $2": [math.nan, 6, 4]}).rename_axis("round")
    texts = set(ElementTree.fromstring(snd.plot(frame, y_label="cost", kind="step").svg).itertext())
    assert {"<bound>", "_$1 or $2", "round", "cost"} <= texts
    with pytest.raises(snd.InputError, match="numbers"):
        snd.plot(frame.set_axis(list("abc")))


def test_a_wide_picture_is_scaled_to_fit_a_notebook():
    picture = snd.plot(chain(30))
    full, shown = (ElementTree.fromstring(text).attrib for text in (picture.svg, picture._repr_svg_()))
    assert int(shown["width"]) == 960 < int(full["width"]) and shown["viewBox"] == full["viewBox"]
    assert int(shown["height"]) == round(int(full["height"]) * 960 / int(full["width"]))


def test_the_axis_of_the_objective_names_its_quantity():
    assert "cost" in words(snd.plot(snd.solve("ammonia/case4")))
    assert "reliability" in words(snd.plot(snd.solve("ammonia/three_sensors")))
    assert "cost" in words(snd.plot(snd.sweep("ammonia/case4", {"budget": [8000]}, workers=1)))
    model = snd.build_model(snd.read_problem("ammonia/case4"))
    model.objective.expr = model.net.cost + 100 * model.net.count
    assert "objective" in words(snd.plot(snd.solve(model)))
