"""The circuit, the relaxation of a node and the annealer, each against enumeration."""

import math
import os
from dataclasses import replace

import numpy as np
import pytest

import pyomo_snd as snd
from pyomo_snd.formulations.loss.downward import annealing, relaxation, rules, solver, start
from pyomo_snd.formulations.loss.downward.circuit import Circuit
from pyomo_snd.formulations.loss.downward.rules import FREE, KEPT, REMOVED, Rules
from pyomo_snd.solvers.engine.clock import Clock
from pyomo_snd.solvers.engine.driver import new_run
from pyomo_snd.solvers.engine.options import Options
from pyomo_snd.solvers.engine.reading import read_model
from tests.formulations.loss import reference
from tests.formulations.loss.test_against_brute_force import assert_solved, scenario
from tests.plants import random_flowsheet

MORE = int(os.environ.get("SND_MORE_SEEDS", "1"))


@pytest.fixture(autouse=True)
def relax_every_node(monkeypatch):
    monkeypatch.setattr(rules, "_FEWEST_RELAXED", 0)


@pytest.mark.parametrize("seed", range(8 * MORE))
def test_the_circuit_gives_the_loss_of_every_design_and_the_price_of_every_removal(seed):
    plant, rng = random_flowsheet(seed, size=7, statuses=False), np.random.default_rng(seed)
    plant = snd.Plant(replace(s, sigma=s.sigma * 10 ** rng.uniform(-3, 3)) for s in plant.streams)
    variables, weights = reference.random_weights(plant, seed)
    loss = snd.min_loss(plant, variables=variables, weights=weights).net.loss._loss
    removed = (np.arange(2**7)[:, None] >> np.arange(7) & 1).astype(bool)
    true = np.array([loss.value(~row) for row in removed])
    priced, rise = Circuit.of(loss).price(removed)
    after = true[np.arange(2**7)[:, None] | 1 << np.arange(7)]
    for found, exact in ((priced, true), (priced[:, None] + rise, after)):
        assert (found <= exact).all()
        assert found[exact < math.inf] == pytest.approx(exact[exact < math.inf], rel=1e-8, abs=0)


@pytest.mark.parametrize("seed", range(800, 800 + 12 * MORE))
def test_the_relaxation_of_a_node_is_below_every_design_in_it_and_annealing_finds_the_best(seed):
    plant, rng = random_flowsheet(seed), np.random.default_rng(seed)
    model, values = scenario(seed, plant, scale=(1, 1e-8, 1e8)[seed % 3])
    run = new_run(read_model(model), Options("downward"), Clock())
    if not values or (own := Rules(run.task)).circuit is None:
        return
    nodes = np.repeat(relaxation.root_record(own, -math.inf), 30)
    designs = np.array([plant.mask(sensors) for sensors in values])
    around = np.where(designs[rng.integers(len(designs), size=30)], KEPT, REMOVED)
    nodes["decisions"] = np.where((own.root == FREE) & (rng.random(around.shape) < 0.6), FREE, around)
    relaxation.relax_nodes(own, nodes, 100, np.full(30, math.inf))
    objectives, rounding = np.array([*values.values()]), 1e-12 * max(map(abs, values.values()))
    for node in nodes:
        inside = (np.where(designs, KEPT, REMOVED) != -node["decisions"]).all(axis=1)
        assert -math.inf < node["bound"] <= objectives[inside].min() + rounding
    if (own.root == FREE).any():
        annealing.Annealer(run, own, own.circuit).keep_up(40_000)
        assert run.value == pytest.approx(objectives.min(), rel=1e-6, abs=rounding)


@pytest.mark.parametrize("seed", range(900, 900 + 16 * MORE))
def test_the_search_with_a_relaxation_at_every_node_finds_the_best_design(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(solver, "_annealer", lambda run, rules: None)
        for helper in ("offer_ranked", "offer_extremes"):
            monkeypatch.setattr(start, helper, lambda *arguments, **keywords: None)
    model, values = scenario(seed, random_flowsheet(seed), scale=(1, 1e-8, 1e8)[seed % 3])
    assert_solved(model, values, "downward")
    best = min(values.values(), default=0)
    if seed % 3 == 0:
        listed = {frozenset(design.sensors) for design in snd.all_optima(model, solver="downward").designs}
        assert listed == {sensors for sensors, value in values.items() if value <= best + 1e-9}
