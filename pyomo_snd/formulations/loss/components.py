"""The average economic loss, as an objective or a constraint."""

import math
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import minimize
from pyomo.core.base.block import BlockData

from pyomo_snd.core.lazy import Context, scratch_block
from pyomo_snd.core.metric import Metric
from pyomo_snd.core.oracle import Oracle
from pyomo_snd.errors import InputError, UnsupportedError
from pyomo_snd.formulations.loss.algebra import write_cones, write_matrix_inequality
from pyomo_snd.formulations.loss.cuts import LossLimitOracle, LossOracle
from pyomo_snd.formulations.loss.figures import Loss
from pyomo_snd.formulations.loss.weights import factor_of_hessians, factor_of_weights, truncated
from pyomo_snd.plant.stream import non_negative

PAPER_TRUNCATION = 1e-3
"""The share of the sum of W's singular values below which `truncate=True` drops one."""


class AverageLoss(Metric):
    """L(q) = ½ tr(W Σ(q)), the profit lost on average to estimation error. Minimise `expr`, or bound it from above.

    Give the second derivatives `Juu` and `Jud` of the operating cost in its `inputs` and `disturbances`, or else
    the positive semidefinite matrix `weights`, W, over some `variables`. A design that cannot estimate what W
    weighs has an infinite loss; other streams need not be observable unless a requirement says so.

    The other arguments shape the relaxation that the conic solvers work on, and never change the optimum or the
    loss that is reported. `form` is "cones", or "matrix" for the matrix inequality of Nabil and Narasimhan.
    `truncate` drops the singular values of W below that share of their sum (True: 0.1%). `low_rank=False` gives
    the factor of W a column for every stream, to show what the low rank saves.
    """

    quantity = "loss"
    sense = minimize
    specialist_solver = "downward"

    def __init__(
        self,
        *,
        inputs: Iterable[str] | None = None,
        disturbances: Iterable[str] | None = None,
        Juu: ArrayLike | None = None,
        Jud: ArrayLike | None = None,
        variables: Iterable[str] | None = None,
        weights: ArrayLike | None = None,
        form: Literal["cones", "matrix"] = "cones",
        truncate: bool | float = False,
        low_rank: bool = True,
        **kwargs: Any,
    ) -> None:
        by_hessians = any(part is not None for part in (inputs, disturbances, Juu, Jud))
        if by_hessians == (variables is not None or weights is not None):
            raise InputError("the loss needs either inputs, disturbances, Juu and Jud, or variables and weights")
        if form not in ("cones", "matrix"):
            raise InputError(f"the form of the loss is {form!r}; write 'cones' or 'matrix'")
        share = PAPER_TRUNCATION * truncate if isinstance(truncate, bool) else non_negative(truncate, "truncate")
        if share >= 1:
            raise InputError(f"truncate is {share:g}; write a share below 1, such as {PAPER_TRUNCATION}")
        try:
            names, factor = (
                factor_of_hessians(inputs, () if disturbances is None else disturbances, Juu, Jud)
                if by_hessians
                else factor_of_weights(variables, weights)
            )
        except InputError as error:
            raise InputError(f"loss: {error}") from None
        super().__init__((0, None), **kwargs)
        self._names, self._factor = names, factor
        self._form, self._share, self._low_rank = form, share, low_rank

    def _expression(self) -> Any:
        """`level` counts in a unit near a sixteenth of the least loss, so solvers' tolerances are relative to it."""
        factor = np.zeros((len(self.plant), self._factor.shape[1]))
        factor[[self.plant.index(name, self.name) for name in self._names]] = self._factor * 0.5**0.5
        self._loss = Loss(self.plant, factor)
        self._unit = 2.0 ** (math.floor(math.log2(self._loss.typical)) - 4)
        return self._unit * self.level

    def evaluate(self, sensors: frozenset[str]) -> float:
        return self._loss.value(self.plant.mask(sensors))

    def true_level(self, sensors: frozenset[str]) -> float:
        return self.evaluate(sensors) / self._unit

    def make_oracle(self, context: Context) -> Oracle | None:
        limit = context.bounds(self.level)[1] * self._unit
        if context.coupled(self.level):
            return LossOracle(self._loss, self._unit, limit)
        return LossLimitOracle(self._loss, limit) if limit < math.inf else None

    def explicit(self, block: BlockData) -> None:
        """Sparse rotated cones, for each column of the exact factor. They hold only for a design of finite loss."""
        self.limit_explicit_size(4 * self._loss.factor.size)
        if self._loss.noise and not self.plant.is_flowsheet:
            raise UnsupportedError(
                f"{self.name} has no explicit form for general balances with a sensor of sigma 0; "
                "give that sensor a small sigma, or solve with SolverFactory('snd')"
            )
        sensors = list(self.network.measured.values())
        write_cones(block, self.plant, sensors, self._loss.factor / self._unit**0.5, self.level, bounded=True)

    def conic_form(self, exact: bool) -> BlockData:
        """Write the chosen form. Unless it must be `exact` it may be truncated, which can only lower the loss."""
        block, factor = scratch_block(), self._loss.factor / self._unit**0.5
        if self._share and not exact:
            factor = truncated(factor, self._share)
        if not self._low_rank:
            factor = np.pad(factor, ((0, 0), (0, len(self.plant) - factor.shape[1])))
        sensors = list(self.network.measured.values())
        if self._form == "matrix":
            self.limit_explicit_size((factor.shape[1] + self.plant.space.dimension) ** 2)
            write_matrix_inequality(block, self.plant, sensors, factor, self.level)
        else:
            self.limit_explicit_size(4 * factor.size)
            write_cones(block, self.plant, sensors, factor, self.level, bounded=False)
        return block
