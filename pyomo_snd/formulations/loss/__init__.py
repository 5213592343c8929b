"""The average economic loss."""

from pyomo_snd.core.declarations import Backend, Formulation

FORMULATION = Formulation(specialists={"downward": Backend(f"{__name__}.downward.solver", collects=True)})
