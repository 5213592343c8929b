"""A Pyomo process model as equations g(z) = 0, with derivatives at the point that its variables hold."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.common.errors import PyomoException
from pyomo.core import Constraint, Param, Var, value
from pyomo.core.base.block import BlockData
from pyomo.core.expr import DivisionExpression, ProductExpression, is_potentially_variable
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException, reverse_ad, reverse_sd
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables, replace_expressions

from pyomo_snd.arrays import Floats
from pyomo_snd.errors import InputError, listed, suggestion
from pyomo_snd.plant import digits, limits
from pyomo_snd.plant.balances import Balances
from pyomo_snd.plant.process.closure import warn_if_unsatisfied
from pyomo_snd.plant.process.sensor_data import several
from pyomo_snd.plant.rounded_rows import without_rounded_rows
from pyomo_snd.plant.stream import non_negative

Label = Callable[[Any], str]

_CANCELLED = 1e-13  # a term this small beside an equation's largest is what rounding left of a zero
_NOT_YET_EQUATIONS = ("Arc", "Disjunction", "Complementarity", "LogicalConstraint", "ContinuousSet")


class Equations:
    """The equations of a process model, and their `jacobian` at the `point` that its variables hold.

    The equations are the active equalities, and the inequalities that are `held` at their nearer bound. The
    `variables` are the free ones in them or in the expression `also`, and the fixed variables and mutable parameters
    named as `varying`, in the order of their declaration. Every other quantity, and a variable that is `held`, is a
    constant. `bodies` has each equation's expression by name. The model is only read.
    """

    def __init__(
        self, model: BlockData, varying: Any, held: Any, label: Label | None, tolerance: float, also: Any = 0
    ) -> None:
        if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
            raise InputError(f"expected a concrete Pyomo model, not {type(model).__name__}")
        self.model, self._label = model, label or (lambda variable: variable.name)
        self.where = "the process model" if model.name == "unknown" else model.name
        self._refuse_the_unexpanded()
        self._declared = ComponentSet(_quantities(model.model()))
        self._by_label = {self._label(quantity): quantity for quantity in self._declared}
        self.held = ComponentSet(part for key in several(held) for part in self.find(key, "held"))
        varied = ComponentSet(part for key in several(varying) for part in self.find(key, "the quantities that vary"))
        for part in varied:
            if part not in self._declared or part in self.held:
                raise InputError(f"{part.name} cannot vary: it is held, or is no variable or mutable parameter")
        sides = {row.name: side for row in self.constraints() if (side := self._sides(row)) is not None}
        if not sides:
            raise InputError(f"{self.where} has no active equality constraints")
        used = ComponentSet(
            v for expr in (also, *(body for body, _ in sides.values())) for v in identify_variables(expr)
        )
        self.variables = [
            quantity
            for quantity in self._declared
            if quantity in varied or (quantity in used and not quantity.fixed and quantity not in self.held)
        ]
        self.names = [self._label(variable) for variable in self.variables]
        self.column = ComponentMap((variable, column) for column, variable in enumerate(self.variables))
        self._check_variables(len(sides))
        self.point = np.array([variable.value for variable in self.variables], dtype=float)
        self.bodies = {name: self.with_constants(body, name) for name, (body, _) in sides.items()}
        self.jacobian = np.array([self.gradient(body, name) for name, body in self.bodies.items()])
        terms = np.abs(self.jacobian * self.point)
        self.jacobian[(terms > 0) & (terms < _CANCELLED * terms.max(axis=1, keepdims=True))] = 0
        missed = {
            name: abs(value(self.bodies[name]) - level) / (max(size, abs(level)) or 1)
            for (name, (_, level)), size in zip(sides.items(), terms.max(axis=1).tolist(), strict=True)
        }
        warn_if_unsatisfied(self.where, missed, non_negative(tolerance, "the tolerance"))

    def balances(self, keep: bool) -> Balances:
        """The linearised equations. Unless `keep` is true, those that repeat others but for rounding are left out."""
        return without_rounded_rows(Balances(self.jacobian, list(self.bodies)), self.where, keep, self._rounding())

    def _rounding(self) -> Floats:
        """How far each entry of the `jacobian` may be off, because the numbers in its equation were rounded.

        A derivative such as 4.187 · T has more digits than the heat capacity in it, but is known no better.
        """
        error = np.zeros(self.jacobian.shape)
        for row, body in enumerate(self.bodies.values()):
            numbers = np.abs([[1.0, *filter(None, _factors(body))]])
            slopes = np.abs(self.jacobian[row])
            error[row] = np.where(np.isin(slopes, numbers), 0, slopes * (digits.rounding(numbers) / numbers).max())
        return error

    def constraints(self) -> Iterator[Any]:
        """The model's active constraints."""
        return self.model.component_data_objects(Constraint, active=True)

    def find(self, key: Any, where: str) -> list[Any]:
        """The members of a component that is given as itself, by its name, or by its label."""
        found = key
        if isinstance(key, str):
            found = self._by_label[key] if key in self._by_label else self._named(key)
            if found is None:
                raise InputError(f"{where}: {self.where} has nothing named {key!r}{suggestion(key, self._by_label)}")
        if getattr(found, "ctype", None) not in (Var, Param, Constraint) or found.model() is not self.model.model():
            raise InputError(f"{where}: {key} is no variable, parameter or constraint of {self.where}")
        if found.ctype is Param and not found.parent_component().mutable:
            raise InputError(f"{where}: {found.name} is a constant; declare it with mutable=True")
        return list(found.values()) if found.is_indexed() else [found]

    def members(self, key: Any, where: str) -> list[str]:
        """The names of the `variables` that `key` stands for."""
        names = [self.names[self.column[part]] for part in self.find(key, where) if part in self.column]
        if not names:
            raise InputError(f"{where}: {key} is constant or in no equation; to make it vary, name it in varying")
        return names

    def with_constants(self, expr: Any, name: str) -> Any:
        """`expr`, with a number for each quantity that is not one of the `variables`."""
        quantities = [*identify_variables(expr), *identify_mutable_parameters(expr)]
        with _evaluating(name):
            numbers = {id(part): _value(part) for part in quantities if part not in self.column}
            return replace_expressions(expr, numbers)

    def gradient(self, expr: Any, name: str) -> Floats:
        """The first derivatives of `expr`, which has been through `with_constants`."""
        gradient = np.zeros(len(self.variables))
        with _evaluating(name):
            for part, slope in reverse_ad(expr).items():
                if part in self.column:
                    gradient[self.column[part]] = float(slope)
            if not np.isfinite(gradient).all():
                raise ArithmeticError("a derivative is not finite")
        return gradient

    def curvature(self, expr: Any, name: str, directions: Floats) -> Floats:
        """Dᵀ H D, for the Hessian H of `expr` and the columns D of `directions`."""
        with _evaluating(name):
            slopes = [(self.column[part], slope) for part, slope in reverse_sd(expr).items() if part in self.column]
        rows = np.array([self.gradient(slope, name) for _, slope in slopes]).reshape(-1, len(self.variables))
        return directions[[column for column, _ in slopes]].T @ rows @ directions

    def _named(self, name: str) -> Any:
        try:
            found = self.model.find_component(name)
            return self.model.model().find_component(name) if found is None else found
        except (OSError, ValueError, AssertionError):  # what Pyomo's parser of names raises
            return None

    def _sides(self, row: Any) -> tuple[Any, float] | None:
        """The body of an equation and the level that it has; None for an inequality that is not held."""
        with _evaluating(row.name):
            lower, body, upper = row.to_bounded_expression()
            if row.equality or (lower is not None and upper is not None and value(lower) == value(upper)):
                bound = upper
            elif row in self.held:
                bound = min((end for end in (lower, upper) if end is not None), key=lambda end: abs(value(body - end)))
            else:
                return None
            level = float(value(bound))
            # The bound stays in the body, since it may be a parameter that varies.
            return body - bound + level, level

    def _check_variables(self, equations: int) -> None:
        limits.check_matrix(equations, len(self.variables), self.where)
        if not self.variables:
            raise InputError(f"{self.where}: every variable is fixed; name those that vary")
        if discrete := [v.name for v in self.variables if v.ctype is Var and not v.is_continuous()]:
            raise InputError(f"{self.where}: {listed(discrete)} must be continuous, or else fixed")
        if empty := [v.name for v in self.variables if v.value is None or not math.isfinite(v.value)]:
            raise InputError(f"{self.where}: no value for {listed(empty)}; solve or initialise the model first")
        if len(set(self.names)) < len(self.names):
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise InputError(f"{self.where}: label gives two variables the name {twice!r}")

    def _refuse_the_unexpanded(self) -> None:
        """Refuse a component, such as an Arc, that stands for equations which have not been written out yet."""
        for ctype in self.model.collect_ctypes(active=True):
            if ctype.__name__ not in _NOT_YET_EQUATIONS:
                continue
            for part in self.model.component_objects(ctype, active=True):
                if not getattr(part, "get_discretization_info", dict)():
                    raise InputError(
                        f"{part.name} ({ctype.__name__}) is not yet algebra; first apply Pyomo's transformation"
                    )


def _factors(expr: Any) -> Iterator[float]:
    """The numbers by which parts of `expr` are multiplied or divided."""
    waiting = [expr]
    while waiting:
        part = waiting.pop()
        if isinstance(part, ProductExpression | DivisionExpression):
            yield from (float(value(factor)) for factor in part.args if not is_potentially_variable(factor))
        if is_potentially_variable(part) and part.is_expression_type():
            waiting += part.args


def _quantities(model: BlockData) -> Iterable[Any]:
    """The variables and mutable parameters of a model."""
    for component in model.component_objects((Var, Param), active=None):
        if component.ctype is Var or component.mutable:
            yield from component.values()


def _value(quantity: Any) -> float:
    if (number := value(quantity, exception=False)) is None:
        raise ValueError(f"{quantity.name} has no value")
    return number


@contextmanager
def _evaluating(name: str) -> Iterator[None]:
    """Turn a failure to evaluate the equation `name` into an InputError."""
    try:
        yield
    except (ArithmeticError, ValueError, TypeError, DifferentiationException, PyomoException) as error:
        raise InputError(f"{name} cannot be differentiated at the operating point: {error}") from error
