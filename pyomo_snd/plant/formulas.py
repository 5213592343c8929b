"""The value and the derivatives of a formula in the streams. The text is parsed, and never executed.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom ["^" signed]
atom    = number | name | "`" any name "`" | "(" sum ")"
"""

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple, NoReturn

from pyomo_snd import tolerances
from pyomo_snd.errors import InputError

_DEEPEST = 100  # brackets, signs and powers within one another; far more would exhaust Python's stack
_CONTEXT = 40  # characters of the formula that an error shows on each side of the mistake
_SPELLINGS = {"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "**": "^"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>[^\W\d]\w*|`[^`]*`)|(?P<sign>\*\*|\S)"
)
_QUOTING = "a name with spaces or signs in it, or a digit first, needs back quotes, as in `10-FI-1001`"


class Tangent(NamedTuple):
    """A quantity's `value` at the nominal flows, NaN if one that it needs is not given, and its `slopes` by stream."""

    value: float
    slopes: Mapping[str, float]


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def tangent(formula: str, lookup: Callable[[str], Tangent], what: str) -> Tangent:
    """Linearise `formula`. `lookup` gives each name's tangent, or raises InputError. Errors start with `what`."""
    return _Parser(formula, lookup, what).whole()


def combined(value: float, *terms: tuple[float, Tangent]) -> Tangent:
    """The chain rule: each term is a partial derivative and the operand that it is taken for."""
    slopes: dict[str, float] = {}
    for factor, operand in terms:
        for stream, slope in operand.slopes.items():
            total = slopes.get(stream, 0.0) + factor * slope
            cancels = math.isfinite(total) and abs(total) <= tolerances.RANK * abs(factor * slope)
            slopes[stream] = 0.0 if cancels else total
    return Tangent(value, slopes)


class _Parser:
    """Recursive descent, with one method for each line of the grammar."""

    def __init__(self, formula: str, lookup: Callable[[str], Tangent], what: str) -> None:
        self._formula, self._lookup, self._what = formula, lookup, what
        found = (_Token(m.lastgroup or "", _SPELLINGS.get(m[0], m[0]), m.start()) for m in _TOKEN.finditer(formula))
        self._tokens = [*found, _Token("end", "", len(formula.rstrip()))][::-1]
        self._depth = 0

    def whole(self) -> Tangent:
        result = self._sum()
        if (token := self._tokens[-1]).kind != "end":
            self._refuse_leftover(token)
        return result

    def _sum(self) -> Tangent:
        left = self._product()
        while operator := self._take("+", "-"):
            sign, right = 1.0 if operator.text == "+" else -1.0, self._product()
            left = self._finite(operator, combined(left.value + sign * right.value, (1.0, left), (sign, right)))
        return left

    def _product(self) -> Tangent:
        left = self._signed()
        while operator := self._take("*", "/"):
            right = self._signed()
            if operator.text == "*":
                left = combined(left.value * right.value, (right.value, left), (left.value, right))
            elif right.value == 0:
                self._fail(operator, "this divides by zero at the nominal flows")
            else:
                quotient = left.value / right.value
                left = combined(quotient, (1 / right.value, left), (-quotient / right.value, right))
            self._finite(operator, left)
        return left

    def _signed(self) -> Tangent:
        self._depth += 1
        if self._depth > _DEEPEST:
            self._fail(self._tokens[-1], f"the formula is nested more than {_DEEPEST} deep")
        if operator := self._take("+", "-"):
            sign, operand = 1.0 if operator.text == "+" else -1.0, self._signed()
            result = combined(sign * operand.value, (sign, operand))
        else:
            result = self._atom()
            if operator := self._take("^"):
                result = self._power(operator, result, self._signed())
        self._depth -= 1
        return result

    def _power(self, operator: _Token, base: Tangent, exponent: Tangent) -> Tangent:
        try:
            value = math.pow(base.value, exponent.value)
            by_base = exponent.value * math.pow(base.value, exponent.value - 1) if base.slopes else 0.0
            by_exponent = value * math.log(base.value) if exponent.slopes else 0.0
        except (ValueError, OverflowError):
            self._fail(operator, "this power has no finite value or slope at the nominal flows")
        return self._finite(operator, combined(value, (by_base, base), (by_exponent, exponent)))

    def _atom(self) -> Tangent:
        token = self._tokens.pop()
        if token.kind == "number":
            return self._finite(token, Tangent(float(token.text), {}))
        if token.kind == "name":
            return self._named(token)
        if token.text == "`":
            self._fail(token, "this back quote is never closed")
        if token.text != "(":
            found = "the formula ends" if token.kind == "end" else f"there is {token.text!r}"
            self._fail(token, f"{found} where a name, a number or '(' should be")
        inside = self._sum()
        if self._tokens[-1].kind == "end":
            self._fail(token, "this bracket is never closed")
        if not self._take(")"):
            self._refuse_leftover(self._tokens[-1])
        return inside

    def _named(self, token: _Token) -> Tangent:
        if self._tokens[-1].text == "(":
            self._fail(token, "there are no functions; write * for a product, or ^0.5 for a root")
        try:
            return self._lookup(token.text.strip("`"))
        except InputError as error:
            plain = token.text[0] != "`" and self._tokens[-1].kind != "end" and not str(error).endswith("?")
            self._fail(token, f"{error}; {_QUOTING}" if plain else str(error))

    def _take(self, *signs: str) -> _Token | None:
        return self._tokens.pop() if self._tokens[-1].text in signs else None

    def _finite(self, token: _Token, result: Tangent) -> Tangent:
        if any(map(math.isinf, (result.value, *result.slopes.values()))):
            self._fail(token, "the number here is too large")
        return result

    def _refuse_leftover(self, token: _Token) -> NoReturn:
        if token.text == ")":
            self._fail(token, "this bracket was never opened")
        if token.kind == "sign" and token.text not in "(`":
            self._fail(token, f"{token.text!r} is not one of + - * / and ^")
        self._fail(token, f"an operator is missing here; {_QUOTING}")

    def _fail(self, token: _Token, reason: str) -> NoReturn:
        start = max(token.start - _CONTEXT, 0)
        shown = "".join(c if c.isprintable() else " " for c in self._formula[start : token.start + _CONTEXT])
        raise InputError(
            f"{self._what}, character {token.start + 1}: {reason}\n    {shown}\n    {' ' * (token.start - start)}^"
        ) from None
