"""Polynomials with no constant term, as coefficients of the monomials v(z)."""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from lehr._arrays import Array

Term = tuple[int, ...]
"""A monomial as its sorted factors: (0, 0, 2) is z₀²z₂."""

_BLOCK_VALUES = 2**18  # of monomials at once, so that memory does not grow with the points


@cache
def terms(dimension: int, degree: int) -> tuple[Term, ...]:
    """The monomials up to `degree`, lowest first, from the constant ()."""
    return tuple(
        term for size in range(degree + 1) for term in combinations_with_replacement(range(dimension), size)
    )


class Monomials:
    def __init__(self, dimension: int, degree: int) -> None:
        self.dimension, self.degree = dimension, degree
        self.terms = terms(dimension, degree)[1:]
        self.exponents = np.array([np.bincount(term, minlength=dimension) for term in self.terms])
        # Those that begin with a variable are that variable times a run of the degree below.
        self._products: list[tuple[int, slice, slice]] = []
        place = {term: index for index, term in enumerate(self.terms)}
        for size in range(1, degree):
            end = place[(dimension - 1,) * size] + 1
            for axis in range(dimension):
                source, target = place[(axis,) * size], place[(axis,) * (size + 1)]
                self._products.append((axis, slice(source, end), slice(target, target + end - source)))

    def __len__(self) -> int:
        return len(self.terms)

    def at(self, Z: Array) -> Array:
        """(monomials, points)."""
        values = np.empty((len(self), len(Z)))
        values[: self.dimension] = Z.T
        for axis, source, target in self._products:
            np.multiply(values[axis], values[source], out=values[target])
        return values

    def blocks(self, Z: Array) -> list[Array]:
        return np.array_split(Z, 1 + len(Z) * len(self) // _BLOCK_VALUES)

    def values(self, coefficients: Array, Z: Array) -> Array:
        return np.concatenate([coefficients @ self.at(block) for block in self.blocks(Z)])

    def mean(self, Z: Array) -> Array:
        return np.sum([self.at(block).sum(1) for block in self.blocks(Z)], 0) / len(Z)

    def covariance(self, Z: Array, mean: Array) -> Array:
        total = np.zeros((len(self), len(self)))
        for block in self.blocks(Z):
            centred = self.at(block) - mean[:, None]
            total += centred @ centred.T
        return total / len(Z)

    def gaussian(self) -> Array:
        """The coefficients of ‖z‖²/2."""
        return np.array([0.5 * (len(term) == 2 and term[0] == term[1]) for term in self.terms])
