"""Limits that are Pyomo parameters, expressions of parameters, or rules, and so may change between solves."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from pyomo.core import value
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component
from pyomo.core.expr.visitor import identify_variables
from pyomo.core.pyomoobject import PyomoObject

from pyomo_snd.errors import InputError


def is_symbolic(limit: Any) -> bool:
    """Whether `limit` is a Pyomo component or expression."""
    return isinstance(limit, PyomoObject)


def is_rule(limit: Any) -> bool:
    """Whether `limit` is a function that gives the limit."""
    return callable(limit) and not is_symbolic(limit)


def rule_may_stand_alone(initialise: Callable[..., None]) -> Callable[..., None]:
    """Let a constructor's argument `limits`, which is otherwise required, be left out if there is a `rule`."""

    @wraps(initialise)
    def __init__(self: Any, *args: Any, **keywords: Any) -> None:
        stand_in = {"limits": None} if "rule" in keywords and not args else {}
        initialise(self, *args, **stand_in | keywords)

    return __init__


def constructed(limit: Any) -> Any:
    """`limit`, ready for use. A `Param` that belongs to no model has nothing else to construct it."""
    if isinstance(limit, Component) and limit.parent_block() is None:
        limit.construct()
    return limit


def present_value(limit: Any, what: str) -> Any:
    """What `limit` stands for now, or an error that starts with `what`."""
    if not is_symbolic(limit):
        return limit
    for variable in identify_variables(limit, include_fixed=False):
        raise InputError(f"{what} depends on the variable {variable.name}; fix that, or use a Param")
    try:
        found = value(limit, exception=False)
    except ArithmeticError as error:
        raise InputError(f"{what} cannot be computed: {error}") from None
    if found is None:
        raise InputError(f"{what} has no value; give one to each parameter in it")
    return found


def right_side(limit: Any, block: BlockData, what: str, checked: Callable[[Any, str], float]) -> Any:
    """A single limit, such as a budget, for a constraint on `block`. A number must pass `checked`."""
    limit = constructed(limit(block) if is_rule(limit) else limit)
    if not is_symbolic(limit):
        return checked(limit, what)
    if isinstance(limit, Component) and limit.is_indexed():
        raise InputError(f"{what} is the indexed component {limit.name}; give one of its members")
    return limit


def forget_rule(component: Any) -> None:
    """Drop the rule of a component that is built, since a local function would keep the model from pickling."""
    if getattr(component, "_rule", None) is not None:
        component._rule = None  # noqa: SLF001 (Pyomo has no public way)
