"""Stand-ins for the parts of an expression that Pyomo cannot differentiate.

Each is replaced by a polynomial or a branch that has the same value and the same first and second derivatives at the
operating point.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.core import value
from pyomo.core.expr import Expr_ifExpression, UnaryFunctionExpression
from pyomo.core.expr.calculus.diff_with_pyomo import reverse_ad
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.core.expr.visitor import ExpressionReplacementVisitor, identify_mutable_parameters, identify_variables


def _sech_squared(x: float) -> float:
    decay = math.exp(-2 * abs(x))  # 1 − tanh² would cancel to 0 where tanh is nearly flat
    return 4 * decay / (1 + decay) ** 2


_DERIVATIVES: dict[str, Callable[[float], tuple[float, float]]] = {
    "sinh": lambda x: (math.cosh(x), math.sinh(x)),
    "cosh": lambda x: (math.sinh(x), math.cosh(x)),
    "tanh": lambda x: (_sech_squared(x), -2 * math.tanh(x) * _sech_squared(x)),
    "asinh": lambda x: ((x * x + 1) ** -0.5, -x * (x * x + 1) ** -1.5),
    "acosh": lambda x: ((x * x - 1) ** -0.5, -x * (x * x - 1) ** -1.5),
    "atanh": lambda x: (1 / (1 - x * x), 2 * x / (1 - x * x) ** 2),
}
"""The first and second derivatives of each function."""


def leaves(expr: Any) -> list[Any]:
    """The variables and mutable parameters in an expression."""
    return [*identify_variables(expr), *identify_mutable_parameters(expr)]


class Differentiable(ExpressionReplacementVisitor):
    """`walk_expression(expr)` gives an expression that Pyomo can differentiate, and that holds only what `varies`.

    It raises an ArithmeticError at a jump or a kink, and a ValueError for a constant that has no value.
    """

    def __init__(self, varies: Callable[[Any], bool]) -> None:
        super().__init__()
        self._varies = varies

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        """Take constants as numbers. Of an Expr_if, visit only the branch in force: the other may be undefined."""
        if isinstance(child, Expr_ifExpression):
            return False, self._branch(*child.args)
        if hasattr(child, "is_expression_type") and not child.is_expression_type() and not self._varies(child):
            if (number := value(child, exception=False)) is None:
                raise ValueError(f"{child.name} has no value")
            return False, number
        return super().beforeChild(node, child, index)

    def exitNode(self, node: Any, data: Any) -> Any:
        """Replace a function that Pyomo has no rule for by its Taylor polynomial of degree two."""
        node = super().exitNode(node, data)
        if not isinstance(node, UnaryFunctionExpression):
            return node
        name, (argument,) = node.getname(), node.args
        if not self._moving(argument):
            return value(node)
        if name in ("floor", "ceil"):
            if value(argument) == value(node):
                raise ArithmeticError(f"{name} jumps there")
            return value(node)
        if name in _DERIVATIVES:
            level, step = value(node), argument - value(argument)
            first, second = _DERIVATIVES[name](value(argument))
            return level + first * step + second / 2 * step * step
        return node

    def _moving(self, expr: Any) -> list[Any]:
        return [part for part in leaves(expr) if self._varies(part)]

    def _branch(self, condition: Any, then: Any, otherwise: Any) -> Any:
        """The branch in force. Where the condition is about to change, both must give the same linearisation."""
        taken, other = (then, otherwise) if value(condition) else (otherwise, then)
        branch = Differentiable(self._varies).walk_expression(taken)
        if self._on_the_edge(condition):
            rival = Differentiable(self._varies).walk_expression(other)
            ours, theirs = (reverse_ad(side) if self._moving(side) else ComponentMap() for side in (branch, rival))
            slopes = [(ours.get(part, 0), theirs.get(part, 0)) for part in self._moving(branch) + self._moving(rival)]
            if not all(math.isclose(*pair) for pair in [(value(branch), value(rival)), *slopes]):
                raise ArithmeticError(f"Expr_if switches there, at {condition}")
        return branch

    def _on_the_edge(self, condition: Any) -> bool:
        while getattr(condition, "is_named_expression_type", bool)():
            condition = condition.expr
        sides = condition.args if isinstance(condition, RelationalExpression) else (condition, 0)
        return any(value(left) == value(right) and self._moving(left - right) for left, right in pairwise(sides))
