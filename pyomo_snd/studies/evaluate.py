"""Judging a design that the user brings."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

import numpy as np

from pyomo_snd.arrays import Floats, Mask
from pyomo_snd.core.design import Design
from pyomo_snd.core.margin import Margin
from pyomo_snd.core.metric import Metric
from pyomo_snd.core.network import only_network
from pyomo_snd.errors import InputError, listed
from pyomo_snd.plant.plant import Column, Plant
from pyomo_snd.plant.sensors import Chosen, Sensors, with_installed
from pyomo_snd.solvers.engine.driver import solve_program, start_clock
from pyomo_snd.solvers.engine.options import Options
from pyomo_snd.solvers.engine.program import Program
from pyomo_snd.solvers.engine.reading import read_model
from pyomo_snd.studies.source import Source, model_to_judge


def evaluate(source: Source | Plant, sensors: Chosen) -> Design:
    """The design that measures `sensors` and the installed streams, with its margin against every limit.

    If the model has further variables, they get the best values that these sensors allow. The model is not changed.

    With a catalogue, give a dict from each measured stream to its meters' types, as in `Design.meters`; or a list
    such as `["S1:coriolis", "S4:vortex"]`, which leaves the installed meters on all other streams.
    """
    model = model_to_judge(source)
    network = only_network(model, "evaluating a design")
    chosen = with_installed(network.plant, sensors)
    measured = chosen.flags
    _require_data(network.plant.series, measured)

    program = read_model(model)
    columns = program.sensors
    x = np.clip(np.zeros(len(program)), program.lower, program.upper)
    x[columns] = measured
    known = np.equal(program.lower, program.upper)
    known[columns] = known[program.tally(x)] = True
    known[program.columns([part.level for part in program.components if isinstance(part, Metric)])] = True
    completed = x if known.all() else _with_best_others(program, measured)
    with program.loaded(x if completed is None else completed, fixed_too=True):
        design = network.design()
        x = np.array([variable.value for variable in program.variables], dtype=float)
    margins = [*design.margins, *_statuses(program, x), *_crowding(chosen), *_constraints(program, x, known)]
    if completed is None and all(margin.met for margin in margins):
        open_rows = [row.name for row in program.linear if not known[row.index].all() and row.name not in program.given]
        names = (
            listed([*open_rows, *(row.name for row in program.nonlinear), *(s.name for s in program.special)])
            or "the model"
        )
        margins.append(Margin(f"for any value of the other variables, {names}", False))
    return replace(design, margins=tuple(margins))


def _require_data(plant: Plant, measured: Mask) -> None:
    """A forbidden sensor may lack the data that all others have, since no solver would choose it. A user may."""
    for stream in (plant[name] for name in plant.named(measured & ~plant.allowed)):
        for column in get_args(Column):
            if plant.has(column) and getattr(stream, column) is None:
                raise InputError(f"{stream.place}: the sensor is forbidden and has no {column}, so it cannot be judged")


def _with_best_others(program: Program, measured: Mask) -> Floats | None:
    """The best solution with exactly these sensors, or None if there is none."""
    program, options = program.copy(), Options()
    for column, flag in zip(program.sensors.tolist(), measured.tolist(), strict=True):
        program.lower[column], program.upper[column] = (
            max(program.lower[column], flag),
            min(program.upper[column], flag),
        )
    clock = start_clock(options)
    with clock.solving():
        run = solve_program(program, options, clock)
    if clock.interrupted:
        raise KeyboardInterrupt
    return run.best


def _statuses(program: Program, x: Floats) -> Iterator[Margin]:
    """A missed margin for each sensor that is forbidden, or that goes against a fixed variable."""
    ((network, columns),) = program.networks
    for column in [*columns.tolist(), *program.tally(x)]:
        if not program.lower[column] <= x[column] <= program.upper[column]:
            variable = program.variables[column]
            stream = network.plant[variable.index() if isinstance(variable.index(), str) else variable.index()[0]]
            why = "status forbidden" if stream.status == "forbidden" else f"the bound on {variable.name}"
            yield Margin(why, False, "sensor", stream.name)


def _crowding(chosen: Sensors) -> Iterator[Margin]:
    """A missed margin for each stream that has more meters than it has room for."""
    for stream, slots in chosen.slots.items() if chosen.plant.has_catalogue else ():
        if len(slots) > (most := chosen.plant[stream].max_meters):
            yield Margin("max_meters", False, "number of meters", stream, len(slots), "<=", most)


def _constraints(program: Program, x: Floats, known: Mask) -> Iterator[Margin]:
    """The margins of the constraints on what the sensors determine."""
    for row in program.linear:
        if known[row.index].all() and row.name not in program.given:
            value = float(row.coef @ x[row.index])
            low = value < row.lower or row.upper == math.inf
            quantity, limit = row.name.removeprefix("net."), row.lower if low else row.upper
            quantity = _QUANTITIES.get(quantity, quantity)
            shown = None if math.isnan(value) else value
            yield Margin(row.name, row.holds(x), quantity, None, shown, ">=" if low else "<=", limit)
    for curve in program.nonlinear:
        if known[curve.index].all():
            yield Margin(curve.name, program.satisfies(curve, x))
    for special in program.special:
        if known[special.index].all():
            yield Margin(special.name, special.holds(x))


_QUANTITIES = {"budget": "cost", "max_sensors": "number of sensors", "exact_sensors": "number of sensors"}
