import pytest

import pyomo_snd as snd
from tests.plants import PUBLIC, needs_public

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_snd.errors.InputWarning")

PUBLISHED = {
    "ammonia/case1": (6000, None),
    "ammonia/case2": (5200, "S1 S5 S6"),
    "ammonia/case3": (3000, "S1 S7"),
    "ammonia/case4": (7500, "S1 S5 S7 S8"),
    "ammonia/case5": (9500, "S1 S2 S5 S7 S8"),
    "ammonia/case6": (11500, "S1 S2 S5 S6 S7 S8"),
    "flotation/mfp1": (1448, "F1 F3 F5 F6 F7 F8 C1A C2A C5A C7B"),
    "flotation/mfp2": (2118, "F1 F3 F5 F6 F7 F8 C1A C2A C5A C3B C4B C7B"),
    "flotation/mfp3": (2968, "F1 F3 F5 F6 F7 F8 C1A C2A C4A C5A C7A C3B C4B C6B C7B"),
}


@pytest.mark.parametrize("solver", ["scip", "highs"])
@pytest.mark.parametrize("case", PUBLISHED)
def test_the_published_costs_and_designs_are_proved(case, solver):
    cost, sensors = PUBLISHED[case]
    result = snd.solve(case, solver=solver)
    assert (result.status, result.objective, result.design.cost) == ("optimal", cost, cost)
    assert sensors is None or result.design.sensors == tuple(sensors.split())


@pytest.mark.parametrize(
    ("sensors", "reliabilities"),
    [
        ("S1 S2 S5 S7 S8", {"S1": 0.9973, "S3": 0.9973, "S7": 0.9802}),
        ("S2 S5 S7 S8", {"S1": 0.9729, "S4": 0.9639, "S7": 0.9729}),
    ],
)
def test_the_reliabilities_of_the_papers_cases_5_and_7(sensors, reliabilities):
    streams = snd.evaluate(snd.read_plant("ammonia/case4"), sensors.split()).streams
    assert {name: streams[name].reliability for name in reliabilities} == pytest.approx(reliabilities, abs=5e-5)


@pytest.mark.parametrize(("case", "optimum"), [("reliability_floor", 332), ("reliability_budget", 0.97045007)])
def test_the_madron_reliability_problems_are_proved(case, optimum):
    result = snd.solve(f"madron/{case}")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-8))


@needs_public
@pytest.mark.parametrize(
    ("case", "optimum"),
    [
        ("crude/precision", 1154.337691),
        ("steam/precision", 1297.3852),
        ("steam/reliability_floor", 1461.1362),
        ("water_74/precision", 526),
        ("water_74/redundant", 437),
        ("water_183/redundant", 1316),
        ("water_183/observable", 2256),
        ("water_5546/observable", 47360),
        ("zhang/precision", 905),
        ("zhang/redundant", 552),
    ],
)
def test_the_public_plants_reach_their_known_optima(case, optimum):
    result = snd.solve(PUBLIC / f"{case}.toml")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-7))
