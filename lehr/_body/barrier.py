"""Newton's method on a logarithmic barrier.

It is affine invariant and accurate to rounding, so it can tell a thin body from a flat one in any units,
which a solver with absolute tolerances cannot.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from lehr._arrays import Array, gram_root
from lehr._body.region import Ellipsoid, Region

_MOST_STEPS = 200
_CENTRED = 1e-3  # the squared Newton decrement at which a point counts as the minimiser


@dataclass(frozen=True, eq=False)
class Barrier:
    """−Σ weight·log(limit − normal·z). Each ellipsoid takes ‖image‖² off the slack of a last row."""

    normals: Array
    limits: Array
    ellipsoids: tuple[Ellipsoid, ...]
    weights: Array

    @classmethod
    def of(cls, region: Region, ellipsoid_weight: float | None = None) -> "Barrier":
        """By default an ellipsoid weighs as much as all the rows.

        They would otherwise press the path against its surface, along which Newton's steps only creep.
        """
        curved, ellipsoid_weight = len(region.ellipsoids), ellipsoid_weight or len(region.limits) + 1
        return cls(
            np.vstack([region.normals, np.zeros((curved, region.dimension))]),
            np.concatenate([region.limits, np.ones(curved)]),
            region.ellipsoids,
            np.concatenate([np.ones(len(region.limits)), np.full(curved, ellipsoid_weight)]),
        )

    def slacks(self, z: Array) -> Array:
        slacks = self.limits - self.normals @ z
        for row, ellipsoid in enumerate(self.ellipsoids, -len(self.ellipsoids)):
            slacks[row] -= (ellipsoid.images(z) ** 2).sum()
        return slacks

    def minimise(self, z: Array, slope: Array, root: Array | None = None) -> tuple[Array, Array]:
        """Minimises slope·z + ‖root z‖²/2 + the barrier, from a z strictly inside.

        Returns the point, and an upper triangular R with RᵀR = the Hessian there.
        """
        root = np.zeros((0, len(z))) if root is None else root
        slacks = self.slacks(z)
        for _ in range(_MOST_STEPS):
            gradient, factor = self._derivatives(z, slacks, root)
            pull = slope + root.T @ (root @ z)
            step = -cho_solve((factor, False), gradient + pull, check_finite=False)
            decrement = -(gradient + pull) @ step
            if not _CENTRED < decrement < np.inf:
                break
            length, damped = 1.0, 1 / (1 + np.sqrt(decrement))  # the damped step always descends
            while length > damped / 4:
                trial = self.slacks(z + length * step)
                if (trial > 0).all():
                    gain = self.weights @ np.log(trial / slacks) - length * pull @ step
                    if gain - length**2 * ((root @ step) ** 2).sum() / 2 > 0.1 * length * decrement:
                        break
                length /= 2
            else:
                break  # rounding error has taken over
            z, slacks = z + length * step, trial
        return z, factor

    def _derivatives(self, z: Array, slacks: Array, root: Array) -> tuple[Array, Array]:
        rows, bends = self.normals / slacks[:, None], [root]
        for row, ellipsoid in enumerate(self.ellipsoids, -len(self.ellipsoids)):
            rows[row] += 2 * ellipsoid.images(z) @ ellipsoid.matrix / slacks[row]
            bends.append(ellipsoid.matrix * np.sqrt(2 * self.weights[row] / slacks[row]))
        factor = gram_root(np.vstack([rows * np.sqrt(self.weights)[:, None], *bends]))
        return self.weights @ rows, factor
