"""A linear programme, built from arrays of variables and rows, and a proven floor on its cost."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import linprog

from sdaeto_env import InputError
from sdaeto_env.internal import Array

_NEARLY_WHOLE = 1e-4


class Subproblem(NamedTuple):
    """A run of variables, and those among them that sum to a whole number.

    The whole numbers on either side of their relaxed sum must both be feasible.
    """

    variables: slice
    counted: Array


class Program:
    """Minimise a cost over variables that run from 0 to a finite limit."""

    def __init__(self) -> None:
        self.num_variables = self._num_rows = 0
        self._costs: list[Array] = []
        self._limits: list[Array] = []
        self._floors: list[Array] = []
        self._terms: list[list[Array]] = []

    def variables(self, *shape: int, cost: ArrayLike = 0.0, limit: ArrayLike = 1.0) -> Array:
        """The indices of new variables."""
        self._costs.append(np.broadcast_to(cost, shape).ravel())
        self._limits.append(np.broadcast_to(limit, shape).ravel())
        first, self.num_variables = self.num_variables, self.num_variables + math.prod(shape)
        return np.arange(first, self.num_variables).reshape(shape)

    def rows(self, *shape: int, at_least: ArrayLike = 0.0) -> Array:
        """The indices of new constraints, each a sum that `add` fills."""
        self._floors.append(np.broadcast_to(at_least, shape).ravel())
        first, self._num_rows = self._num_rows, self._num_rows + math.prod(shape)
        return np.arange(first, self._num_rows).reshape(shape)

    def add(self, rows: Array, variables: Array, factors: ArrayLike = 1.0) -> None:
        """Add factor x variable to each row. The three broadcast."""
        self._terms.append([part.ravel() for part in np.broadcast_arrays(rows, variables, factors)])

    def solve(self) -> Array:
        """The values of least cost."""
        return self._whole().solve()[0]

    def _whole(self) -> "_Problem":
        costs, limits, floors = map(np.concatenate, (self._costs, self._limits, self._floors))
        rows, variables, factors = map(np.concatenate, zip(*self._terms, strict=True))
        matrix = sparse.csr_array((factors, (rows, variables)), (len(floors), len(costs)))
        return _Problem(costs, limits, matrix, floors)

    def cost_floor(self, subproblems: Sequence[Subproblem]) -> float:
        """A cost that no solution gets below if each subproblem's count is a whole number.

        The rows that link subproblems are priced as the plain relaxation prices them. These then
        stand alone, so each can branch on its count without multiplying the others' branches.
        """
        costs, limits, matrix, floors = whole = self._whole()
        values, prices = whole.solve()
        floor = whole.floor_at(prices)
        for one in subproblems:
            count = values[one.counted].sum()
            if abs(count - round(count)) > _NEARLY_WHOLE:
                block = matrix[:, one.variables]
                inside = np.diff(block.indptr) == np.diff(matrix.indptr)
                priced = costs[one.variables] - block.T @ np.where(inside, 0.0, prices)
                alone = _Problem(priced, limits[one.variables], block[inside], floors[inside])
                branched = alone.branch(one.counted - one.variables.start, count)
                floor += max(branched - alone.floor_at(prices[inside]), 0.0)
        return floor


class _Problem(NamedTuple):
    """Minimise costs @ x where matrix @ x >= floors and 0 <= x <= limits."""

    costs: Array
    limits: Array
    matrix: sparse.csr_array
    floors: Array

    def solve(self) -> tuple[Array, Array]:
        """The best values, and the price of each row."""
        bounds = np.c_[np.zeros_like(self.limits), self.limits]
        solution = linprog(self.costs, -self.matrix, -self.floors, bounds=bounds, method="highs-ds")
        if not solution.success:
            raise InputError(
                f"HiGHS could not solve this scenario ({solution.message}). "
                "Look for a size, speed or weight that is off by orders of magnitude."
            )
        return solution.x, np.maximum(-solution.ineqlin.marginals, 0.0)

    def floor_at(self, prices: Array) -> float:
        """Weak duality: any prices of 0 or more give a floor, whatever the solver's tolerances."""
        reduced = self.costs - self.matrix.T @ prices
        return math.fsum(prices * self.floors) + math.fsum(np.minimum(reduced, 0.0) * self.limits)

    def branch(self, counted: Array, count: float) -> float:
        """The floor when some variables sum to at most `count` rounded down, or at least up."""
        row = np.zeros((1, len(self.costs)))
        row[0, counted] = 1.0
        floors = []
        for sign in (-1, 1):
            side = self._replace(
                matrix=sparse.vstack([self.matrix, sparse.csr_array(sign * row)], format="csr"),
                floors=np.r_[self.floors, math.ceil(sign * count)],
            )
            floors.append(side.floor_at(side.solve()[1]))
        return min(floors)
