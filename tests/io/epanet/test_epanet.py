"""EPANET networks."""

import importlib.util
import sys
from pathlib import Path

import pytest

from pyomo_snd.cli.new import new
from pyomo_snd.errors import InputError, InputWarning, UnsupportedError
from pyomo_snd.io.epanet.reader import read_epanet
from pyomo_snd.io.problems.problem_file import read_problem
from pyomo_snd.io.problems.stream_table import read_plant
from tests.plants import PUBLIC, needs_public

WNTR = importlib.util.find_spec("wntr")
needs_wntr = pytest.mark.skipif(WNTR is None, reason="WNTR is not installed")
pytestmark = pytest.mark.filterwarnings("error::pyomo_snd.errors.InputWarning")

TREE = """\
[JUNCTIONS]
 A 10 0
 É 10 5.5 ; a comment
 C 12 2.5
[RESERVOIRS]
 R 60
[PIPES]
 1 R A 1000 200 100
 2 A É 500 150 100
 3 C A 500 150 100
[OPTIONS]
 Units LPS
[END]
"""


@pytest.fixture
def save(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "net.inp").write_text(text, encoding=encoding)
        return tmp_path / "net.inp"

    return save


@needs_wntr
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_flows_of_a_tree_are_sums_of_its_demands(save, encoding):
    plant = read_epanet(save(TREE, encoding), defaults={"sigma": "10%"})
    assert [(s.name, s.source, s.target, round(s.flow, 4)) for s in plant.streams] == [
        ("L_1", "N_R", "N_A", 8),
        ("L_2", "N_A", "N_É", 5.5),
        ("L_3", "N_A", "N_C", 2.5),
        ("D_É", "N_É", "ENV", 5.5),
        ("D_C", "N_C", "ENV", 2.5),
        ("R_R", "ENV", "N_R", 8),
    ]
    assert (plant["L_1"].sigma, plant["L_1"].origin) == (pytest.approx(0.8), "net.inp, line 8")


@needs_wntr
def test_flows_are_in_litres_a_second_and_a_network_with_no_units_is_in_gallons_a_minute(save):
    assert read_epanet(save(TREE.replace("Units LPS", "")))["L_1"].flow == pytest.approx(8 * 3.785412 / 60, 1e-5)


@needs_wntr
def test_a_network_is_a_problem_with_flags(save):
    problem = read_problem(save(TREE), overrides={"defaults": {"cost": 1}, "require": {"min_estimability": 1}})
    assert len(problem.min_estimability) == 6


@needs_wntr
def test_reading_writes_no_file_even_if_the_network_names_one(save, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    read_epanet(save(TREE.replace("[END]", "Hydraulics SAVE saved.hyd\n[REPORT]\nFile report.txt")))
    assert [path.name for path in tmp_path.iterdir()] == ["net.inp"]


@needs_wntr
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[RESERVOIRS]\n", "", "no reservoir or tank"),
        ("[RESERVOIRS]", " Z 1 0\n[RESERVOIRS]", "no link reaches the node Z"),
        ("500 150", "500 1e999", "a flow is not finite"),
    ],
)
def test_a_network_that_cannot_be_simulated_keeps_its_balances(save, old, new, cause):
    with pytest.warns(InputWarning, match=f"cannot simulate the network .*{cause}"):
        plant = read_epanet(save(TREE.replace(old, new)))
    assert plant["L_1"].flow is None


@needs_wntr
def test_a_line_that_wntr_cannot_read_is_named(save):
    with pytest.raises(InputError, match=r"net\.inp, line 9: WNTR cannot read this"):
        read_epanet(save(TREE.replace("2 A É 500", "2 A É long")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TREE.replace(" 3 C A", " 2 C A"), "line 10: duplicate link '2', also on line 9"),
        (TREE.replace(" 3 C A", " 3 Z A"), "line 10: there is no node 'Z'"),
        ("stream,from,to\n", "is it an EPANET network"),
    ],
)
def test_a_bad_network_is_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        read_epanet(save(text))


def test_without_wntr_the_message_names_the_extra(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "wntr", None)
    with pytest.raises(UnsupportedError, match=r"pyomo_snd\[epanet\]"):
        read_epanet(save(TREE))


@needs_wntr
def test_snd_new_writes_a_networks_streams_as_a_table_to_fill_in(save, tmp_path):
    new(tmp_path / "water", save(TREE))
    expected = read_epanet(tmp_path / "net.inp", defaults={"cost": 1, "reliability": 0.9})
    assert read_problem(tmp_path / "water" / "problem.toml").plant.streams == expected.streams


@needs_wntr
@needs_public
@pytest.mark.parametrize(("network", "size"), [("Net2", 74), ("Net3", 183), ("ky4", 2097)])
def test_wntrs_networks_give_the_public_water_plants(network, size):
    plant = read_epanet(Path(WNTR.origin).parent / "library" / "networks" / f"{network}.inp")
    expected = read_plant(PUBLIC / f"water_{size}" / "streams.csv")
    assert [(s.name, s.source, s.target) for s in plant.streams] == [
        (s.name, s.source, s.target) for s in expected.streams
    ]
    assert [s.flow for s in plant.streams] == pytest.approx([s.flow for s in expected.streams], rel=1e-3, abs=1e-3)
