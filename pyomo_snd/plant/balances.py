"""General linear balances A z = 0, scaled so that no rank decision depends on units."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats, Mask
from pyomo_snd.errors import InputError
from pyomo_snd.plant.tableau import Tableau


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

    @cached_property
    def _scales(self) -> tuple[Floats, Floats]:
        """Row and column factors that bring the non-zeros nearest to 1 in the least-squares sense of logs.

        The scaled matrix is the same whatever units the rows and columns were given in (Curtis and Reid).
        """
        pattern = (self.matrix != 0).astype(float)
        logs = np.log(np.abs(np.where(pattern, self.matrix, 1.0)))
        per_column = np.maximum(pattern.sum(axis=0), 1)
        shares = pattern / per_column
        system = np.diag(pattern.sum(axis=1)) - shares @ pattern.T
        rows = np.linalg.lstsq(system, shares @ logs.sum(axis=0) - logs.sum(axis=1), rcond=1e-12)[0]
        columns = -(logs.sum(axis=0) + rows @ pattern) / per_column
        return np.exp(rows), np.exp(columns)

    @property
    def scale(self) -> Floats:
        """The unit of each variable in `scaled`."""
        return self._scales[1]

    @cached_property
    def scaled(self) -> Floats:
        """The balances of z / scale, with rows of unit length."""
        matrix = self._scales[0][:, None] * self.matrix * self.scale
        return matrix / np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), np.finfo(float).tiny)

    @cached_property
    def _null_space(self) -> tuple[Floats, Floats]:
        _, singular, right = np.linalg.svd(self.scaled)
        basis = right[int((singular > tolerances.RANK).sum()) :].T
        length = np.linalg.norm(basis, axis=1)
        length[length < tolerances.RANK] = 0
        return basis / np.where(length > 0, length, np.inf)[:, None], length * self.scale

    @property
    def directions(self) -> Floats:
        """Unit rows with z[i] = magnitude[i] * directions[i] @ x for some x, exactly when A z = 0.

        A set of sensors determines z[k] when row k is in the span of their rows.
        """
        return self._null_space[0]

    @property
    def magnitude(self) -> Floats:
        """See `directions`. Zero for a variable that is forced to zero."""
        return self._null_space[1]

    @property
    def dimension(self) -> int:
        """How many variables are free: the fewest sensors that make every variable observable."""
        return self.directions.shape[1]

    @property
    def forced_zero(self) -> Mask:
        """The variables that the balances force to zero."""
        return self.magnitude == 0

    def observable(self, measured: Mask) -> Mask:
        """The variables that the measured ones determine."""
        return self.tableau(measured.astype(float)).determined_by(measured)

    def independent(self, order: Iterable[int]) -> Mask:
        """Take each variable in `order`, a ranking of all of them, unless those taken already determine it."""
        rest = self.directions.copy()
        taken = np.zeros(self.size, dtype=bool)
        for variable in order:
            if (length := np.linalg.norm(rest[variable])) > tolerances.RANK:
                taken[variable] = True
                unit = rest[variable] / length
                rest -= np.outer(rest @ unit, unit)
        return taken

    def tableau(self, weight: Floats) -> Tableau:
        """Leave free the variables of most `weight` (a precision, 1/σ²), by pivoted Gram-Schmidt.

        A variable of zero weight is free only if those of positive weight do not determine it.
        """
        rest = self.directions.copy()
        priority = weight * self.magnitude**2
        free = np.empty(self.dimension, dtype=np.intp)
        for position in range(self.dimension):
            squares = np.einsum("ij,ij->i", rest, rest)
            score = np.where(squares > tolerances.RANK**2, squares * priority, 0.0)
            free[position] = pivot = score.argmax() if score.any() else squares.argmax()
            rest -= np.outer(rest @ rest[pivot], rest[pivot] / squares[pivot])
        matrix = self.directions @ np.linalg.inv(self.directions[free])
        largest = np.abs(matrix).max(axis=1, keepdims=True, initial=1.0)
        matrix[np.abs(matrix) < tolerances.RANK * largest] = 0
        matrix *= self.magnitude[:, None] / self.magnitude[free]
        matrix[free] = np.eye(self.dimension)
        return Tableau(free, matrix)
