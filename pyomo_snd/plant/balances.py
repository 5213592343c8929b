"""General linear balances A z = 0, and which variables they determine from which."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.errors import InputError
from pyomo_snd.plant import digits
from pyomo_snd.plant.elimination import Numbers, converted, independent_rows, residue
from pyomo_snd.plant.solutions import ComputedSolutions, TypedSolutions
from pyomo_snd.plant.tableau import Tableau

_SINGULAR = 1e-12  # a factor can move from the rows to the columns, so the system for the scales is singular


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
        if not np.isfinite(self.matrix).all():
            row, column = np.argwhere(~np.isfinite(self.matrix))[0]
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
        rows = np.linalg.lstsq(system, shares @ logs.sum(axis=0) - logs.sum(axis=1), rcond=_SINGULAR)[0]
        return np.exp(-(logs.sum(axis=0) + rows @ pattern) / per_column)

    @cached_property
    def scaled(self) -> Floats:
        """The balances of z / scale, with rows of unit length. A row that is not `essential` is zero."""
        matrix = self.matrix * self.scale * self.essential[:, None]
        return matrix / np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), np.finfo(float).tiny)

    @property
    def essential(self) -> Mask:
        """A set of independent rows from which the others follow. Rows with more digits are preferred."""
        return self._solutions.essential

    @property
    def dimension(self) -> int:
        """How many variables are free: the fewest sensors that make every variable observable."""
        return self.circulations.shape[1]

    @property
    def circulations(self) -> Numbers:
        """Columns that span the solutions of A z = 0, for deciding ranks with the functions of `elimination`.

        A set of sensors determines z[k] when row k is in the span of their rows. The entries may be residues,
        so only their zeros have a meaning.
        """
        return self._solutions.circulations

    @cached_property
    def equations(self) -> Numbers:
        """The `essential` rows of A, in the arithmetic of `circulations`."""
        if isinstance(self._solutions, ComputedSolutions):
            return self.scaled[self.essential]
        return converted(self.matrix[self.essential], lambda value: residue(digits.as_typed(value)), np.int64)

    @cached_property
    def forced_zero(self) -> Mask:
        """The variables that the balances force to zero."""
        return np.logical_not(self.circulations.any(axis=1))

    def structure(self, known: Mask) -> Tableau:
        """A tableau of which only the zeros have a meaning. Its free variables are `known` ones wherever possible."""
        return self._solutions.structure(known)

    def observable(self, measured: Mask) -> Mask:
        """The variables that the measured ones determine."""
        return self.structure(measured).determined_by(measured)

    def independent(self, order: Iterable[int]) -> Mask:
        """Take each variable in `order` unless those taken already determine it."""
        return independent_rows(self.circulations, order)

    def tableau(self, weight: Floats) -> Tableau:
        """The tableau whose free variables are those of most `weight` (a precision, 1/σ²).

        A variable of zero weight is free only if those of positive weight do not determine it.
        """
        return self._solutions.tableau(weight)

    @property
    def directions(self) -> Floats:
        """Unit rows with z[i] = magnitude[i] * directions[i] @ x for some x, exactly when A z = 0.

        They are a well-conditioned basis for computing variances. Ranks are decided on `circulations`.
        """
        return self._solutions.orthonormal[0]

    @cached_property
    def magnitude(self) -> Floats:
        """How far each variable moves along its row of `directions`. Zero for one that is forced to zero."""
        return self._solutions.orthonormal[1] * self.scale

    @cached_property
    def _solutions(self) -> TypedSolutions | ComputedSolutions:
        typed = digits.digits(self.matrix).max(initial=0) <= digits.TYPED_DIGITS
        return (TypedSolutions if typed else ComputedSolutions)(self.matrix, self.scale)
