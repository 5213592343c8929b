"""Estimability."""

from pyomo_snd.core.declarations import Formulation, deferred

FORMULATION = Formulation(
    columns=deferred(f"{__name__}.figures:columns"),
)
