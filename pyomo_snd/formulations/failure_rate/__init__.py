"""Failure rates."""

from pyomo_snd.core.declarations import Backend, Formulation, deferred

FORMULATION = Formulation(
    columns=deferred(f"{__name__}.figures:columns"),
    specialists={"trees": Backend(f"{__name__}.trees.solver", collects=True, by_levels=False)},
)
