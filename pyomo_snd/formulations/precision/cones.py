"""The variance of a linear estimate, written as rotated cones.

An estimate Σ y_i z_i of a target tᵀz is *unbiased* when it is right on every solution of the balances. It may use
only measured streams, its variance is Σ σ_i² y_i², and reconciliation finds the one of least variance. With a
variable s_i for each sensor's share of the variance, the cone (σ_i y_i)² ≤ s_i q_i says both that an unmeasured
stream is not used and what a measured one costs.

`write_limit` is for a variance with a known limit, and `write_variance` for one that is to be minimised.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import Constraint, Expression, Var, quicksum
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from pyomo_snd.arrays import Floats
from pyomo_snd.errors import UnsupportedError
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.plant.plant import Plant
from pyomo_snd.plant.tableau import Tableau

_NEGLIGIBLE = 1e-5  # beside a coefficient of 1, a smaller one is too near a solver's tolerance to be relied on


def precise_tableau(plant: Plant) -> Tableau:
    """The circulations whose free streams are the most precise sensors. They keep the cones' coefficients near 1."""
    return plant.space.tableau(plant.allowed / plant.data("sigma", "precision") ** 2)


def write_limit(
    block: BlockData, plant: Plant, tableau: Tableau, measured: Sequence[VarData], key: int, limit: float, lost: int
) -> None:
    """Demand that stream `key` has an estimate of standard deviation `limit` or less without sensor `lost` (or −1).

    The estimate is unbiased when Σ v_i y_i = v_key for each circulation v of the `tableau`. Each `weight` w_i is y_i
    as a fraction of the largest that it can be, and e_i is the error of that largest y_i as a fraction of the limit:

        w_i² ≤ s_i q_i,    Σ e_i² s_i ≤ 1,    |w_i| ≤ q_i.

    The last is implied, but the cone alone would let a solver's tolerance ε pass a weight of √ε without a sensor.
    Since |w_i| ≤ 1, a negligible term can be replaced by a margin that covers it, and no feasible design is lost.
    """
    sigma = plant.data("sigma", "precision")
    usable = [stream for stream in np.flatnonzero(plant.allowed).tolist() if stream != lost]
    # In a flowsheet the best estimate is an average of sums over cutsets, so no |y_i| passes 1.
    largest = np.minimum(limit / sigma, 1 if plant.is_flowsheet else np.inf)
    error = (largest * sigma / limit).tolist()
    block.weight = Var(usable, bounds=(-1, 1))
    block.share = Var(usable, bounds=(0, 1))
    noticed = [stream for stream in usable if error[stream] ** 2 > _NEGLIGIBLE]
    block.variance = Expression(expr=quicksum(error[stream] ** 2 * block.share[stream] for stream in noticed))
    block.precise_enough = Constraint(expr=block.variance <= 1 if noticed else Constraint.Skip)

    @block.Constraint(range(len(tableau.free)))
    def unbiased(block: BlockData, circulation: int) -> Any:
        terms, needed = (tableau.matrix[:, circulation] * largest)[usable], float(tableau.matrix[key, circulation])
        if abs(needed) > 2 * np.abs(terms).sum():  # out of reach even with every sensor, so no design is feasible
            return quicksum(measured) <= -1
        if not (size := float(np.abs(terms).max(initial=0))):
            return Constraint.Skip
        terms = np.append(terms, -needed) / size
        kept = np.abs(terms) > _NEGLIGIBLE
        factors = [*block.weight.values(), 1]
        bias = quicksum(float(terms[i]) * factors[i] for i in np.flatnonzero(kept))
        if not (left_out := float(np.abs(terms[~kept]).sum())):
            return bias == 0
        return -max(left_out, _NEGLIGIBLE), bias, max(left_out, _NEGLIGIBLE)

    @block.Constraint(usable)
    def cone(block: BlockData, stream: int) -> Any:
        return block.weight[stream] ** 2 <= block.share[stream] * measured[stream]

    @block.Constraint(usable, (1, -1))
    def unused_unless_measured(block: BlockData, stream: int, sign: int) -> Any:
        return sign * block.weight[stream] <= measured[stream]


def write_variance(block: BlockData, plant: Plant, measured: Sequence[VarData], target: Floats) -> None:
    """Make `block.variance` an upper bound, which can be attained, on the variance of the estimate of targetᵀz.

    The estimate is unbiased when y = target + Aᵀπ for some multipliers π. With each `weight` u_i = σ_i y_i,

        u_i² ≤ s_i q_i,    variance = Σ s_i.

    Scale `target` so that the variance is near 1.
    """
    sigma, usable = plant.data("sigma", "precision"), np.flatnonzero(plant.allowed).tolist()
    columns, scale = _columns(plant)
    unit = float(np.abs(target * scale).max()) or 1.0
    block.multiplier = Var(sorted({balance for column in columns for balance, _ in column}))
    block.weight = Var(usable)
    block.share = Var(usable, bounds=(0, None))
    block.variance = Expression(expr=quicksum(block.share.values()))

    @block.Constraint(range(len(plant)))
    def unbiased(block: BlockData, stream: int) -> Any:
        if stream in block.weight:
            used = float(scale[stream] / sigma[stream] / unit) * block.weight[stream]
        elif columns[stream]:
            used = 0
        else:  # in no balance and without a sensor: possible only if the estimate does not need the stream
            return measured[stream] >= (2 if target[stream] else 0)
        combined = quicksum(entry * block.multiplier[balance] for balance, entry in columns[stream])
        return used == float(target[stream] * scale[stream] / unit) + combined

    @block.Constraint(usable)
    def cone(block: BlockData, stream: int) -> Any:
        return block.weight[stream] ** 2 <= block.share[stream] * measured[stream]


def refuse_ill_scaled(plant: Plant, name: str) -> None:
    """Refuse `write_variance` for the component `name` where a solver's tolerance could lose a design.

    That is where a balance ties together errors of very different sizes. Its weights have no bound, so the small
    term cannot be left out.
    """
    tableau, sigma = precise_tableau(plant), np.where(plant.allowed, plant.data("sigma", name), np.nan)
    ratios = np.abs(tableau.matrix) * sigma[tableau.free] / sigma[:, None]
    for stream, free in np.argwhere((ratios > 0) & (ratios < _NEGLIGIBLE))[:1]:
        raise UnsupportedError(
            f"{name} has no explicit form that a solver's tolerances could be trusted with: in the balances, the "
            f"error of {plant.names[stream]} is {1 / ratios[stream, free]:.0e} times that of "
            f"{plant.names[tableau.free[free]]}; solve with SolverFactory('snd') and the solver 'auto'"
        )


def _columns(plant: Plant) -> tuple[list[list[tuple[int, float]]], Floats]:
    """The non-zeros of each column of the scaled balances, and each variable's unit in them."""
    space = plant.space
    if isinstance(space, Flowsheet):
        ends = (
            [(tail, -1.0), (head, 1.0)] if tail != head else []
            for tail, head in zip(space.tail, space.head, strict=True)
        )
        return [[(unit, sign) for unit, sign in pair if unit] for pair in ends], np.ones(len(plant))
    return [
        [(int(row), float(column[row])) for row in np.flatnonzero(column)] for column in space.scaled.T
    ], space.scale
