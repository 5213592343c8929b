"""The solutions of the balances, written in terms of a few free streams."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_snd.arrays import Ints, Mask


@dataclass(frozen=True)
class Tableau:
    """Every solution of A z = 0 is z = matrix @ z[free].

    Column j is the circulation (a solution of the balances) that is 1 on stream `free[j]` and 0 on the other
    free streams. Row k is the balance that gives stream k from the free ones. Zeros are exact, so they can be
    compared with 0.
    """

    free: Ints
    matrix: NDArray[Any]

    def determined_by(self, known: Mask) -> Mask:
        """The streams that depend on no free stream but the `known` ones."""
        return ~np.logical_and(self.matrix, ~known[self.free]).any(axis=1)
