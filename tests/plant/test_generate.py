from collections import Counter

import networkx as nx
import pytest
from typer.testing import CliRunner

from pyomo_snd import InputError, generate_plant, read_plant
from pyomo_snd.cli.app import app


def unit_graph(plant):
    return nx.MultiDiGraph((s.source, s.target) for s in plant.streams if "ENV" not in (s.source, s.target))


@pytest.mark.parametrize("size", [*range(2, 40), 100, 1000, 10_000])
def test_a_generated_plant_has_the_size_asked_for_and_positive_balanced_flows(size):
    for seed in range(10 if size <= 100 else 1):
        plant = generate_plant(size, seed)
        assert len(plant) == size
        surplus = Counter()
        for stream in plant.streams:
            assert stream.flow > 0
            surplus[stream.target] += round(100 * stream.flow)
            surplus[stream.source] -= round(100 * stream.flow)
        assert not any(surplus.values())


def test_every_sensor_has_all_its_data():
    for stream in generate_plant(300).streams:
        assert stream.cost > 0 and stream.failure_rate > 0 and 0.8 < stream.reliability < 1
        assert 0.0099 < stream.sigma / stream.flow < 0.0251


def test_the_seed_decides_the_plant():
    assert generate_plant(50, 1).streams == generate_plant(50, 1).streams != generate_plant(50, 2).streams


def test_a_site_is_one_piece_with_recycles_and_several_routes_between_units():
    graph = unit_graph(generate_plant(200))
    assert nx.is_weakly_connected(graph)
    assert not nx.is_directed_acyclic_graph(graph)
    forward = nx.Graph((a, b) for a, b, _ in graph.edges if int(a[1:]) < int(b[1:]))
    assert nx.cycle_basis(forward)


@pytest.mark.parametrize(("size", "seed"), [(1, 0), (-5, 0), (10.5, 0), ("ten", 0), (10, -1), (10, None)])
def test_a_bad_size_or_seed_is_refused(size, seed):
    with pytest.raises(InputError, match=r"number of streams|seed"):
        generate_plant(size, seed)


def test_the_command_writes_a_table_that_reads_back_and_replaces_no_file_unasked(tmp_path):
    path = tmp_path / "site.csv"
    assert CliRunner().invoke(app, ["generate", "60", str(path), "--seed", "3"]).exit_code == 0
    assert CliRunner().invoke(app, ["generate", "10", str(path)]).exit_code == 2
    assert read_plant(path).streams == generate_plant(60, 3).streams
    assert CliRunner().invoke(app, ["generate", "60", "--seed", "3"]).stdout == path.read_text()
