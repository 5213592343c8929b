"""Reading a Pyomo model whole: what cannot be honoured is refused by name."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from pyomo.core import (
    Block,
    BooleanVar,
    BuildAction,
    BuildCheck,
    Constraint,
    Expression,
    ExternalFunction,
    Objective,
    Param,
    RangeSet,
    Set,
    SetOf,
    SOSConstraint,
    Suffix,
    Var,
    maximize,
)
from pyomo.core.base.block import BlockData
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from pyomo_snd.errors import InputError, UnsupportedError, listed
from pyomo_snd.modeling.lazy import Guard, LazyComponent
from pyomo_snd.modeling.metric import Metric, metric_of
from pyomo_snd.modeling.network import SensorNetwork, networks
from pyomo_snd.modeling.program import Program, SpecialOrderedSet
from pyomo_snd.modeling.requirement import Requirement

_READ = {Block, Constraint, Objective, SOSConstraint}
_INERT = {
    Var,
    BooleanVar,
    Param,
    Set,
    SetOf,
    RangeSet,
    Expression,
    Suffix,
    ExternalFunction,
    BuildAction,
    BuildCheck,
}
_INERT_NAMES = {"Port"}


def read_model(model: BlockData, objective: bool = True) -> Program:
    """The active parts of `model` as a program; without its `objective` if a study brings its own."""
    if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
        raise InputError(f"expected a concrete Pyomo model, not {type(model).__name__}")
    program = Program(model)
    program.components = [block for block in model.block_data_objects(active=True) if isinstance(block, LazyComponent)]
    owners = [part.network for part in program.components if isinstance(part, Requirement)]
    for network in {id(network): network for network in [*networks(model), *owners]}.values():
        _add_network(program, network)
    for component in program.components:
        program.columns(component._variables())
    add_block(program, model)
    objectives = list(model.component_data_objects(Objective, active=True)) if objective else []
    if len(objectives) > 1:
        raise InputError(f"the model has several active objectives ({listed(o.name for o in objectives)}); keep one")
    for aim in objectives:
        program.aim(aim.expr, aim.sense, aim.name)
    check_metrics(model, [model])
    return program


def _add_network(program: Program, network: SensorNetwork) -> None:
    columns, plant = program.columns(list(network.measured.values())), network.plant
    for column, installed, allowed in zip(columns.tolist(), plant.installed, plant.allowed, strict=True):
        if not program.integer[column]:
            raise UnsupportedError(
                f"{program.variables[column].name} is not binary; to solve a relaxation, "
                "apply TransformationFactory('snd.explicit') and use a plain solver"
            )
        program.lower[column] = max(program.lower[column], float(installed))
        program.upper[column] = min(program.upper[column], float(allowed))
    program.networks.append((network, columns))


def add_block(program: Program, block: BlockData, name: str | None = None) -> None:
    """Add the active constraints of `block` to the program: under their own names, or all under `name`."""
    for ctype in block.collect_ctypes(active=True) - _READ - _INERT:
        if ctype.__name__ not in _INERT_NAMES:
            for component in block.component_data_objects(ctype, active=True):
                raise UnsupportedError(
                    f"{component.name} is a {ctype.__name__}, which the solvers of pyomo_snd cannot honour; "
                    "first apply the Pyomo transformation that turns it into constraints"
                )
    for constraint in _constraints(block):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        program.constrain(name or constraint.name, lower, body, upper)
    for special in block.component_data_objects(SOSConstraint, active=True):
        if special.level not in (1, 2):
            raise UnsupportedError(f"{special.name} is a special ordered set of level {special.level}; use 1 or 2")
        members = [variable for variable, _ in sorted(special.get_items(), key=lambda item: item[1])]
        program.special.append(SpecialOrderedSet(special.name, program.columns(members), special.level))


def _constraints(block: BlockData) -> Iterator[Any]:
    found = block.component_data_objects(Constraint, active=True)
    return (constraint for constraint in found if not isinstance(constraint, Guard))


def check_metrics(model: BlockData, blocks: Iterable[BlockData]) -> None:
    """Refuse a model whose `blocks` push a metric in the direction that its formulation cannot guarantee."""
    whole = model if model.model() is None else model.model()
    if not any(isinstance(block, Metric) for block in whole.component_data_objects(Block, active=None)):
        return
    for block in blocks:
        for objective in block.component_data_objects(Objective, active=True):
            up = objective.sense == maximize
            check_direction(objective.name, objective.expr, up=up, down=not up)
        for constraint in _constraints(block):
            if not _is_inside_component(constraint):
                lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
                check_direction(
                    constraint.name,
                    body,
                    up=lower not in (None, -math.inf),
                    down=upper not in (None, math.inf),
                )


def _is_inside_component(constraint: Any) -> bool:
    """Whether the constraint is part of a component's own explicit algebra."""
    block = constraint.parent_block()
    while block is not None and not (block.local_name == "algebra" and isinstance(block.parent_block(), LazyComponent)):
        block = block.parent_block()
    return block is not None


def check_direction(name: str, expr: Any, *, up: bool, down: bool) -> None:
    """Refuse `expr`, which `name` pushes `up`, `down` or both, if that pushes a metric the wrong way."""
    levels = {id(v): owner for v in identify_variables(expr) if (owner := metric_of(v)) is not None}
    if not levels:
        return
    for metric in levels.values():
        if not _is_active(metric):
            raise InputError(f"{name} uses {metric.name}, which is deactivated")
        if metric.level.fixed:
            raise InputError(f"{metric.level.name} is fixed; bound {metric.name}.expr with a constraint instead")
    repn = generate_standard_repn(expr, quadratic=False)
    for variable in repn.nonlinear_vars:
        if id(variable) in levels:
            raise InputError(
                f"{name} uses {levels[id(variable)].name} nonlinearly; it may only be used in linear terms"
            )
    for variable, coef in zip(repn.linear_vars, np.array(repn.linear_coefs, dtype=float), strict=True):
        if id(variable) not in levels:
            continue
        metric = levels[id(variable)]
        if coef and (down if (coef > 0) == (metric._level_sense == maximize) else up):
            way = "maximised or bounded from below" if metric.sense == maximize else "minimised or bounded from above"
            raise InputError(f"{name} pushes {metric.name} the wrong way: it can only be {way}")


def _is_active(block: Any) -> bool:
    return block is None or (block.active and _is_active(block.parent_block()))
