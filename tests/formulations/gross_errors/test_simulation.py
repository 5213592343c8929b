"""The definitions say what happens to simulated readings."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyomo_snd as snd
from tests.plants import drum_plant

ROWS = 5000
SCATTER = 4 * 0.5 / ROWS**0.5  # four times the largest standard error of a rate


@pytest.mark.parametrize(
    ("test", "confidence", "power"), [("measurement", 0.95, 0.5), ("measurement", 0.99, 0.9), ("global", 0.9, 0.8)]
)
def test_a_bias_of_delta_is_caught_with_the_power_and_shifts_no_estimate_by_more_than_its_induced_bias(
    test, confidence, power
):
    plant, settings = drum_plant(), {"test": test, "confidence": confidence, "power": power}
    design = snd.evaluate(snd.min_cost(plant, max_total_error=1, gross_errors=settings), plant.names)
    flows, sigmas = zip(*((stream.flow, stream.sigma) for stream in plant.streams), strict=True)
    clean = pd.DataFrame(np.random.default_rng(0).normal(flows, sigmas, (ROWS, len(plant))), columns=plant.names)

    def alarm_rate(found, meter):
        if test == "global":
            return 1 - found.summary["passed"].mean()
        return (found.tests[meter] > stats.norm.ppf((1 + confidence) / 2)).mean()

    healthy, shifts = snd.reconcile(design, clean, confidence=confidence), {}
    for meter in plant.names:
        delta = design.streams[meter].undetected_bias * plant[meter].sigma
        biased = snd.reconcile(design, clean.assign(**{meter: clean[meter] + delta}), confidence=confidence)
        assert alarm_rate(healthy, meter) == pytest.approx(1 - confidence, abs=SCATTER * 2 * (1 - confidence) ** 0.5)
        assert alarm_rate(biased, meter) == pytest.approx(power, abs=SCATTER)
        shifts[meter] = (biased.estimates - healthy.estimates).mean().abs()
    for name, estimate in design.streams.items():
        worst = max(shift[name] for shift in shifts.values())
        assert [worst, shifts[estimate.worst_meter][name]] == pytest.approx([estimate.induced_bias] * 2)
