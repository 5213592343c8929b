"""Gaussian elimination whose zeros can be trusted, for the rank decisions on general balances.

Whether some sensors determine a variable comes down to which entries an elimination leaves zero. A fixed
threshold cannot tell, because a trace assay beside a large flow is smaller than any threshold. So the functions
below work in one of three arithmetics, which the array's type selects:

- *Residues* (integers) are the coefficients modulo a large prime. They say nothing of a number's size, but they
  are never rounded. A true zero is always found, and a non-zero is mistaken for one about once in 10¹⁵.
- *Floats* give sizes. An entry is zero when the two terms that form it cancel to within `tolerances.RANK`. The
  test is relative to those terms, so it does not depend on units.
- *Decimals* (objects) give sizes where floats would lose too many digits. They are slow.
"""

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.errors import TooLargeError

Numbers = NDArray[Any]
"""An array of residues, floats or decimals."""

_PRIME = 2**50 - 27  # small enough that a float holds the quotient of a product by it to within 1
_WORTH_A_PIVOT = 1.001  # how much better than the present pivot another must be, so that rounding breaks no tie


class LostDigits(TooLargeError):
    """An entry that is not zero has cancelled too far for its size to be known."""


def converted(matrix: Floats, convert: Callable[[float], Any], dtype: type) -> Numbers:
    """`convert` of each entry. It is called once for each distinct value, and must turn 0 into 0."""
    values, positions = np.unique(matrix[matrix != 0], return_inverse=True)
    result: Numbers = np.zeros(matrix.shape, dtype=dtype)
    result[matrix != 0] = np.array([convert(value) for value in values.tolist()], dtype=dtype)[positions]
    return result


def residue(number: Decimal) -> int:
    """The number modulo the prime."""
    numerator, denominator = number.as_integer_ratio()
    return numerator * pow(denominator, -1, _PRIME) % _PRIME


def eliminated(matrix: Numbers, left: Numbers, right: Numbers) -> Numbers:
    """`matrix - left * right`, with exact zeros where the two cancel. The arrays broadcast."""
    if matrix.dtype.kind == "i":
        return (matrix - _congruent_product(left, right)) % _PRIME
    update = left * right
    difference: Numbers = matrix - update
    if matrix.dtype.kind == "f":
        difference[np.abs(difference) <= tolerances.RANK * np.abs(update)] = 0
    return difference


def divided(numbers: Numbers, divisors: Any) -> Numbers:
    """`numbers / divisors`, of which none may be zero. The arrays broadcast."""
    if numbers.dtype.kind != "i":
        return np.asarray(numbers / divisors)
    inverses = [pow(divisor, -1, _PRIME) for divisor in np.ravel(divisors).tolist()]
    return _congruent_product(numbers, np.reshape(inverses, np.shape(divisors))) % _PRIME


def _congruent_product(left: Numbers, right: Numbers) -> Numbers:
    """`left * right` less a multiple of the prime. Both terms overflow, but their difference is small and exact."""
    multiple = (left * (right / _PRIME)).astype(np.int64)
    return np.asarray(left * right - multiple * _PRIME)


def outside_span(rest: Numbers) -> Mask:
    """Whether anything is left of each row, after `projected` has taken a span away. Floats start as unit rows."""
    return np.asarray(rest.any(axis=-1) if rest.dtype.kind == "i" else np.linalg.norm(rest, axis=-1) > tolerances.RANK)


def projected(rest: Numbers, row: Numbers) -> Numbers:
    """What is left of each row of `rest` once a multiple of the non-zero `row` is taken away. Both may be stacks.

    Floats are projected at right angles (Gram-Schmidt), which keeps their rounding errors from growing.
    """
    row = row[..., None, :]
    if rest.dtype.kind != "i":
        return np.asarray(rest - (rest @ row.mT) * (row / (row @ row.mT)))
    column = (row != 0).argmax(axis=-1, keepdims=True)
    unit = divided(row, np.take_along_axis(row, column, axis=-1))
    return eliminated(rest, np.take_along_axis(rest, column, axis=-1), unit)


def independent_rows(matrix: Numbers, order: Iterable[int]) -> Mask:
    """Take each row in `order`, unless it is in the span of those taken already."""
    taken = np.zeros(len(matrix), dtype=bool)
    for row in order:
        if outside_span(matrix[row]):
            taken[row], matrix = True, projected(matrix, matrix[row])
    return taken


def pivot(matrix: Numbers, row: int, column: int) -> Any:
    """Combine the columns, in place, so that `row` is 1 in `column` and 0 elsewhere. Return the block that changed."""
    rows, columns = matrix[:, column].nonzero()[0][:, None], matrix[row].nonzero()[0]
    unit = divided(matrix[rows, column], matrix[row, column])
    matrix[rows, columns] = eliminated(matrix[rows, columns], unit, matrix[row, columns])
    matrix[rows, column] = unit
    return rows, columns


def reduce_columns(matrix: Numbers, priority: Floats, pivots: Ints, residues: Numbers | None = None) -> None:
    """Pivot each column, in place, on the row where its entry times the row's `priority` is largest.

    `pivots` holds each column's pivot row, or -1 if it has none, and is updated. A column that is zero in every
    row of positive priority is left alone. If the matrix's `residues` are given, they are reduced in step with it
    and decide its zeros; `LostDigits` is raised if they show that its arithmetic is not precise enough.
    """
    for column in range(matrix.shape[1]):
        entries = matrix[:, column]
        score = priority * (entries != 0 if matrix.dtype.kind == "i" else np.abs(entries.astype(float)))
        row, present = int(score.argmax()), pivots[column]
        if score[row] <= (_WORTH_A_PIVOT * score[present] if present >= 0 else 0):
            continue
        pivots[column] = row
        block = pivot(matrix, row, column)
        if residues is not None:
            pivot(residues, row, column)
            sizes, zero = matrix[block], residues[block] == 0
            if (sizes[~zero] == 0).any():
                raise LostDigits("the coefficients of the balances differ too widely in size to compute precisions")
            sizes[zero] = 0
            matrix[block] = sizes
