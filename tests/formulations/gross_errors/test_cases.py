"""The splitter's cases, whose optima come from enumeration."""

import pytest

import pyomo_snd as snd

OPTIMA = {
    "accuracy_3": 7000,
    "accuracy_4": 5600,
    "accuracy_5": 3900,
    "detectable": 8300,
    "global_34": 8300,
    "global_39": 4800,
    "power": 4000,
    "resilient": 6600,
}


@pytest.mark.parametrize(("case", "optimum"), OPTIMA.items())
def test_a_splitter_case_is_proved_at_its_optimum(case, optimum):
    result = snd.solve(f"splitter/gross_{case}")
    assert (result.status, result.objective, result.design.cost) == ("optimal", optimum, optimum)
