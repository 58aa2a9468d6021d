"""The projection onto sos-convex polynomials, which is a semidefinite program.

A polynomial with Hessian H is sos-convex if yᵀH(z)y = wᵀQw for some Q ⪰ 0, where w lists each yᵢ times
each monomial of z up to degree d/2 − 1. Matching the terms of both sides is linear in the coefficients and Q.
"""

import math
from collections import defaultdict
from itertools import count, permutations

import clarabel
import numpy as np
from scipy import sparse

from lehr._arrays import Array
from lehr._descent.density.polynomial import Monomials, Term, terms

_USABLE = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)


def gram_size(dimension: int, degree: int) -> int:
    return dimension * math.comb(dimension + degree // 2 - 1, dimension)


class SosConvex:
    def __init__(self, monomials: Monomials) -> None:
        rows: dict[tuple[Term, Term], int] = defaultdict(count().__next__)  # one for each yᵢyⱼ·monomial
        entries: list[tuple[float, int, int]] = []
        for column, term in enumerate(monomials.terms):
            # Differentiating twice takes out two factors, in every order.
            for first, second in permutations(range(len(term)), 2):
                rest = tuple(axis for place, axis in enumerate(term) if place not in (first, second))
                entries.append((1.0, rows[_product((term[first],), (term[second],)), rest], column))
        basis = [
            ((axis,), term)
            for term in terms(monomials.dimension, monomials.degree // 2 - 1)
            for axis in range(monomials.dimension)
        ]
        # Clarabel lists Q's upper triangle by columns, and scales what is off the diagonal by √2.
        triangle = [(left, right) for place, right in enumerate(basis) for left in basis[: place + 1]]
        for column, (left, right) in enumerate(triangle, len(monomials)):
            row = rows[_product(left[0], right[0]), _product(left[1], right[1])]
            weight = (1 if left == right else math.sqrt(2)) / (_size(left[1]) * _size(right[1]))
            entries.append((-weight, row, column))
        weights, *places = zip(*entries, strict=True)
        gram = -sparse.eye(len(triangle), len(monomials) + len(triangle), len(monomials))
        matching = sparse.diags([_size(term) for _, term in rows]) @ sparse.coo_matrix((weights, places))
        self._matrix = sparse.vstack([matching, gram], format="csc")
        self._cones = [clarabel.ZeroConeT(len(rows)), clarabel.PSDTriangleConeT(len(basis))]
        self._padding = len(triangle)

    def step(self, point: Array, gradient: Array, metric: Array) -> Array | None:
        """The sos-convex θ nearest to point − metric⁻¹·gradient, in that metric; None if the solver fails."""
        zeros, units = np.zeros(self._padding), metric.diagonal() ** -0.5
        curvature = sparse.block_diag([np.triu(metric * np.outer(units, units)), sparse.diags(zeros)], "csc")
        matrix = self._matrix @ sparse.diags(np.r_[units, zeros + 1], format="csc")
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        # Solved for the move, whose objective is near 0, so that the solver's relative tolerance bites.
        limits = -self._matrix @ np.r_[point, zeros]
        slope = np.r_[gradient * units, zeros]
        solution = clarabel.DefaultSolver(
            curvature, slope, matrix.sorted_indices(), limits, self._cones, settings
        ).solve()
        return point + units * solution.x[: len(point)] if solution.status in _USABLE else None


def _product(left: Term, right: Term) -> Term:
    return tuple(sorted(left + right))


def _size(term: Term) -> float:
    """A monomial's root mean square on normal data. Unscaled, the solver fails from degree 10."""
    return math.sqrt(math.prod(math.prod(range(1, 2 * term.count(axis), 2)) for axis in set(term)))
