"""Warnings about an operating point that is a poor place to linearise at."""

import warnings
from collections.abc import Mapping

import numpy as np

from pyomo_snd import tolerances
from pyomo_snd.errors import InputWarning, listed
from pyomo_snd.plant.balances import Balances

CLOSURE = 1e-4
"""By default an equation may be missed by this share of its largest term, which lets through rounded data."""

_NEARLY_DEPENDENT = 1e-6  # a singular value of the scaled balances that is more likely rounding than physics


def warn_if_unsatisfied(where: str, shares: Mapping[str, float], tolerance: float) -> None:
    """`shares` has each equation's residual as a share of its largest term."""
    missed = sorted((name for name in shares if shares[name] > tolerance), key=lambda name: -shares[name])
    if missed:
        worst = listed(f"{name} (off by {100 * shares[name]:.3g}%)" for name in missed)
        warnings.warn(f"{where}: the operating point does not satisfy {worst}", InputWarning, stacklevel=4)


def warn_if_degenerate(where: str, balances: Balances) -> None:
    """A row of zeros says nothing, and rows that are all but dependent claim more than the process obeys."""
    if flat := [label for label, row in zip(balances.labels, balances.matrix, strict=True) if not row.any()]:
        message = f"every derivative of {listed(flat)} is zero at the operating point, so it gives no balance"
        warnings.warn(f"{where}: {message}", InputWarning, stacklevel=3)
    left, singular, _ = np.linalg.svd(balances.scaled, full_matrices=False)
    weak = np.abs(left[:, (singular > tolerances.RANK) & (singular < _NEARLY_DEPENDENT)]).max(axis=1, initial=0)
    if weak.any():
        names = listed(balances.labels[row] for row in np.flatnonzero(weak > weak.max() / 100))
        message = f"{names} are nearly dependent, and count as independent; if one follows from the rest, leave it out"
        warnings.warn(f"{where}: {message}", InputWarning, stacklevel=3)
