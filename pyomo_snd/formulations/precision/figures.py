"""The standard deviations of one design's reconciled estimates."""

from typing import Any

import numpy as np

from pyomo_snd.core.design import Design
from pyomo_snd.errors import TooLargeError
from pyomo_snd.plant.reconciliation import deviation, reconcile


def columns(design: Design, notes: list[str]) -> dict[str, list[Any]]:
    """The sigma and the residual sigma of each stream, for a design's table."""
    plant, everything = design.plant, np.arange(len(design.plant))
    if not plant.has("sigma"):
        return {}
    try:
        state = reconcile(plant, design.mask)
    except TooLargeError as error:
        notes.append(f"sigmas are left out: {error}")
        return {}
    return {
        "sigma": deviation(plant, state.variance(everything)).tolist(),
        "residual_sigma": deviation(plant, state.residual_variance(everything)[0]).tolist(),
    }
