"""General linear balances A z = 0, and which variables they determine from which.

The balances are reduced once, to a tableau, and every later question is answered by pivoting on it. If all the
coefficients are typed numbers, the zeros of that tableau are those of exact arithmetic. If some were computed,
terms that agree to nine digits cancel, since such numbers hold their identities only to within rounding.
"""

from collections.abc import Iterable, Sequence
from decimal import Context, Decimal, localcontext
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.errors import InputError
from pyomo_snd.plant import digits
from pyomo_snd.plant.elimination import LostDigits, Numbers, converted, pivot, reduce_columns, residue
from pyomo_snd.plant.tableau import Tableau

_DECIMAL_DIGITS = 200  # enough for the cancellations between coefficients that are 10⁵⁰ apart, several times over


class Balances:
    """The matrix A, one row per balance and one column per variable. Dependent rows are allowed."""

    def __init__(self, matrix: ArrayLike, labels: Sequence[str] | None = None) -> None:
        try:
            self.matrix: Floats = np.array(matrix, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"the balances are not a matrix of numbers: {error}") from error
        if self.matrix.ndim != 2:
            raise InputError(f"the balances have shape {self.matrix.shape}; give one row per balance")
        count, self.size = self.matrix.shape
        self.labels = tuple(labels if labels is not None else (f"balance {row + 1}" for row in range(count)))
        if len(self.labels) != count:
            raise InputError(f"there are {count} balances but {len(self.labels)} labels")
        for row, column in np.argwhere(~np.isfinite(self.matrix))[:1]:
            raise InputError(f"{self.labels[row]}, column {column + 1}: the coefficient is not a finite number")
        self.matrix.flags.writeable = False

    def only(self, rows: Ints) -> "Balances":
        """The balances in `rows` alone."""
        return Balances(self.matrix[rows], [self.labels[row] for row in rows])

    @cached_property
    def scale(self) -> Floats:
        """A natural unit for each variable, so that `scaled` is the same whatever units A was given in.

        With a factor for each row, these bring the logarithms of the non-zeros nearest to 0 (Curtis and Reid).
        """
        pattern = (self.matrix != 0).astype(float)
        logs = np.log(np.abs(np.where(pattern, self.matrix, 1.0)))
        per_column = np.maximum(pattern.sum(axis=0), 1)
        shares = pattern / per_column
        system = np.diag(pattern.sum(axis=1)) - shares @ pattern.T
        rows = np.linalg.lstsq(system, shares @ logs.sum(axis=0) - logs.sum(axis=1), rcond=1e-12)[0]
        return np.exp(-(logs.sum(axis=0) + rows @ pattern) / per_column)

    @cached_property
    def scaled(self) -> Floats:
        """The balances of z / scale, with rows of unit length. A row that is not `essential` is zero."""
        matrix = self.matrix * self.scale * self.essential[:, None]
        return matrix / np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), np.finfo(float).tiny)

    @property
    def essential(self) -> Mask:
        """A set of independent rows from which the others follow. Rows with more digits are preferred."""
        return self._reduced[0]

    @property
    def dimension(self) -> int:
        """How many variables are free: the fewest sensors that make every variable observable."""
        return len(self._reduced[1].free)

    @property
    def circulations(self) -> Numbers:
        """Columns that span the solutions of A z = 0, for deciding ranks with the functions of `elimination`.

        A set of sensors determines z[k] when row k is in the span of their rows. The entries may be residues,
        so only their zeros have a meaning.
        """
        return self._reduced[1].matrix

    @property
    def equations(self) -> Numbers:
        """The `essential` rows of A, in the arithmetic of `circulations`."""
        return (self._residues if self._typed else self.matrix)[self.essential]

    @cached_property
    def forced_zero(self) -> Mask:
        """The variables that the balances force to zero."""
        return np.logical_not(self.circulations.any(axis=1))

    def structure(self, known: Mask) -> Tableau:
        """A tableau in the arithmetic of `circulations`, whose free variables are `known` ones wherever possible."""
        matrix, free = self.circulations.copy(), self._reduced[1].free.copy()
        reduce_columns(matrix, known / (1 if self._typed else self.scale), free)
        return Tableau(free, matrix)

    def observable(self, measured: Mask) -> Mask:
        """The variables that the measured ones determine."""
        return self.structure(measured).determined_by(measured)

    def independent(self, order: Iterable[int]) -> Mask:
        """Take each variable in `order`, a ranking of all of them, unless those taken already determine it."""
        rest = self.circulations.copy()
        taken = np.zeros(self.size, dtype=bool)
        for variable in order:
            if rest[variable].any():
                taken[variable] = True
                column = int(np.abs(rest[variable]).argmax())
                pivot(rest, variable, column)
                rest[:, column] = 0
        return taken

    def tableau(self, weight: Floats) -> Tableau:
        """The tableau whose free variables are those of most `weight` (a precision, 1/σ²).

        A variable of zero weight is free only if those of positive weight do not determine it.
        """
        priority = np.sqrt(weight)
        try:
            return self._exchanged(self._in_floats, priority)
        except LostDigits:
            with localcontext(Context(prec=_DECIMAL_DIGITS)):
                return self._exchanged(self._in_decimals, priority)

    @property
    def directions(self) -> Floats:
        """Unit rows with z[i] = magnitude[i] * directions[i] @ x for some x, exactly when A z = 0.

        They are a well-conditioned basis for computing variances. Ranks are decided on `circulations`.
        """
        return self._orthonormal[0]

    @property
    def magnitude(self) -> Floats:
        """See `directions`. Zero for a variable that is forced to zero."""
        return self._orthonormal[1]

    @cached_property
    def _orthonormal(self) -> tuple[Floats, Floats]:
        tableau = self.tableau(self.scale**-2)
        basis = tableau.matrix * self.scale[tableau.free] / self.scale[:, None]
        basis = basis @ np.linalg.inv(np.linalg.qr(basis, mode="r"))  # unlike Q itself, exact in the tiny rows too
        length = np.linalg.norm(basis, axis=1)
        return basis / np.where(length > 0, length, np.inf)[:, None], length * self.scale

    @cached_property
    def _typed(self) -> bool:
        """Whether every coefficient is short enough to be taken as an exact decimal number."""
        return bool(digits.digits(self.matrix).max(initial=0) <= digits.TYPED_DIGITS)

    @cached_property
    def _residues(self) -> Numbers:
        return converted(self.matrix, lambda value: residue(digits.as_typed(value)), np.int64)

    @cached_property
    def _reduced(self) -> tuple[Mask, Tableau]:
        """The one decision on the rank of A: its essential rows, and a tableau of its solutions."""
        order = digits.most_precise_first(self.matrix)
        columns, pivots = (self._residues if self._typed else self.matrix)[order].T.copy(), np.full(len(order), -1)
        reduce_columns(columns, np.ones(self.size) if self._typed else self.scale, pivots)
        return np.isin(np.arange(len(order)), order[pivots >= 0]), _solutions(columns, pivots)

    @cached_property
    def _in_floats(self) -> tuple[Tableau, Numbers | None]:
        return self._with_residues(self.matrix) if self._typed else (self._reduced[1], None)

    @cached_property
    def _in_decimals(self) -> tuple[Tableau, Numbers | None]:
        return self._with_residues(converted(self.matrix, digits.as_typed, object))

    def _with_residues(self, matrix: Numbers) -> tuple[Tableau, Numbers]:
        """A tableau in the arithmetic of `matrix`, which is A, and the residues of the same tableau."""
        columns, residues = matrix[self.essential].T.copy(), self._residues[self.essential].T.copy()
        pivots = np.full(columns.shape[1], -1)
        reduce_columns(columns, self.scale, pivots, residues)
        return _solutions(columns, pivots), _solutions(residues, pivots).matrix

    @staticmethod
    def _exchanged(start: tuple[Tableau, Numbers | None], priority: Floats) -> Tableau:
        tableau, residues = start
        matrix, free = tableau.matrix.copy(), tableau.free.copy()
        reduce_columns(matrix, priority, free, None if residues is None else residues.copy())
        return Tableau(free, matrix.astype(float, copy=False))


def _solutions(balances: Numbers, pivots: Ints) -> Tableau:
    """The tableau of reduced `balances`, one in each column, of which each gives the variable in `pivots`."""
    free = np.setdiff1d(np.arange(len(balances)), pivots)
    matrix = np.zeros((len(balances), len(free)), dtype=balances.dtype)
    matrix[free, np.arange(len(free))] = Decimal(1) if matrix.dtype == object else 1
    matrix[pivots[pivots >= 0]] = -balances[np.ix_(free, pivots >= 0)].T
    return Tableau(free, matrix)
