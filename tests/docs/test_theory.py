"""The pictures of the theory pages, and the figures that their prose works out by hand on the small plant."""

import re
import runpy
from itertools import combinations

import pyomo.environ as pyo
import pytest

import pyomo_snd as snd
from tests.plants import ROOT

FIGURES = runpy.run_path(str(ROOT / "docs/figures.py"))
PLANT = FIGURES["PLANT"]
DESIGNS = [snd.Design(PLANT, chosen) for size in range(6) for chosen in combinations(PLANT.names, size)]


def feed(*sensors):
    return snd.evaluate(PLANT, sensors).streams["feed"]


def labels(path):
    """The words in a picture, without the ticks, which Matplotlib may place differently in another version."""
    return [words for words in re.findall(r">([^<]+)</text>", path.read_text("utf-8")) if re.search("[a-z]", words)]


def test_the_stored_pictures_say_what_the_package_computes(tmp_path):
    """To renew them: python docs/figures.py"""
    FIGURES["main"](tmp_path)
    for name in FIGURES["PICTURES"]:
        assert labels(tmp_path / f"{name}.svg") == labels(ROOT / f"docs/images/{name}.svg") != []


def test_the_three_cycle_cuts_admit_exactly_the_designs_that_observe_the_feed():
    cycles = [{"feed", "top"}, {"feed", "bottom", "vapour"}, {"feed", "bottom", "liquid"}]
    for design in DESIGNS:
        assert design.streams["feed"].estimability == min(len(cycle & set(design.sensors)) for cycle in cycles)


def test_every_design_within_the_limit_on_the_feed_measures_the_top():
    precise = [design for design in DESIGNS if design.streams["feed"].sigma <= 1.3]
    assert precise and all("top" in design.sensors for design in precise)


def test_the_residual_sigma_is_that_of_the_worst_loss():
    assert feed("top", "bottom").sigma == pytest.approx(1.44, abs=0.005)
    assert feed("feed", "top").sigma == feed("feed", "top", "bottom").residual_sigma == pytest.approx(2)


def test_the_feed_is_as_reliable_as_worked_out_by_hand():
    assert feed(*PLANT.names).reliability == pytest.approx(1 - 0.1 * (1 - 0.9 * (1 - 0.1 * 0.19)))


@pytest.mark.parametrize(("sensors", "index"), [(("feed", "bottom", "liquid"), -3), (("top", "bottom", "vapour"), -2)])
def test_the_two_networks_have_the_robustness_that_the_page_reads_off(sensors, index):
    model = snd.min_cost(PLANT)
    model.net.robustness = snd.RobustnessIndex({"liquid": 4}, ["feed"], max_increase=5)
    model.objective.expr, model.objective.sense = model.net.robustness.expr, pyo.maximize
    assert snd.evaluate(model, sensors).figures["robustness"] == pytest.approx(index)
