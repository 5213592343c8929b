"""What a modeller would do without callbacks: state precision as sparse rotated cones, and hand them to SCIP."""

import pyomo.environ as pyo

import pyomo_snd as snd


def cones(problem: snd.Problem, linked: bool) -> pyo.ConcreteModel:
    """The explicit form. Unless `linked`, only the cones tie each weight to its sensor, as in the textbook."""
    model = snd.build_model(problem)
    pyo.TransformationFactory("snd.explicit").apply_to(model)
    if not linked:
        for estimate in model.net.max_sigma.algebra.estimate.values():
            estimate.unused_unless_measured.deactivate()
            estimate.weight.setlb(None)
            estimate.weight.setub(None)
    return model


def plain_scip(model: pyo.ConcreteModel, time_limit: float) -> float | None:
    """The optimum that SCIP claims, or None if it claims none in time."""
    options = {"nlp/disable": True, "display/verblevel": 0, "limits/time": time_limit}
    results = pyo.SolverFactory("scip_direct").solve(model, options=options, load_solutions=False)
    return float(results.problem.upper_bound) if pyo.check_optimal_termination(results) else None
