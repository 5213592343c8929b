"""Two ways to write level ≥ tr(Rᵀ Σ(q) R). They have the same continuous relaxation."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Var, quicksum
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from pyomo_snd.arrays import Floats
from pyomo_snd.modeling.cones import write_variance
from pyomo_snd.modeling.matrix_inequality import MatrixInequality
from pyomo_snd.plant.plant import Plant


def write_cones(
    block: BlockData, plant: Plant, measured: Sequence[VarData], factor: Floats, level: VarData, bounded: bool
) -> None:
    """The loss is the sum, over the columns r of R, of the variance of the estimate of rᵀz.

    On a flowsheet that estimate is an average of estimates from single cutsets, so it weighs no reading by more
    than Σ |r_k|. If `bounded`, that is written too: it keeps a solver's tolerance from using an absent sensor.
    """
    sigma = plant.data("sigma", "the average loss")
    block.estimate = Block(range(factor.shape[1]))
    for estimate, target in zip(block.estimate.values(), factor.T, strict=True):
        write_variance(estimate, plant, measured, target, most=None)
    block.total = Constraint(expr=quicksum(part.variance for part in block.estimate.values()) <= level)
    if bounded and plant.is_flowsheet:
        reach = np.outer(np.abs(factor).sum(axis=0), sigma)

        @block.Constraint(range(factor.shape[1]), np.flatnonzero(plant.allowed).tolist(), (1, -1))
        def unused_unless_measured(block: BlockData, column: int, stream: int, sign: int) -> Any:
            return sign * block.estimate[column].weight[stream] <= float(reach[column, stream]) * measured[stream]


def write_matrix_inequality(
    block: BlockData, plant: Plant, measured: Sequence[VarData], factor: Floats, level: VarData
) -> None:
    """Model (12) of the cone paper. With z = C z_p for some primary variables z_p, and Q = diag(q_i / σ_i²):

        tr Y ≤ level,    [ Y     RᵀC  ] ⪰ 0.
                         [ CᵀR   CᵀQC ]

    The primary variables are the most precise sensors, in units of their errors, which keeps the entries near 1.
    """
    weight = plant.allowed / plant.data("sigma", "the average loss") ** 2
    tableau = plant.space.tableau(weight)
    process = tableau.matrix / np.sqrt(np.where(weight > 0, weight, 1)[tableau.free])
    coupling, whitened = factor.T @ process, process * np.sqrt(weight)[:, None]
    columns, primary = range(factor.shape[1]), range(process.shape[1])
    block.Y = Var(list(combinations_with_replacement(columns, 2)))

    def information(row: int, column: int) -> Any:
        shares = whitened[:, row] * whitened[:, column]
        return quicksum(float(shares[stream]) * measured[stream] for stream in np.flatnonzero(shares))

    top = [[block.Y[min(j, k), max(j, k)] for k in columns] + coupling[j].tolist() for j in columns]
    bottom = [coupling[:, a].tolist() + [information(a, b) for b in primary] for a in primary]
    block.total = Constraint(expr=quicksum(block.Y[j, j] for j in columns) <= level)
    if top:
        block.schur_complement = MatrixInequality(top + bottom)
