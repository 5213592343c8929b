"""From a program to a checked result, whichever solver does the work."""

import math
from dataclasses import replace

import numpy as np
from pyomo.core.base.block import BlockData

from pyomo_snd.arrays import Floats
from pyomo_snd.core.design import Design
from pyomo_snd.core.requirement import Requirement
from pyomo_snd.errors import SndError
from pyomo_snd.solvers.engine import registry
from pyomo_snd.solvers.engine.clock import Clock
from pyomo_snd.solvers.engine.levels import level_metric, search_levels
from pyomo_snd.solvers.engine.options import Options
from pyomo_snd.solvers.engine.program import Program
from pyomo_snd.solvers.engine.reading import read_model
from pyomo_snd.solvers.engine.result import Result
from pyomo_snd.solvers.engine.run import Run
from pyomo_snd.solvers.engine.specialists import helpers, specialists
from pyomo_snd.solvers.engine.task import Task


def start_clock(options: Options) -> Clock:
    """Import the solver, which is no part of solving, and start the time."""
    registry.backend(options.solver).load()
    return Clock(options.time_limit)


def solve_model(model: BlockData, options: Options, clock: Clock | None = None) -> Result:
    """Solve a Pyomo model and load the best solution, if any, into its variables."""
    clock = clock or start_clock(options)
    with clock.solving():
        run = solve_program(read_model(model), options, clock)
        result = result_of(run)
        if run.best is not None:
            run.task.program.load(run.best)
    return result


def solve_program(program: Program, options: Options, clock: Clock, start: Floats | None = None) -> Run:
    """Solve without touching the model. `start` is a point to try first. Call inside `clock.solving()`."""
    run = new_run(program, options, clock)
    if not run.task.is_empty:
        if start is not None:
            run.offer(np.pad(start, (0, max(len(program) - len(start), 0))))
        if options.warmstart:
            run.offer(np.array([variable.value or 0.0 for variable in program.variables], dtype=float))
        if options.solver == "auto" and run.options.solver == "scip":
            for helper in helpers(run.task):
                helper.offer_designs(run)
        backend = registry.backend(run.options.solver)
        if backend.by_levels and (metric := level_metric(run.task)):
            search_levels(run, metric, backend.solve)
        else:
            backend.solve(run)
    run.report(force=True)
    return run


def new_run(program: Program, options: Options, clock: Clock) -> Run:
    """A run whose options name the solver that will do the work."""
    task = Task(program, clock)
    return Run(task, replace(options, solver=_chosen(task, options)), clock)


def _chosen(task: Task, options: Options) -> str:
    """`auto` takes a solver that some component prefers, if it suits the whole task, and otherwise SCIP."""
    if options.solver != "auto":
        return options.solver
    suitable = (name for name, specialist in specialists(task).items() if specialist.suits(task))
    return "scip" if options.options else next(suitable, "scip")


def result_of(run: Run) -> Result:
    """The result of a finished run."""
    designs = {} if run.best is None else checked_designs(run.task.program, run.best)
    progress = run.progress()
    bound = progress.objective if math.isclose(run.bound, run.value, rel_tol=1e-12) else progress.bound
    return Result(
        status=run.status,
        objective=progress.objective,
        bound=bound,
        solver=run.options.solver,
        seconds=progress.seconds,
        nodes=run.nodes,
        cuts=run.cuts,
        stopped=run.stopped,
        networks=designs,
        history=tuple(run.history),
        details=run.details,
    )


def checked_designs(program: Program, x: Floats) -> dict[str, Design]:
    """Each network's design at `x`, after checking every requirement again by analysis, apart from any solver."""
    with program.loaded(x):
        designs = {network.name: network.design() for network, _ in program.networks}
        failures = [str(margin) for design in designs.values() for margin in design.violations]
        others = (part for part in program.components if not isinstance(part, Requirement))
        failures += [f"{part.name} is not met" for part in others if not part.holds_at_values()]
    if failures:
        raise SndError(f"the solver's design fails the final check, so it is not reported: {failures[0]}")
    return designs
