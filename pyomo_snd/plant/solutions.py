"""The solutions of general balances A z = 0. A plant's rank is decided once, when one of these is made.

Typed coefficients are exact decimal numbers, and `TypedSolutions` treats them so. Computed ones hold their
identities, such as a component balance that closes, only to within rounding. Exact arithmetic would miss those,
so `ComputedSolutions` works to a tolerance. Both have:

- `essential`: a mask of independent rows from which the others follow, preferring rows with more digits;
- `circulations`: columns that span the solutions, in the arithmetic in which ranks are decided;
- `structure(known)` and `tableau(weight)`, as in `Balances`.
"""

from decimal import Context, Decimal, localcontext
from functools import cached_property

import numpy as np

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.plant import digits
from pyomo_snd.plant.elimination import LostDigits, Numbers, converted, independent_rows, reduce_columns, residue
from pyomo_snd.plant.tableau import Tableau

_DECIMAL_DIGITS = 200  # enough for the cancellations between coefficients that are 10⁵⁰ apart, several times over


class TypedSolutions:
    """Zeros come from residues, so they are exact. Sizes come from floats, or from decimals where floats fail."""

    def __init__(self, matrix: Floats, scale: Floats) -> None:
        self._matrix, self._scale = matrix, scale
        self._residues = converted(matrix, lambda value: residue(digits.as_typed(value)), np.int64)
        order = digits.most_precise_first(matrix)
        columns, pivots = self._residues[order].T.copy(), np.full(len(order), -1)
        reduce_columns(columns, np.ones(len(scale)), pivots)
        self.essential: Mask = np.isin(np.arange(len(order)), order[pivots >= 0])
        self._first = _tableau_of(columns, pivots)
        self.circulations = self._first.matrix

    def structure(self, known: Mask) -> Tableau:
        """See `Balances.structure`."""
        return _exchanged(self._first, None, known.astype(float))

    def tableau(self, weight: Floats) -> Tableau:
        """See `Balances.tableau`."""
        try:
            return _exchanged(*self._in_floats, np.sqrt(weight))
        except LostDigits:
            with localcontext(Context(prec=_DECIMAL_DIGITS)):
                precise = _exchanged(*self._in_decimals, np.sqrt(weight))
            return Tableau(precise.free, precise.matrix.astype(float))

    @cached_property
    def orthonormal(self) -> tuple[Floats, Floats]:
        """The unit rows of an orthonormal basis of the scaled solutions, and the length that each had."""
        tableau = self.tableau(self._scale**-2)
        basis = tableau.matrix * self._scale[tableau.free] / self._scale[:, None]
        return _unit_rows(basis @ np.linalg.inv(np.linalg.qr(basis, mode="r")))  # Q itself would blur the tiny rows

    @cached_property
    def _in_floats(self) -> tuple[Tableau, Numbers]:
        return self._with_residues(self._matrix)

    @cached_property
    def _in_decimals(self) -> tuple[Tableau, Numbers]:
        return self._with_residues(converted(self._matrix, digits.as_typed, object))

    def _with_residues(self, matrix: Numbers) -> tuple[Tableau, Numbers]:
        """A tableau in the arithmetic of `matrix`, which is A, and the residues of the same tableau."""
        columns, residues = matrix[self.essential].T.copy(), self._residues[self.essential].T.copy()
        pivots = np.full(columns.shape[1], -1)
        reduce_columns(columns, self._scale, pivots, residues)
        return _tableau_of(columns, pivots), _tableau_of(residues, pivots).matrix


class ComputedSolutions:
    """An orthonormal basis of the scaled solutions, in which anything below `tolerances.RANK` is zero."""

    def __init__(self, matrix: Floats, scale: Floats) -> None:
        scaled, _ = _unit_rows(matrix * scale)
        self.essential = independent_rows(scaled, digits.most_precise_first(matrix).tolist())
        basis = np.linalg.svd(scaled[self.essential])[2][self.essential.sum() :].T
        basis[np.linalg.norm(basis, axis=1) < tolerances.RANK] = 0
        self.orthonormal = self.circulations, length = _unit_rows(basis)
        self._magnitude = length * scale

    def structure(self, known: Mask) -> Tableau:
        """See `Balances.structure`. The free variables are chosen by Gram-Schmidt with pivoting."""
        return self._pivoted(known.astype(float))

    def tableau(self, weight: Floats) -> Tableau:
        """See `Balances.tableau`."""
        scaled = self._pivoted(weight * self._magnitude**2)
        return Tableau(scaled.free, scaled.matrix * self._magnitude[:, None] / self._magnitude[scaled.free])

    def _pivoted(self, priority: Floats) -> Tableau:
        rest = self.circulations.copy()
        free = np.empty(rest.shape[1], dtype=np.intp)
        for position in range(len(free)):
            squares = np.einsum("ij,ij->i", rest, rest)
            score = np.where(squares > tolerances.RANK**2, squares * priority, 0.0)
            free[position] = pivot = score.argmax() if score.any() else squares.argmax()
            rest -= np.outer(rest @ rest[pivot], rest[pivot] / squares[pivot])
        matrix = self.circulations @ np.linalg.inv(self.circulations[free])
        largest = np.abs(matrix).max(axis=1, keepdims=True, initial=1.0)
        matrix[np.abs(matrix) < tolerances.RANK * largest] = 0
        matrix[free] = np.eye(len(free))
        return Tableau(free, matrix)


def _unit_rows(matrix: Floats) -> tuple[Floats, Floats]:
    """The rows divided by their lengths, and those lengths. A row of zeros stays one."""
    length = np.linalg.norm(matrix, axis=1)
    return matrix / np.where(length > 0, length, np.inf)[:, None], length


def _tableau_of(balances: Numbers, pivots: Ints) -> Tableau:
    """The tableau of reduced `balances`, one in each column, of which each gives the variable in `pivots`."""
    free = np.setdiff1d(np.arange(len(balances)), pivots)
    matrix = np.zeros((len(balances), len(free)), dtype=balances.dtype)
    matrix[free, np.arange(len(free))] = Decimal(1) if matrix.dtype == object else 1
    matrix[pivots[pivots >= 0]] = -balances[np.ix_(free, pivots >= 0)].T
    return Tableau(free, matrix)


def _exchanged(tableau: Tableau, residues: Numbers | None, priority: Floats) -> Tableau:
    """The same solutions, with the variables of most `priority` free."""
    matrix, free = tableau.matrix.copy(), tableau.free.copy()
    reduce_columns(matrix, priority, free, None if residues is None else residues.copy())
    return Tableau(free, matrix)
