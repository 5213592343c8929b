# The examples of docs/solvers.md in release 0.1.0.

import pyomo.environ as pyo
import pyomo_snd as snd

model = snd.build_model(snd.read_problem("flotation/mfp1"))
result = snd.solve(model, solver="highs", time_limit=60)
assert (result.status, result.objective, result.bound) == ("optimal", 1448, 1448)

results = pyo.SolverFactory("snd").solve(model, solver="scip", warmstart=True)
assert results.solver.termination_condition == pyo.TerminationCondition.optimal
