"""A body in the coordinates of a frame, where it is full-dimensional."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lehr._arrays import Array, Flags


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """‖matrix z + offset‖ ≤ 1."""

    matrix: Array
    offset: Array

    def moved(self, shift: Array, stretch: Array) -> "Ellipsoid":
        return Ellipsoid(self.matrix @ stretch, self.offset + self.matrix @ shift)

    def images(self, Z: Array) -> Array:
        return Z @ self.matrix.T + self.offset


def ball_chords(images: Array, directions: Array) -> tuple[Array, Array]:
    """The range of t for which ‖image + t·direction‖ ≤ 1, for images in the unit ball."""
    a = np.maximum((directions**2).sum(-1), 1e-300)
    b = (images * directions).sum(-1)
    room = np.maximum(1 - (images**2).sum(-1), 0)
    far = np.maximum(np.abs(b) + np.sqrt(b * b + a * room), 1e-300)  # the root with no cancellation
    long, short = far / a, room / far
    return -np.where(b > 0, long, short), np.where(b > 0, short, long)


@dataclass(frozen=True, eq=False)
class Region:
    """The z with normals z ≤ limits, in every ellipsoid, that `member` accepts."""

    normals: Array  # (rows, dimension)
    limits: Array
    ellipsoids: tuple[Ellipsoid, ...] = ()
    member: Callable[[Array], Flags] | None = None  # one call for many rows; each row is a counted query

    @property
    def dimension(self) -> int:
        return self.normals.shape[1]

    def moved(self, shift: Array, stretch: Array) -> "Region":
        """The same set in z', where z = shift + stretch z'."""
        member = self.member
        return Region(
            self.normals @ stretch,
            self.limits - self.normals @ shift,
            tuple(ellipsoid.moved(shift, stretch) for ellipsoid in self.ellipsoids),
            None if member is None else lambda Z: member(shift + Z @ stretch.T),
        )

    def chords(self, Z: Array, directions: Array) -> tuple[Array, Array]:
        """For each row, the exact range low ≤ 0 ≤ high of t with z + t·direction inside. Ignores `member`."""
        slack = np.maximum(self.limits - Z @ self.normals.T, 1e-300)
        with np.errstate(over="ignore"):
            rates = directions @ self.normals.T / slack
        low, high = 1 / rates.min(-1, initial=-1e-300), 1 / rates.max(-1, initial=1e-300)
        for ellipsoid in self.ellipsoids:
            least, most = ball_chords(ellipsoid.images(Z), directions @ ellipsoid.matrix.T)
            low, high = np.maximum(low, least), np.minimum(high, most)
        return low, high
