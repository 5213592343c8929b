"""From the user's economics to a factor R of the weight matrix, W = R Rᵀ. Every check on that data is here."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pyomo_snd.arrays import Floats
from pyomo_snd.errors import InputError

_ROUNDING = 1e-12
"""Once a matrix is scaled to a unit diagonal, an eigenvalue below this is a zero."""

_TYPED = 1e-6
"""On the same scale, the asymmetry or negative eigenvalue that writing a matrix with few digits may cause."""


def factor_of_hessians(inputs: Any, disturbances: Any, Juu: Any, Jud: Any) -> tuple[list[str], Floats]:
    """With Juu = L Lᵀ, the factor is L on the inputs and (L⁻¹ Jud)ᵀ on the disturbances: one column per input."""
    inputs, disturbances = _names(inputs, "inputs"), _names(disturbances, "disturbances", may_be_empty=True)
    for name in [name for name in inputs if name in disturbances][:1]:
        raise InputError(f"{name} is both an input and a disturbance")
    curvature = _symmetric(Juu, "Juu", inputs, "input")
    if not disturbances and (Jud is None or not np.size(np.array(Jud, dtype=object))):
        coupling = np.zeros((len(inputs), 0))
    else:
        layout = "one row per input and one column per disturbance"
        coupling = _matrix(Jud, "Jud", (len(inputs), len(disturbances)), layout)
    if np.linalg.eigvalsh(_unit_diagonal(curvature)[0])[0] <= _ROUNDING:
        raise InputError(
            f"Juu is not positive definite (its least eigenvalue is {np.linalg.eigvalsh(curvature)[0]:.3g}); "
            "the operating point must be a strict minimum of the cost over the inputs"
        )
    root = np.linalg.cholesky(curvature)
    return inputs + disturbances, np.vstack([root, np.linalg.solve(root, coupling).T])


def factor_of_weights(variables: Any, weights: Any) -> tuple[list[str], Floats]:
    """As many columns as `weights` has rank. The rank is decided after scaling, so units do not matter."""
    variables = _names(variables, "variables")
    matrix = _symmetric(weights, "weights", variables, "variable")
    scaled, scale = _unit_diagonal(matrix)
    values, vectors = np.linalg.eigh(scaled)
    unweighted = matrix.diagonal() == 0
    if values[0] < -_TYPED or matrix[unweighted].any():
        raise InputError(
            f"weights is not positive semidefinite (its least eigenvalue is {np.linalg.eigvalsh(matrix)[0]:.3g}), "
            "so some errors would earn money"
        )
    kept = values > _ROUNDING
    return variables, (scale * ~unweighted)[:, None] * vectors[:, kept] * np.sqrt(values[kept])


def truncated(factor: Floats, share: float) -> Floats:
    """The factor of W without its singular values that are each below `share` of the sum of all."""
    _, singular, right = np.linalg.svd(factor, full_matrices=False)
    return factor @ right[singular**2 >= share * (singular**2).sum()].T


def _names(names: Any, what: str, may_be_empty: bool = False) -> list[str]:
    if isinstance(names, str) or not isinstance(names, Iterable) or isinstance(names, set | frozenset):
        raise InputError(f"{what} is {names!r}; give a list of stream names, in the order of the matrices")
    names = list(names)
    if not names and not may_be_empty:
        raise InputError(f"{what} is empty; name at least one stream")
    for position, name in enumerate(names):
        if not isinstance(name, str):
            raise InputError(f"{what} holds {name!r}; give stream names")
        if name in names[:position]:
            raise InputError(f"{what} names {name} twice")
    return names


def _matrix(data: Any, what: str, shape: tuple[int, int], layout: str) -> Floats:
    needed = f"{shape[0]} by {shape[1]}, with {layout}"
    if data is None:
        raise InputError(f"{what} is missing; it must be {needed}")
    try:
        if np.iscomplexobj(data):
            raise TypeError("it is complex")
        matrix = np.array(data, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} is not a matrix of real numbers; it must be {needed}") from error
    if matrix.ndim < 2 and 1 in shape and matrix.size == shape[0] * shape[1]:
        matrix = matrix.reshape(shape)
    if matrix.shape != shape:
        found = " by ".join(map(str, matrix.shape)) if matrix.ndim > 1 else "not a list of rows"
        raise InputError(f"{what} is {found}; it must be {needed}")
    for row, column in np.argwhere(~np.isfinite(matrix))[:1]:
        raise InputError(f"{what}, row {row + 1}, column {column + 1} is {matrix[row, column]}; write a finite number")
    return matrix


def _symmetric(data: Any, what: str, names: list[str], each: str) -> Floats:
    matrix = _matrix(data, what, (len(names), len(names)), f"one row and one column per {each}")
    scaled, _ = _unit_diagonal(matrix)
    for row, column in np.argwhere(np.abs(scaled - scaled.T) > _TYPED)[:1]:
        raise InputError(
            f"{what} is not symmetric: it has {matrix[row, column]:.9g} for ({names[row]}, {names[column]}) "
            f"and {matrix[column, row]:.9g} for ({names[column]}, {names[row]})"
        )
    return (matrix + matrix.T) / 2


def _unit_diagonal(matrix: Floats) -> tuple[Floats, Floats]:
    scale = np.sqrt(np.abs(matrix.diagonal()))
    scale[scale == 0] = 1
    return matrix / scale / scale[:, None], scale
