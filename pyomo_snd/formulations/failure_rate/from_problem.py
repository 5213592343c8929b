"""The failure-rate components of a problem file."""

from collections.abc import Collection

from pyomo.core import Constraint

from pyomo_snd.core.network import SensorNetwork
from pyomo_snd.core.problem import Problem, Uncertainty
from pyomo_snd.errors import InputError
from pyomo_snd.formulations.failure_rate.components import NetworkFailureRate
from pyomo_snd.formulations.failure_rate.robustness import RobustnessIndex
from pyomo_snd.plant.stream import non_negative


def add_failure_components(net: SensorNetwork, problem: Problem, wanted_objectives: Collection[str]) -> None:
    """Add `net.failure_rate`, `net.robustness` if there is uncertainty, and the thresholds (17) and (18)."""
    net.failure_rate = NetworkFailureRate()
    if problem.max_failure_rate is not None:
        limit = non_negative(problem.max_failure_rate, "max_failure_rate")
        net.max_failure_rate = Constraint(expr=net.failure_rate.expr <= limit)
    if (uncertainty := problem.uncertainty) is None:
        if "robustness" in wanted_objectives or problem.max_worst_failure_rate is not None:
            user = "the objective robustness" if "robustness" in wanted_objectives else "max_worst_failure_rate"
            raise InputError(f"{problem.name}: {user} needs an [uncertainty] section, with known or unknown sensors")
        return
    net.robustness = RobustnessIndex(
        uncertainty.known, uncertainty.unknown, max_increase=_max_increase(problem, uncertainty), step=uncertainty.step
    )
    if problem.max_worst_failure_rate is not None:
        limit = non_negative(problem.max_worst_failure_rate, "max_worst_failure_rate")
        net.max_worst_failure_rate = Constraint(expr=net.robustness.worst_failure_rate <= limit)


def _max_increase(problem: Problem, uncertainty: Uncertainty) -> float | None:
    """By default the paper's bound: the threshold, nominal or else worst-case, less the smallest sensor rate."""
    if uncertainty.max_increase is not None or not uncertainty.unknown:
        return uncertainty.max_increase
    threshold = problem.max_worst_failure_rate if problem.max_failure_rate is None else problem.max_failure_rate
    if threshold is None:
        raise InputError(
            f"{problem.name}: [uncertainty] has unknown sensors, and a design without them would tolerate any "
            "increase; give max_increase, or a max_failure_rate under [require]"
        )
    rates = problem.plant.data("failure_rate", "[uncertainty]")[problem.plant.allowed]
    return max(threshold - float(rates.min(initial=threshold)), 0.0)
