"""Ports and named expressions. An outlet is often no variable of a model, but an expression in its variables."""

from collections.abc import Iterator
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.core import Expression, Var
from pyomo.core.base.block import BlockData
from pyomo.network import Port


def is_port(part: Any) -> bool:
    """Whether `part` is a Port, or one of an indexed Port's."""
    return getattr(part, "ctype", None) is Port


def contents(port: Any) -> Iterator[tuple[str, Any]]:
    """The scalar variables and expressions in one port, each with a name such as "outlet.flow[A]"."""
    for key, member in port.vars.items():
        if hasattr(member, "is_indexed") and member.is_indexed():
            yield from ((f"{port.name}.{key}[{index}]", part) for index, part in member.items())
        elif hasattr(member, "is_expression_type"):
            yield f"{port.name}.{key}", member


def outlets(model: BlockData) -> ComponentMap:
    """The expressions in the ports of a model's active blocks, each with the name that its port gives it."""
    found = ComponentMap()
    for port in model.component_data_objects(Port, active=True):
        for name, part in contents(port):
            if part.is_expression_type():
                found.setdefault(part, name)
    return found


def is_named(part: Any) -> bool:
    """Whether `part` is an Expression component, or a member of one."""
    return getattr(part, "ctype", None) is Expression


def stand_in(name: str) -> Any:
    """A variable that belongs to no model, to stand for an expression."""
    variable = Var(name=name)
    variable.construct()
    return variable
