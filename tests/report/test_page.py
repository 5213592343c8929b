"""The page in a real browser."""

import re
import shutil
import subprocess

import pytest
from typer.testing import CliRunner

from pyomo_snd.cli.app import app

browser = pytest.importorskip("tests.report.browser", reason="drives Chromium through POSIX pipes")
pytestmark = pytest.mark.skipif(browser.CHROMIUM is None, reason="needs Chromium")

PROBLEMS = {
    "refinery": "refinery/upgrade",
    "catalogue": "refinery/kerosene",
    "flotation": "flotation/mfp2",
    "infeasible": "refinery/upgrade --budget 100000",
    "large": "{folder}/large.csv --min-estimability 1",
    "digits": "{folder}/digits.csv",
    "markup": "{folder}/markup.csv --min-estimability 1",
}
MARKUP = "<img src=x onerror=document.title=1></script>"
OVERFLOWS = """[document.documentElement, ...document.querySelectorAll('.frame:has(table)')]
    .filter(box => box.checkVisibility() && box.scrollWidth > box.clientWidth).length"""
BUY = "document.querySelector('table')"


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with browser.chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    CliRunner().invoke(app, ["generate", "400", str(folder / "large.csv")])
    (folder / "markup.csv").write_text(f"stream,description,from,to,cost\n{MARKUP},{MARKUP},,U,1\nb,,U,,2\n")
    (folder / "digits.csv").write_text(
        "stream,from,to,cost,sigma,max_residual_sigma,min_estimability,status\n"
        "feed_00001,,U,1,0.00012345,0.00073456,2,installed\nb,U,,2,0.00012345\nc,U,,0,0.00012345,,,installed\n"
    )

    def written(name):
        if not (path := folder / f"{name}.html").exists():
            words = [word.format(folder=folder) for word in PROBLEMS[name].split()]
            CliRunner().invoke(app, ["solve", *words, "--report", str(path)], catch_exceptions=False)
        return path

    return written


def first_screen(tab):
    cells = "[...document.querySelectorAll('h1, p, dt, dd, td')].filter(e => e.getBoundingClientRect().bottom < 800)"
    return " | ".join(tab.value(f"{cells}.map(one => one.textContent)"))


def shown(tab, column):
    return tab.value(
        f"[...{BUY}.tBodies[0].rows].filter(row => !row.hidden).map(row => row.cells[{column}].textContent)"
    )


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_page_is_short_fits_its_window_and_fetches_nothing(tab, page, name):
    tab.open(page(name), width=400)
    assert tab.value(OVERFLOWS) == 0
    tab.open(page(name))
    assert tab.value("document.documentElement.scrollHeight") <= 4500
    tab.value("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert tab.value(OVERFLOWS) == 0
    reported = [event["method"] for event in tab.events]
    assert reported.count("Network.requestWillBeSent") == 1
    assert not {"Log.entryAdded", "Runtime.exceptionThrown"} & set(reported)


@pytest.mark.parametrize("scripts", [True, False])
def test_the_first_screen_says_what_to_buy_what_it_costs_and_what_it_gains(tab, page, scripts):
    tab.open(page("refinery"), scripts=scripts)
    screen = first_screen(tab)
    assert tab.value("document.body.classList.contains('scripted')") is scripts
    assert "Buy 11 meters for $199,000" in screen and "proved optimal" in screen
    assert "limits met | 11 of 11before: 1 of 11" in screen
    assert "10-FI-1014 Diesel product | To the hydrotreater | 182 t/h | 1% | $23,000" in screen and "Total" in screen
    tab.click("document.querySelector('summary')")
    assert tab.value("document.querySelector('details table').checkVisibility()")


def test_the_first_screen_of_an_infeasible_problem_says_what_to_change(tab, page):
    tab.open(page("infeasible"))
    assert "from $100,000 to $199,000" in first_screen(tab)


def test_a_table_sorts_by_value_and_filters_by_words(tab, page):
    tab.open(page("refinery"))
    for descending in (False, True):
        tab.click(f"{BUY}.querySelector('th:last-child button')")
        prices = [int(re.sub(r"\D", "", price)) for price in shown(tab, 4)]
        assert len(prices) == 11 and prices == sorted(prices, reverse=descending)
    tab.click("document.querySelector('input')")
    tab.call("Input.insertText", text="30-fi HEATER")
    assert shown(tab, 0) == ["30-FI-3001 Velocity steam"]


def test_choosing_a_meter_on_the_drawing_opens_what_is_known_of_it(tab, page):
    tab.open(page("refinery"))
    tab.click("""document.querySelector('g[data-stream*="Diesel"] text')""")
    panel = tab.value("document.querySelector('aside').textContent")
    assert all(words in panel for words in ("new meter", "price $23,000", "at most 1%", " t/h", "broken if lost"))


def test_a_large_flowsheet_zooms_and_pans(tab, page):
    tab.open(page("large"))
    frame, width = "document.querySelector('.drawing')", "document.querySelector('.drawing svg').clientWidth"
    fitted = tab.value(width)
    tab.click("""document.querySelector('[aria-label="Zoom in"]')""")
    assert tab.value(width) == pytest.approx(1.4 * fitted, abs=2)
    (x, y), before = tab.middle(frame), tab.value(f"{frame}.scrollTop")
    for kind, up in (("Moved", 0), ("Pressed", 0), ("Moved", 50), ("Released", 50)):
        tab.mouse(kind, x, y - up)
    assert tab.value(f"{frame}.scrollTop") > before and not tab.value("!!document.querySelector('aside')")


def test_a_name_stays_text_in_the_panel_too(tab, page):
    tab.open(page("markup"))
    tab.click("document.querySelector('g[data-stream] text')")
    assert tab.value("document.querySelector('aside h2').textContent") == MARKUP
    assert tab.value("[document.images.length, document.scripts.length]") == [0, 1]


def test_the_refinery_prints_on_two_pages(tab, page):
    tab.open(page("refinery"))
    assert len(re.findall(rb"/Type\s*/Page\b", tab.pdf())) <= 2


@pytest.mark.skipif(shutil.which("pdftotext") is None, reason="needs Poppler")
def test_a_printed_table_repeats_its_titles_on_the_next_page(tab, page):
    tab.open(page("large"))
    second = subprocess.run(["pdftotext", "-f", "2", "-l", "2", "-", "-"], input=tab.pdf(), capture_output=True)
    assert second.stdout.lower().split()[0] == b"stream"
