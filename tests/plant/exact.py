"""Observability and variances in rational arithmetic. Nothing here calls the package's kernels."""

import math
from fractions import Fraction
from functools import cache
from itertools import combinations


def echelon(rows):
    """The reduced row echelon form, as a mapping from each pivot column to its row."""
    reduced = {}
    for row in rows:
        for column, other in reduced.items():
            row = less(row, row[column], other)
        if any(row):
            column = next(column for column, entry in enumerate(row) if entry)
            row = [Fraction(entry) / row[column] for entry in row]
            reduced = {key: less(other, other[column], row) for key, other in reduced.items()} | {column: row}
    return reduced


def less(row, factor, other):
    return [a - factor * b if b else a for a, b in zip(row, other, strict=True)] if factor else row


class Exact:
    """The balances `rows`, of fractions, with a sensor of standard deviation `sigmas[i]` on offer for variable i."""

    def __init__(self, rows, sigmas):
        self.variables = range(len(sigmas))
        self.weights = [1 / Fraction(sigma) ** 2 for sigma in sigmas]
        reduced = echelon(rows)
        self.free = [column for column in self.variables if column not in reduced]
        self.basis = [[-reduced[i][j] if i in reduced else int(i == j) for j in self.free] for i in self.variables]
        self.unseen, self.observable = cache(self._unseen), cache(self._observable)

    def _unseen(self, sensors):
        """A basis of the solutions that leave every reading at zero."""
        if not sensors:
            return list(zip(*self.basis, strict=True))
        last = max(sensors)
        solutions = self.unseen(sensors - {last})
        if (seen := next((z for z in solutions if z[last]), None)) is None:
            return solutions
        return [less(z, Fraction(z[last]) / seen[last], seen) for z in solutions if z is not seen]

    def _observable(self, sensors):
        return {k for k in self.variables if not any(z[k] for z in self.unseen(sensors))}

    def estimability(self, sensors, variable):
        losses = (lost for count in range(len(sensors) + 1) for lost in combinations(sensors, count))
        return next((len(lost) for lost in losses if variable not in self.observable(sensors - set(lost))), math.inf)

    def reliability(self, sensors, variable, each):
        return sum(
            each**count * (1 - each) ** (len(sensors) - count)
            for count in range(len(sensors) + 1)
            for working in combinations(sensors, count)
            if variable in self.observable(frozenset(working))
        )

    def sigmas(self, sensors):
        """The root of cᵀx for each variable's row c of the basis, where (CᵀWC) x = c."""
        size = len(self.free)
        solved = echelon(
            [sum(self.weights[s] * self.basis[s][i] * self.basis[s][j] for s in sensors) for j in range(size)]
            + [row[i] for row in self.basis]
            for i in range(size)
        )
        return [
            math.sqrt(sum(self.basis[k][i] * row[size + k] for i, row in solved.items() if i < size))
            if k in self.observable(sensors)
            else math.inf
            for k in self.variables
        ]
