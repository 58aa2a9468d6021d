"""The model of an exact convex objective: it lies above each of its tangent planes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from lehr._anneal.guided import tuning
from lehr._arrays import Array
from lehr._body.quadratic import rooted_minimiser
from lehr._body.region import Ellipsoid, Region

_PLANES_PER_DIMENSION = 8
_SLOPE_ERROR = 1e-3  # a plane that is wrong by more than this share of its rise is refuted


@dataclass(frozen=True, eq=False)
class Tangents:
    """In the strands' frame, and in a `unit` of the objective that keeps the numbers in range."""

    points: Array
    values: Array
    slopes: Array
    errors: Array  # of the slopes
    curvature: Array  # a quasi-Newton estimate, which sets the length of a step
    gap: float  # how far the planes let the objective fall below the best value
    drawn: int = 0
    refuted: int = 0
    stalled: int = 0  # steps in a row that lowered neither the best value nor the gap
    checked: int | None = None  # queries spent on doubting it, once the walk has converged

    @classmethod
    def none(cls, dimension: int) -> "Tangents":
        empty = np.zeros((0, dimension))
        return cls(empty, np.zeros(0), empty, np.zeros(0), np.eye(dimension), 0.0)

    def heights(self, z: Array) -> Array:
        return self.values + np.einsum("ij,ij->i", self.slopes, z - self.points)

    def below(self, z: Array, value: float) -> "Tangents":
        """Without the planes that a value refutes."""
        kept = self.heights(z) - value <= _tolerance(self.errors, z - self.points, value)
        if kept.all():
            return self
        return replace(self._only(kept), refuted=self.refuted + 1)

    def touching(
        self, z: Array, value: float, slope: Array, error: float, best: Array, best_value: float
    ) -> "Tangents":
        """With one more plane, which also tells the curvature."""
        curvature, refuted = np.linalg.norm(slope) * np.eye(len(z)), False
        if len(self.values):
            nearest = np.argmin(np.linalg.norm(self.points - best, axis=1))
            step, change = z - self.points[nearest], slope - self.slopes[nearest]
            curvature = _updated(self.curvature, step, change, first=self.drawn == 1)
            offsets = np.vstack([self.points, best]) - z
            others = np.append(self.values, best_value)
            refuted = (value + offsets @ slope - others > _tolerance(error, offsets, value)).any()
        loosest = np.argsort(-self.heights(best))[_PLANES_PER_DIMENSION * (len(z) + 2) :]
        kept = self._only(~np.isin(np.arange(len(self.values)), loosest))
        return replace(
            self,
            points=np.vstack([kept.points, z]),
            values=np.append(kept.values, value),
            slopes=np.vstack([kept.slopes, slope]),
            errors=np.append(kept.errors, error),
            curvature=curvature,
            drawn=self.drawn + 1,
            refuted=self.refuted + int(refuted),
        )

    def step(self, region: Region, best: Array, best_value: float, curvature: Array) -> tuple[Array, float]:
        """The d that minimises the highest plane at best + d, plus d·curvature·d/2; and the plane's fall."""
        # In (d, t), with t above every plane. A slight curvature in t makes it a least-distance problem.
        unit = 10 * self.gap
        slack = np.abs(best_value - self.heights(best))
        # Measured from a point strictly inside, which a curved wall needs.
        inward = -best * np.clip(self.gap / np.linalg.norm(self.slopes[np.argmin(slack)]), 1e-10, 0.1)
        inward *= bool(region.ellipsoids)
        heights = (self.slopes @ inward - slack) / unit
        above = heights.max() + 0.1
        planes = np.c_[self.slopes / unit, -np.ones(len(slack))]
        lifted = Region(
            np.vstack([planes, np.c_[region.normals, np.zeros(len(region.limits))]]),
            np.concatenate([above - heights, region.limits - region.normals @ (best + inward)]),
            tuple(
                Ellipsoid(np.c_[part.matrix, np.zeros(len(part.matrix))], part.images(best + inward))
                for part in region.ellipsoids
            ),
        )
        root = block_diag(np.linalg.cholesky(curvature / unit).T, 0.1)
        step = inward + rooted_minimiser(lifted, np.append(curvature @ inward / unit, 1), root)[:-1]
        return step, float((slack - self.slopes @ step).min())

    def _only(self, rows: Array) -> "Tangents":
        return replace(
            self,
            points=self.points[rows],
            values=self.values[rows],
            slopes=self.slopes[rows],
            errors=self.errors[rows],
        )


def _tolerance(errors: Array | float, offsets: Array, value: float) -> Array:
    return errors * (np.linalg.norm(offsets, axis=-1) + 1e-6) + 1e-13 * abs(value)


def _updated(curvature: Array, step: Array, change: Array, first: bool) -> Array:
    """The symmetric rank-one update where it keeps the curvature positive, else Powell's damped BFGS."""
    if first and step @ change > 0:
        curvature = np.eye(len(step)) * (step @ change) / (step @ step)
    expected = curvature @ step
    bend = step @ expected
    if not bend > 0:
        return curvature
    error = change - expected
    if tuning.SR1 and abs(error @ step) > tuning.SR1 * np.linalg.norm(error) * np.linalg.norm(step):
        candidate = curvature + np.outer(error, error / (error @ step))
        if error @ step > 0 or np.linalg.eigvalsh(candidate - 0.1 * curvature)[0] > 0:
            return _conditioned(candidate)
    if step @ change < 0.1 * bend:
        change = expected + error * (0.9 * bend / (bend - step @ change))
    return _conditioned(
        curvature + np.outer(change, change / (step @ change)) - np.outer(expected, expected / bend)
    )


def _conditioned(curvature: Array) -> Array:
    values, axes = np.linalg.eigh(curvature)
    return axes * np.maximum(values, 1e-12 * np.abs(values).max()) @ axes.T
