"""What importing pyomo_snd registers, with the package itself and with Pyomo. It is light: it loads no solver."""

from importlib.metadata import version
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.core.base.transformation import Transformation, TransformationFactory
from pyomo.opt import SolverFactory

from pyomo_snd import formulations, searches, solvers
from pyomo_snd.core.declarations import REGISTRY, deferred
from pyomo_snd.errors import InputError

REGISTRY.solvers |= solvers.SOLVERS
for _formulation in formulations.FORMULATIONS:
    REGISTRY.add(_formulation)
REGISTRY.solvers |= searches.SOLVERS
REGISTRY.draw = deferred("pyomo_snd.report.drawing.flowsheet:draw_design")


@SolverFactory.register("snd", doc="Sensor network design: requirements enforced by callbacks")
class SndSolver:
    """`SolverFactory("snd")`. Settings may be given to the factory or to `solve`; see `Options`."""

    name = "snd"

    def __init__(self, **settings: Any) -> None:
        self.options = Bunch(**settings.pop("options", {}))
        self._settings = settings

    def available(self, exception_flag: bool = False) -> bool:
        """The solvers are installed with the package."""
        return True

    def license_is_valid(self) -> bool:
        """No solver needs a licence."""
        return True

    def warm_start_capable(self) -> bool:
        """`warmstart=True` starts from the variables' values."""
        return True

    def version(self) -> tuple[int, ...]:
        """The version of pyomo_snd."""
        return tuple(int(part) for part in version("pyomo_snd").split(".")[:3])

    def solve(self, model: Any, **settings: Any) -> Any:
        """Solve `model` and return Pyomo's SolverResults. Infeasibility and limits are statuses, not errors."""
        from pyomo_snd.solvers.engine.options import Options
        from pyomo_snd.solvers.engine.pyomo_interface import solve_for_pyomo

        settings = self._settings | settings
        if "timelimit" in settings:  # Pyomo's older spelling
            settings["time_limit"] = settings.pop("timelimit")
        settings["options"] = {**self.options, **(settings.get("options") or {})}
        load_solutions = settings.pop("load_solutions", True)
        return solve_for_pyomo(model, Options.of(settings), load_solutions)

    def __enter__(self) -> "SndSolver":
        return self

    def __exit__(self, *exception: object) -> None:
        pass


@TransformationFactory.register("snd.explicit", doc="Write sensor network requirements as plain algebra")
class Explicit(Transformation):
    """`TransformationFactory("snd.explicit")`: afterwards any Pyomo solver or writer can take the model."""

    def _apply_to(self, model: Any, **options: Any) -> None:
        from pyomo_snd.core.explicit import make_explicit

        for name in options:
            raise InputError(f"snd.explicit has no option {name!r}")
        make_explicit(model)
