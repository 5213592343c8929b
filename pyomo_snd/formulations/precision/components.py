"""The precision and residual-precision requirements."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.core import Block
from pyomo.core.base.block import BlockData

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.core.explicit import explicit_algebra
from pyomo_snd.core.stream_requirement import StreamRequirement
from pyomo_snd.formulations.precision.cones import precise_tableau, write_limit
from pyomo_snd.formulations.precision.cuts import PrecisionOracle, allowed_variance
from pyomo_snd.plant.reconciliation import deviation, reconcile

_MOST_CONES = 20_000  # the conic solvers leave a larger requirement to its cuts


class _SigmaLimit(StreamRequirement):
    limit_sense = "<="
    _needs = "sigma"
    _residual: bool

    def _checked(self, stream: str, limit: Any) -> float:
        return self.plant.absolute(stream, limit, f"the largest {self.quantity}")

    def _kernel(self) -> PrecisionOracle:
        return PrecisionOracle(self.plant, *self.current_limits(), residual=self._residual)

    def _measure(self, measured: Mask, streams: Ints, limits: Floats) -> Iterable[tuple[float | None, bool]]:
        state = reconcile(self.plant, measured)
        variance = state.residual_variance(streams)[0] if self._residual else state.variance(streams)
        return zip(
            deviation(self.plant, variance).tolist(),
            variance <= allowed_variance(self.plant, limits),
            strict=True,
        )

    def explicit(self, block: BlockData) -> None:
        """Rotated cones for each stream, and for residual precision once more for each sensor that may be lost."""
        plant, (streams, limits) = self.plant, self.current_limits()
        losses = (np.flatnonzero(plant.allowed).tolist() if self._residual else []) or [-1]
        self.limit_explicit_size(4 * len(plant) * len(streams) * len(losses))
        cases = {
            (plant.names[stream], lost): (stream, variance)
            for stream, variance in zip(streams.tolist(), allowed_variance(plant, limits).tolist(), strict=True)
            for lost in losses
            if not plant.space.forced_zero[stream]
        }
        tableau = precise_tableau(plant)
        block.estimate = Block(list(cases))
        for (name, lost), (stream, variance) in cases.items():
            limit = (variance * (1 + tolerances.CONE_ROOM)) ** 0.5
            write_limit(block.estimate[name, lost], plant, tableau, self.oracle_variables(), stream, limit, lost)


class MaxSigma(_SigmaLimit):
    """σ_k(q) ≤ σ*_k for the reconciled estimate of stream k. A limit is absolute, or text such as "2%" of the flow."""

    quantity = "sigma"
    _residual = False

    def conic_form(self, exact: bool) -> BlockData | None:
        """The explicit form, unless it is so large that cuts serve better."""
        is_small = len(self.current_limits()[0]) * len(self.plant) <= _MOST_CONES
        return explicit_algebra(self) if exact or is_small else None


class MaxResidualSigma(_SigmaLimit):
    """σ_k ≤ σ*_k still holds after the loss of any one sensor. Limits are as for MaxSigma."""

    quantity = "residual sigma"
    _residual = True
