"""Bringing a task's numbers to the size that the tolerances of SCIP and HiGHS assume."""

import math

import numpy as np

from pyomo_snd.arrays import Floats


def scale_of(coef: Floats) -> float:
    """A power of two to multiply `coef` by: 1 if its sizes are ordinary, so that whole numbers stay whole."""
    sizes = np.abs(coef[coef != 0])
    if not len(sizes) or 1 <= sizes.max() <= 1e6:
        return 1.0
    return 2.0 ** round(math.log2((1e5 if sizes.max() > 1 else 10) / sizes.max()))
