"""Weighted least squares for a whole curvature matrix, a few other terms, and a free level for each batch."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from lehr._anneal.guided.history import History
from lehr._anneal.guided.quadratic import bends
from lehr._arrays import Array, Flags, Integers

_DENSE_DIMENSIONS = 20  # factoring costs n⁶; past this, conjugate gradients are faster
_GRADIENT_STEPS = 8  # each fit starts from the last, so the steps of successive epochs add up


@dataclass(frozen=True, eq=False)
class Solution:
    coefficients: Array
    covariance: Array  # of the coefficients
    curvature: Array
    curvature_variance: float  # of one entry off the diagonal
    residuals: Array
    leverage: Array  # of the judged rows


@dataclass(frozen=True, eq=False)
class Regression:
    """values ≈ level[batch] + coefficients·terms + z·curvature·z/2, under normal priors centred on 0."""

    history: History
    points: Array  # the z of the curvature
    terms: Array  # (coefficients, rows)
    precisions: Array
    curvature_precision: float
    shape: Array  # the last term is z·shape·z/2, so that this direction of the curvature has its own prior
    values: Array
    judged: Flags

    def solve(self, weights: Array) -> Solution:
        dense = self.points.shape[1] <= _DENSE_DIMENSIONS
        return self._factored(weights) if dense else self._iterated(weights)

    def _centred(self, columns: Array, shares: Array) -> Array:
        return columns - self.history.batch_sums(columns * shares)

    def _factored(self, weights: Array) -> Solution:
        dimension, few = self.points.shape[1], len(self.terms)
        first, second, unit = _pairs(dimension)
        columns = np.ascontiguousarray(self.points.T)
        features = np.vstack([self.terms, columns[first] * columns[second]])
        shares, roots = weights / self.history.batch_sums(weights), np.sqrt(weights)
        features, values = self._centred(features, shares), self._centred(self.values, shares)
        features *= roots
        prior = np.r_[self.precisions, self.curvature_precision / unit**2]
        root = _inverse_root(features @ features.T, prior)
        found = root.T @ (root @ (features @ (roots * values)))
        upper = np.zeros((dimension, dimension))
        upper[first, second] = found[few:]
        total = root[:, few:] / unit + np.outer(root[:, few - 1], self.shape[first, second] * unit)
        images = root @ features[:, self.judged]
        return Solution(
            coefficients=found[:few],
            covariance=root[:, :few].T @ root[:, :few],
            curvature=upper + upper.T,
            curvature_variance=float((total**2).sum(0).mean()),
            residuals=values - found @ features / roots,
            leverage=np.einsum("ij,ij->j", images, images) + shares[self.judged],
        )

    def _iterated(self, weights: Array) -> Solution:
        """Conjugate gradients for the curvature, with the few other terms eliminated."""
        shares = weights / self.history.batch_sums(weights)
        terms, values = self._centred(self.terms, shares), self._centred(self.values, shares)
        rows = terms * np.sqrt(weights)
        root = _inverse_root(rows @ rows.T, self.precisions)

        def explained(values: Array) -> Array:
            return root.T @ (root @ (terms @ (weights * values)))

        def pull(residuals: Array) -> Array:
            return self.points.T * (weights * residuals) @ self.points

        coefficients = explained(values)
        residuals = values - coefficients @ terms
        direction = gradient = pull(residuals)
        curvature, size = np.zeros_like(gradient), np.vdot(gradient, gradient)
        for _ in range(_GRADIENT_STEPS):
            image = self._centred(bends(self.points, direction), shares)
            absorbed = explained(image)
            image -= absorbed @ terms
            response = pull(image) + self.curvature_precision * direction
            step = size / max(np.vdot(direction, response), 1e-300)
            curvature, gradient = curvature + step * direction, gradient - step * response
            coefficients, residuals = coefficients - step * absorbed, residuals - step * image
            size, before = np.vdot(gradient, gradient), size
            direction = gradient + size / max(before, 1e-300) * direction
        variance, leverage = self._curvature_doubt(weights)
        covariance = root.T @ root / (1 - leverage @ weights / weights.sum())
        leverage += (1 - leverage) * np.minimum(shares + len(terms) * weights / weights.sum(), 1)
        return Solution(coefficients, covariance, curvature, variance, residuals, leverage[self.judged])

    def _curvature_doubt(self, weights: Array) -> tuple[float, Array]:
        """The variance of an entry, and each row's leverage, by the Marchenko–Pastur fixed point."""
        dimension = self.points.shape[1]
        strengths = weights * np.einsum("ij,ij->i", self.points, self.points) ** 2 / 2
        entries, variance = dimension * (dimension + 1) / 2, 1 / self.curvature_precision
        for _ in range(20):
            information = (strengths / (1 + strengths * variance)).sum() / entries
            variance = 1 / (self.curvature_precision + information)
        return variance, strengths * variance / (1 + strengths * variance)


@cache
def _pairs(dimension: int) -> tuple[Integers, Integers, Array]:
    """The entries of a symmetric matrix, and the prior width of each product's coefficient."""
    first, second = np.triu_indices(dimension)
    return first, second, np.where(first == second, 0.5**0.5, 1.0)


def _inverse_root(gram: Array, prior: Array) -> Array:
    """R with RᵀR = (gram + diag prior)⁻¹."""
    scale = (np.diagonal(gram) + prior) ** -0.5
    normal = gram * scale * scale[:, None]
    np.fill_diagonal(normal, 1 + 1e-12)
    return dtrtri(dpotrf(normal, lower=True)[0], lower=True)[0] * scale
