"""Coordinates on a body."""

from dataclasses import dataclass

import numpy as np

from lehr._arrays import Array


@dataclass(frozen=True, eq=False)
class Frame:
    """x = origin + basis z, with a z for each free dimension.

    It is stated in the user's variables, so a checkpoint that holds one explains its own coordinates.
    """

    origin: Array  # (variables,)
    basis: Array  # (variables, free dimensions)

    def points(self, Z: Array) -> Array:
        return self.origin + Z @ self.basis.T

    def coordinates(self, X: Array) -> Array:
        """The inverse of `points`."""
        units = self.spread
        moving = units > 0
        offsets = (X - self.origin)[..., moving] / units[moving]  # no variable's unit may outweigh another's
        q, r = np.linalg.qr(self.basis[moving] / units[moving, None])
        return np.linalg.solve(r, (offsets @ q).T).T

    @property
    def spread(self) -> Array:
        """The standard deviation of each variable when z has covariance I."""
        return np.hypot.reduce(self.basis, axis=1, initial=0)
