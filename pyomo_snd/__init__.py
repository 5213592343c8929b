"""Sensor network design for process plants, as composable Pyomo models.

Importing the package registers `SolverFactory("snd")` and `TransformationFactory("snd.explicit")`.
The names below are the whole public interface. Each is imported when it is first used, which keeps start-up quick.
"""

from importlib import import_module
from typing import Any

import pyomo_snd.solvers.plugins  # noqa: F401

_HOMES = {
    "errors": "InputError InputWarning SndError TooLargeError UnsupportedError",
    "plant.stream": "Stream",
    "plant.plant": "Plant",
    "plant.problem": "Problem Uncertainty",
    "plant.cutsets": "cutsets",
    "plant.generate": "generate_plant",
    "io.cases": "list_cases",
    "io.stream_table": "read_plant",
    "io.problem_file": "read_problem",
    "io.epanet": "read_epanet",
    "io.from_python": "plant_from_frame plant_from_graph plant_from_matrix",
    "plant.process": "linearise loss_hessians",
    "plant.assays": "plant_with_assays",
    "analysis.design": "Design Estimate",
    "analysis.margin": "Margin",
    "analysis.exchange": "exchange_heuristic",
    "modeling.network": "SensorNetwork",
    "modeling.requirement": "Cut Requirement",
    "modeling.estimability": "MinEstimability",
    "modeling.precision": "MaxResidualSigma MaxSigma",
    "modeling.reliability": "MinReliability",
    "modeling.system_reliability": "SystemReliability",
    "modeling.builders": "max_reliability min_cost",
    "modeling.from_problem": "build_model",
    "modeling.duality": "tuy_dual",
    "modeling.failure.non_redundant": "NonRedundant",
    "modeling.failure.rate": "NetworkFailureRate",
    "modeling.failure.robustness": "RobustnessIndex",
    "modeling.failure.builders": "min_failure_rate",
    "modeling.loss.average_loss": "AverageLoss",
    "modeling.loss.builders": "min_loss",
    "modeling.matrix_inequality": "MatrixInequality",
    "solvers.result": "Progress Result",
    "solvers.conic.relaxation": "conic_bound",
    "studies.solve": "solve",
    "studies.evaluate": "evaluate",
    "studies.export": "export",
    "studies.enumeration": "Ranking all_optima best_designs",
    "studies.lexicographic": "lexicographic",
    "studies.pareto": "Front pareto",
    "studies.diagnosis": "diagnose",
    "studies.explanation": "explain",
    "studies.sweep": "sweep",
    "studies.compare": "compare",
    "report.output": "write_report",
    "report.plots": "plot",
}
_HOME = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = found = getattr(import_module(f"{__name__}.{_HOME[name]}"), name)
    return found


def __dir__() -> list[str]:
    return __all__
