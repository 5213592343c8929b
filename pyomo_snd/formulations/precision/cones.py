"""The variance of a linear estimate, written as sparse rotated cones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import Expression, Var, quicksum
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from pyomo_snd.arrays import Floats
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.plant.plant import Plant


def write_variance(
    block: BlockData,
    plant: Plant,
    measured: Sequence[VarData],
    target: Floats,
    most: float | None,
    lost: int = -1,
) -> None:
    """Make `block.variance` an upper bound, which can be attained, on the variance of the estimate of targetᵀz.

    An unbiased estimate is yᵀz with y = target + Aᵀπ, where y_i is 0 unless stream i is measured. Its variance
    is Σ σ_i² y_i², and reconciliation finds the least. With u_i = σ_i y_i:

        u_i² ≤ t_i q_i,    variance = Σ t_i.

    If the variance may be `most` at most, then so may each t_i, and |u_i| ≤ √most · q_i. That is the only big-M.
    It is implied, but the cone alone would let a solver's tolerance ε pass an unmeasured u_i of √ε.
    Sensor `lost` counts as missing. Scale `target` so that the variance is near 1.
    """
    sigma = plant.data("sigma", "precision")
    usable = [stream for stream in np.flatnonzero(plant.allowed).tolist() if stream != lost]
    columns, scale = _columns(plant)
    unit = float(np.abs(target * scale).max()) or 1.0
    reach = None if most is None else most**0.5
    block.multiplier = Var(sorted({balance for column in columns for balance, _ in column}))
    block.weight = Var(usable, bounds=(None if reach is None else -reach, reach))
    block.share = Var(usable, bounds=(0, most))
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

    @block.Constraint(usable if reach is not None else [], (1, -1))
    def unused_unless_measured(block: BlockData, stream: int, sign: int) -> Any:
        return sign * block.weight[stream] <= reach * measured[stream]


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
