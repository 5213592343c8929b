"""The linear explicit forms on solvers that know nothing of this package."""

import pyomo.environ as pyo
import pytest

import pyomo_snd as snd
from tests.plants import random_flowsheet, random_plant

MODELS = {
    "estimability": lambda seed: snd.min_cost(random_plant(seed), min_estimability={"S3": 2, "S4": 1}),
    "reliability": lambda seed: snd.min_cost(random_plant(seed), min_reliability={"S3": 0.85, "S5": 0.7}),
    "most reliable": lambda seed: snd.max_reliability(random_plant(seed), ["S3", "S4"], budget=12),
    "failure rate": lambda seed: snd.min_failure_rate(random_flowsheet(seed)),
}


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("name", ["cbc", "glpk"])
def test_another_solver_finds_the_same_optimum(name, kind):
    if not (solver := pyo.SolverFactory(name)).available(exception_flag=False):
        pytest.skip(f"{name} is not installed")
    for seed in range(6):
        expected, model = snd.solve(MODELS[kind](seed)), MODELS[kind](seed)
        pyo.TransformationFactory("snd.explicit").apply_to(model)
        results = solver.solve(model, load_solutions=False)
        assert pyo.check_optimal_termination(results) == (expected.status == "optimal"), seed
        if expected.status == "optimal":
            model.solutions.load_from(results)
            assert pyo.value(model.objective) == pytest.approx(expected.objective, abs=1e-6), seed
            assert model.net.design().feasible, seed
