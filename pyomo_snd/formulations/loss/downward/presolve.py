"""Dominance among streams in series, which all carry the same flow."""

from itertools import pairwise

import numpy as np

from pyomo_snd.formulations.estimability.cuts import EstimabilityOracle
from pyomo_snd.formulations.loss.downward.rules import FREE, Rules


def order_twins(rules: Rules) -> None:
    """Add q_j ≤ q_i where sensor i reads the same flow as j, as precisely, and takes no more of any row.

    Swapping j for i then never hurts, so some best design obeys. Requirements other than estimability may tell
    the two apart in ways that are not known here, and then nothing is added.
    """
    if rules.loss is None or not rules.plant.is_flowsheet:
        return
    if not all(isinstance(lazy.oracle, EstimabilityOracle) for lazy in rules.others):
        return
    cycles = rules.plant.space.tableau(rules.loss.weight).matrix != 0
    demands = np.vstack([-rules.loss.weight, rules.coef, rules.clauses.coef])
    series: dict[bytes, list[int]] = {}
    for stream in np.lexsort(demands[::-1]).tolist():
        if rules.root[stream] == FREE:
            series.setdefault(cycles[stream].tobytes(), []).append(stream)
    rows = []
    for better, worse in (pair for twins in series.values() for pair in pairwise(twins)):
        if (demands[:, better] <= demands[:, worse]).all():
            rows.append(np.bincount([worse, better], [1.0, -1.0], len(rules.root)).astype(float))
    rules.clauses.add(rows, [0.0] * len(rows))
