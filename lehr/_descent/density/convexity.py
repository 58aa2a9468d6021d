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
        rows: dict[tuple[int, int, Term], int] = defaultdict(count().__next__)  # one for each yᵢyⱼ·monomial
        entries: list[tuple[float, int, int]] = []
        for column, term in enumerate(monomials.terms):
            # Differentiating twice takes out two factors, in every order.
            for first, second in permutations(range(len(term)), 2):
                rest = tuple(axis for place, axis in enumerate(term) if place not in (first, second))
                entries.append((1.0, rows[*sorted((term[first], term[second])), rest], column))
        basis = [
            (axis, term)
            for term in terms(monomials.dimension, monomials.degree // 2 - 1)
            for axis in range(monomials.dimension)
        ]
        # Clarabel lists Q's upper triangle by columns, and scales what is off the diagonal by √2.
        triangle = [(left, right) for place, right in enumerate(basis) for left in basis[: place + 1]]
        for column, (left, right) in enumerate(triangle, len(monomials)):
            row = rows[*sorted((left[0], right[0])), tuple(sorted(left[1] + right[1]))]
            entries.append((-1.0 if left == right else -math.sqrt(2), row, column))
        weights, *places = zip(*entries, strict=True)
        gram = -sparse.eye(len(triangle), len(monomials) + len(triangle), len(monomials))
        self._matrix = sparse.vstack([sparse.coo_matrix((weights, places)), gram], format="csc")
        self._cones = [clarabel.ZeroConeT(len(rows)), clarabel.PSDTriangleConeT(len(basis))]
        self._padding = len(triangle)

    def step(self, point: Array, gradient: Array, metric: Array) -> Array | None:
        """The sos-convex θ nearest to point − metric⁻¹·gradient, in that metric; None if the solver fails."""
        zeros = np.zeros(self._padding)
        curvature = sparse.block_diag([np.triu(metric), sparse.diags(zeros)], format="csc")
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        # Solved for the move, whose objective is near 0, so that the solver's relative tolerance bites.
        limits = -self._matrix @ np.r_[point, zeros]
        solution = clarabel.DefaultSolver(
            curvature, np.r_[gradient, zeros], self._matrix, limits, self._cones, settings
        ).solve()
        return point + np.array(solution.x[: len(point)]) if solution.status in _USABLE else None
