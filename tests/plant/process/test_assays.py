"""Flows with assays."""

import pytest
from pyomo_snd.models.flotation import process as flotation

import pyomo_snd as snd

CELL = snd.Plant(
    snd.Stream(name, *ends, flow=flow, cost=1, sigma=1)
    for name, *ends, flow in [("feed", None, "cell", 10), ("froth", "cell", None, 2), ("tails", "cell", None, 8)]
)
COPPER = {"feed": 0.2, "froth": 0.6, "tails": 0.1}


def test_one_flow_and_three_assays_give_the_two_product_formula():
    plant = snd.plant_with_assays(CELL, {"Cu": COPPER}, cost={"Cu": 5, "froth.Cu": 9}, sigma="10%")
    assert plant.balances.matrix.tolist() == [[1, -1, -1, 0, 0, 0], [0.2, -0.6, -0.1, 10, -2, -8]]
    assert [stream.cost for stream in plant.streams] == [1, 1, 1, 5, 9, 5]
    # froth = feed (f − t) / (c − t), whose derivatives at the nominal point are 0.2, 20, −4 and −16.
    froth = snd.evaluate(plant, ["feed", "feed.Cu", "froth.Cu", "tails.Cu"]).streams["froth"]
    assert froth.sigma**2 == pytest.approx(0.2**2 + (20 * 0.02) ** 2 + (4 * 0.06) ** 2 + (16 * 0.01) ** 2)


def test_a_star_stands_for_the_analysers_that_have_no_other_value():
    plant = snd.plant_with_assays(CELL, {"Cu": COPPER}, cost={"froth.Cu": 9, "*": 5})
    assert [stream.cost for stream in plant.streams] == [1, 1, 1, 5, 9, 5]


def test_the_flotation_flowsheet_with_assays_has_the_balances_of_the_linear_file():
    def unit(stream, side):
        return next((name for name, sides in flotation.UNITS.items() if stream in sides[side]), None)

    flows = snd.Plant(snd.Stream(f"F{s}", unit(s, 1), unit(s, 0), flotation.FLOWS[s - 1]) for s in flotation.STREAMS)
    assays = {metal: dict(zip(flows.names, values, strict=True)) for metal, values in flotation.ASSAYS.items()}
    with pytest.warns(snd.InputWarning, match=r"does not satisfy mixer \(B\)"):
        plant = snd.plant_with_assays(flows, assays, label=lambda stream, metal: f"C{stream[1:]}{metal}")
    linear = snd.read_problem("flotation/mfp1").plant
    assert plant.names == linear.names
    assert sorted(plant.balances.matrix.tolist()) == sorted(linear.balances.matrix.tolist())


@pytest.mark.parametrize(
    ("copper", "keywords", "cause"),
    [
        ({"feed": 0.2, "froth": 0.6}, {}, "missing for tails"),
        (COPPER | {"tail": 0}, {}, "no stream 'tail'; did you mean 'tails'"),
        (COPPER | {"tails": -1}, {}, "Cu in tails is -1"),
        ([0.2, 0.6, 0.1], {}, "give a mapping"),
        (COPPER, {"cost": {"Zn": 1}}, "no component or assay 'Zn'"),
        (COPPER, {"label": lambda stream, metal: metal}, "duplicate name"),
        ({"feed": 0.2, "froth": 1, "tails": 0}, {"sigma": "2%"}, "would make it exact"),
    ],
)
def test_wrong_assays_are_refused_by_name(copper, keywords, cause):
    with pytest.raises(snd.InputError, match=cause):
        snd.plant_with_assays(CELL, {"Cu": copper}, **keywords)
