"""Figures, cuts and optima on seeded random plants. SND_SEEDS=N in the environment asks for more plants."""

import math
import os
from functools import cache

import numpy as np
import pytest

import pyomo_snd as snd
from tests import brute_force
from tests.formulations.gross_errors.reference import FIGURES
from tests.plants import random_plant

SEEDS = range(int(os.environ.get("SND_SEEDS", 24)))
TESTS = ({}, {"test": "global"}, {"power": 0.9, "confidence": 0.99}, {"power": 0.3, "confidence": 0.8})
SOLVERS = ("highs", "depth-first", "inverted", "cutsets", "level", "hybrid", "downward")


@cache
def case(seed):
    """A plant, one requirement, and the designs that meet it. Limits are near the figures of some design."""
    rng, plant = np.random.default_rng(seed), random_plant(seed)
    key, test = str(rng.choice(list(FIGURES))), TESTS[rng.integers(len(TESTS))]
    designs = brute_force.designs(plant)
    model = designs[-1 - int(rng.integers(min(len(designs), 30)))]
    figures = {name: FIGURES[key](plant, model, name, **test) for name in plant.names}
    names = rng.permutation(sorted(figures, key=lambda name: not 1e-6 < figures[name] < math.inf)[:5])[:3].tolist()
    limits = {name: min(max(figures[name], 0.1), 9) * rng.uniform(0.97, 1.25) for name in names}
    passing = [d for d in designs if all(FIGURES[key](plant, d, s, **test) <= most for s, most in limits.items())]
    return plant, key, limits, test, passing


@pytest.mark.parametrize("seed", SEEDS)
def test_the_table_has_the_figures_of_the_definitions(seed):
    plant, key, limits, test, _ = case(seed)
    model = snd.min_cost(plant, **{key: limits}, gross_errors=test)
    for sensors in brute_force.designs(plant)[-12::3]:
        for name, estimate in snd.evaluate(model, sensors).streams.items():
            found = estimate.undetected_bias or 0, estimate.induced_bias, estimate.total_error
            assert found == pytest.approx([f(plant, sensors, name, **test) for f in FIGURES.values()], abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_cut_holds_for_every_passing_design_and_every_failing_design_is_cut_off(seed):
    plant, key, limits, test, passing = case(seed)
    oracle = snd.min_cost(plant, **{key: limits}, gross_errors=test).net.component(key)._kernel()
    rng, designs = np.random.default_rng(seed), brute_force.designs(plant)
    assert [d for d in designs if oracle.feasible(plant.mask(d))] == passing
    assert not oracle.on_sensors or all(oracle.on_sensors.feasible(plant.mask(d)) for d in passing)
    rows, failing = oracle.initial(), [d for d in designs if d not in passing][-60:]
    for position in rng.permutation(len(failing))[:10]:
        x = plant.mask(failing[position]).astype(float)
        no_good = oracle._no_good(x > 0.5, int(oracle._failing(x > 0.5).argmax()))
        cuts = oracle.enforce(x)
        assert no_good.violation(x) > 0.5 and max(row.violation(x) for row in cuts) > 1e-4
        blurred = np.where(rng.random(len(x)) < 0.3, rng.random(len(x)), x) * plant.allowed
        rows += [no_good, *cuts, *oracle.separate(blurred)]
    for design in passing:
        assert max((row.violation(plant.mask(design).astype(float)) for row in rows), default=0) <= 1e-9


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_is_that_of_brute_force_also_beside_a_limit_on_sigma(seed):
    plant, key, limits, test, passing = case(seed)
    precise = {plant.names[-1]: 1.2} if key == "max_undetected_bias" or seed % 2 else {}
    passing = [d for d in passing if all(brute_force.sigma(plant, d, s) <= most for s, most in precise.items())]
    best = min((brute_force.cost(plant, design) for design in passing), default=None)
    for solver in ("scip", SOLVERS[seed % len(SOLVERS)]):
        result = snd.solve(snd.min_cost(plant, **{key: limits}, max_sigma=precise, gross_errors=test), solver=solver)
        assert (result.status, result.objective) == ("optimal" if passing else "infeasible", pytest.approx(best))
        assert not passing or frozenset(result.design.sensors) in passing
