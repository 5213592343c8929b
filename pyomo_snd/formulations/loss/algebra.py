"""Two ways to write level ≥ tr(Rᵀ Σ(q) R). They have the same continuous relaxation."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Var, quicksum
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats
from pyomo_snd.formulations.precision.cones import write_variance
from pyomo_snd.plant.plant import Plant
from pyomo_snd.solvers.conic.matrix_inequality import MatrixInequality

_NOTICED = 0.1  # the least error that an ordinary use of a sensor adds in a cone, where the level is 16 or more


def write_cones(
    block: BlockData, plant: Plant, measured: Sequence[VarData], factor: Floats, level: VarData, bounded: bool
) -> None:
    """The loss is the sum, over the columns r of R, of the variance of the estimate of rᵀz.

    On a flowsheet that estimate is an average of estimates from single cutsets, so it weighs no reading by more
    than Σ |r_k|. If `bounded`, for a solver that is not conic, that is written too: it keeps the solver's tolerance
    from using an absent sensor.
    """
    sigma = plant.data("sigma", "the average loss")
    blunt = _blunted(plant, factor, sigma)
    streams = (replace(stream, sigma=own) for stream, own in zip(plant.streams, blunt.tolist(), strict=True))
    stand_in = Plant(streams, None if plant.is_flowsheet else plant.balances)
    block.estimate = Block(range(factor.shape[1]))
    for estimate, target in zip(block.estimate.values(), factor.T, strict=True):
        write_variance(estimate, stand_in, measured, target, most=None)
    true_part = ((sigma / blunt) ** 2).tolist()
    shares = (true_part[stream] * share for part in block.estimate.values() for stream, share in part.share.items())
    block.total = Constraint(expr=quicksum(shares) <= (1 + tolerances.CONE_ROOM * bounded) * level)
    if bounded and plant.is_flowsheet:
        reach = np.outer(np.abs(factor).sum(axis=0), blunt)

        @block.Constraint(range(factor.shape[1]), np.flatnonzero(plant.allowed).tolist(), (1, -1))
        def unused_unless_measured(block: BlockData, column: int, stream: int, sign: int) -> Any:
            return sign * block.estimate[column].weight[stream] <= float(reach[column, stream]) * measured[stream]


def _blunted(plant: Plant, factor: Floats, sigma: Floats) -> Floats:
    """Sigmas for the cones to count in. In a very precise sensor's own, any use of it would be within tolerance."""
    unit = np.ones(len(plant)) if plant.is_flowsheet else plant.balances.scale
    largest = np.abs(factor * unit[:, None]).max(initial=0)
    return np.maximum(sigma, _NOTICED * unit / largest) if largest else sigma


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
        return quicksum(float(shares[stream]) * measured[stream] for stream in np.flatnonzero(shares).tolist())

    top = [[block.Y[min(j, k), max(j, k)] for k in columns] + coupling[j].tolist() for j in columns]
    bottom = [coupling[:, a].tolist() + [information(a, b) for b in primary] for a in primary]
    block.total = Constraint(expr=quicksum(block.Y[j, j] for j in columns) <= level)
    if top:
        block.schur_complement = MatrixInequality(top + bottom)
