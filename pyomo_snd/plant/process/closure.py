"""Warnings about an operating point that is a poor place to linearise at."""

from collections.abc import Mapping

from pyomo_snd.errors import listed
from pyomo_snd.plant.balances import Balances
from pyomo_snd.plant.checks import warn

CLOSURE = 1e-4
"""By default an equation may be missed by this share of its largest term, which lets through rounded data."""


def warn_if_unsatisfied(where: str, shares: Mapping[str, float], tolerance: float) -> None:
    """Warn of the equations that the point misses. `shares` has each one's residual over its largest term."""
    missed = sorted((name for name in shares if shares[name] > tolerance), key=lambda name: -shares[name])
    if missed:
        worst = listed(f"{name} (off by {100 * shares[name]:.3g}%)" for name in missed)
        warn(f"{where}: the operating point does not satisfy {worst}")


def warn_if_flat(where: str, balances: Balances) -> None:
    """Warn of equations whose linearisation is a row of zeros, which says nothing."""
    if flat := [label for label, row in zip(balances.labels, balances.matrix, strict=True) if not row.any()]:
        warn(f"{where}: every derivative of {listed(flat)} is zero at the operating point, so it gives no balance")
