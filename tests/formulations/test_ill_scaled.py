"""The explicit forms and the cuts lose no design when the numbers span many orders of magnitude."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_snd as snd
from tests.formulations import ill_scaled

SOLVERS = ("auto", "scip-explicit", "highs-explicit")


@pytest.mark.parametrize("kind", ["min_reliability", "max_sigma", "max_residual_sigma"])
@pytest.mark.parametrize("seed", [0, 2, 5, 6, 14, 163])
def test_every_solver_finds_the_least_cost_of_exact_enumeration(kind, seed):
    model, least = ill_scaled.least_cost(kind, seed)
    for solver in SOLVERS:
        result = snd.solve(model, solver=solver)
        assert (result.status, result.objective) == (("infeasible", None) if least is None else ("optimal", least))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("as_a_metric", [False, True])
def test_two_floors_of_seven_nines_take_the_cheapest_sensors(solver, as_a_metric):
    ends = [("ENV", "A"), ("A", "B"), ("B", "C"), ("C", "ENV"), ("B", "ENV"), ("C", "A")]
    sensors = [(800, 0.9999), (300, 0.99999), (900, 0.999), (700, 0.9999), (300, 0.99999), (100, 0.9999)]
    plant = snd.Plant(
        snd.Stream(f"S{i + 1}", *ends[i], cost=cost, reliability=works) for i, (cost, works) in enumerate(sensors)
    )
    model = snd.min_cost(plant, min_reliability=None if as_a_metric else {"S2": 0.9999999, "S3": 0.9999999})
    if as_a_metric:
        model.net.system = snd.SystemReliability(["S2", "S3"])
        model.floor = pyo.Constraint(expr=model.net.system.expr >= 0.9999999)
    result = snd.solve(model, solver=solver)
    assert (result.status, result.objective) == ("optimal", 1400)


def test_a_plain_solver_finds_the_system_reliability_in_the_level():
    model = snd.max_reliability(snd.read_plant("ammonia/streams.csv"), ["S1", "S3", "S7"], budget=7500)
    pyo.TransformationFactory("snd.explicit").apply_to(model)
    pyo.SolverFactory("highs").solve(model)
    assert model.net.reliability.level.value == pytest.approx(0.9729, abs=1e-9)


def test_the_explicit_loss_refuses_trace_assays_by_name():
    plant = ill_scaled.assays(14)
    model = snd.min_loss(plant, variables=["C2"], weights=np.eye(1) / plant["C2"].sigma ** 2, max_sensors=6)
    with pytest.raises(snd.UnsupportedError, match=r"net\.loss has no explicit form .* the error of"):
        snd.solve(model, solver="scip-explicit")
