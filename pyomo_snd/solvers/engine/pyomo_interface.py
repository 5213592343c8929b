"""A result in the form of Pyomo's standard SolverResults."""

import math

from pyomo.core import SymbolMap, maximize, minimize
from pyomo.core.base.block import BlockData
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from pyomo_snd.solvers.engine.driver import result_of, solve_program, start_clock
from pyomo_snd.solvers.engine.options import Options
from pyomo_snd.solvers.engine.reading import read_model
from pyomo_snd.solvers.engine.run import Run

_EARLY = {
    "time_limit": (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    "interrupted": (SolverStatus.aborted, TerminationCondition.userInterrupt),
}


def solve_for_pyomo(model: BlockData, options: Options, load_solutions: bool) -> SolverResults:
    """Solve, and either load the solution or leave it in the results for `model.solutions.load_from`."""
    clock = start_clock(options)
    with clock.solving():
        run = solve_program(read_model(model), options, clock)
        result, program = result_of(run), run.task.program
    results = SolverResults()
    if result.status == "infeasible":
        status, condition = SolverStatus.warning, TerminationCondition.infeasible
    elif result.status == "optimal":
        status, condition = SolverStatus.ok, TerminationCondition.optimal
    elif result.status == "feasible":
        status, condition = _EARLY.get(result.stopped, (SolverStatus.ok, TerminationCondition.feasible))
    else:
        status, condition = _EARLY.get(result.stopped, (SolverStatus.warning, TerminationCondition.noSolution))
    solver, problem = results.solver, results.problem
    solver.name, solver.status, solver.termination_condition = f"snd ({result.solver})", status, condition
    solver.termination_message, solver.wallclock_time = f"{result.status} ({result.stopped})", result.seconds
    solver.statistics.branch_and_bound.number_of_bounded_subproblems = result.nodes
    solver.statistics.branch_and_bound.number_of_created_subproblems = result.nodes
    problem.name, problem.sense = model.name, minimize if program.sign > 0 else maximize
    problem.number_of_variables, problem.number_of_objectives = len(program), 1
    problem.number_of_constraints = len(program.linear) + len(program.nonlinear)
    found = program.sign * math.inf if result.objective is None else result.objective
    proved = program.sign * run.bound if result.bound is None else result.bound
    problem.lower_bound, problem.upper_bound = (proved, found) if program.sign > 0 else (found, proved)
    if run.best is not None and load_solutions:
        program.load(run.best)
    elif run.best is not None:
        _store(run, results)
    return results


def _store(run: Run, results: SolverResults) -> None:
    assert run.best is not None
    program, solution, symbols = run.task.program, Solution(), SymbolMap()
    solution.status = SolutionStatus.optimal if run.status == "optimal" else SolutionStatus.feasible
    with program.loaded(run.best):
        for variable in program.variables:
            if variable.parent_block() is not None:
                symbols.addSymbol(variable, variable.name)
                solution.variable[variable.name] = {"Value": variable.value}
    results.solution.insert(solution)
    results._smap = symbols
