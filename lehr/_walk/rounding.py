"""Coordinates in which the strands have mean 0 and covariance I (Belloni et al., Appendix A)."""

from typing import TYPE_CHECKING

import numpy as np

from lehr._arrays import Array
from lehr._body.frame import Frame
from lehr._body.region import Region
from lehr._errors import BodyError
from lehr._walk.coordinate import walk_uniform

if TYPE_CHECKING:
    from lehr._body.geometry import Geometry

_THINNEST = 1e-13  # of the widest direction; anything thinner is rounding error
_STRANDS_PER_DIMENSION = 10  # with fewer, the strands' sampling error hides a body that is still growing
_FEWEST_STRANDS = 60
_SWEEPS = 2
_MOST_ROUNDS = 80  # a round lengthens a needle about twofold, so this spans all of floating point
_SEARCH_ROUNDS = 8


def whiten(Z: Array) -> tuple[Array, Array, Array]:
    """(Z', shift, stretch) with z = shift + stretch z'. The stretch is symmetric, so the axes turn least."""
    shift = Z.mean(0)
    centred = Z - shift
    variances, axes = np.linalg.eigh(centred.T @ centred / max(len(Z) - 1, 1))
    if variances[0] > 1e-8 * variances[-1]:
        widths = np.sqrt(variances)
    else:  # squaring has lost the thin directions
        padded = np.vstack([centred, np.zeros((max(len(shift) - len(Z), 0), len(shift)))])
        _, singular, rows = np.linalg.svd(padded, full_matrices=False)
        widths, axes = singular / np.sqrt(max(len(Z) - 1, 1)), rows.T
        widths = np.maximum(widths, _THINNEST * widths[0]) if widths[0] > 0 else np.ones(len(shift))
    return (centred @ axes / widths) @ axes.T, shift, axes * widths @ axes.T


def is_settled(shift: Array, stretch: Array, count: int) -> bool:
    """Whether `whiten` changed the coordinates by no more than the sampling error of `count` strands."""
    error = np.sqrt(len(shift) / count)
    logs = np.log(np.maximum(np.linalg.svd(stretch, compute_uv=False), 1e-300))
    return bool(np.abs(logs).max() < 0.15 + 1.6 * error and abs(logs.sum()) < 0.1 + 2 * error)


def warm_start(
    geometry: "Geometry", start: Array | None, count: int, rng: np.random.Generator
) -> tuple[Frame, Array]:
    """`count` strands that are about uniform on the body, and a frame in which the body is round."""
    frame, dimension = geometry.frame, geometry.free_dimension
    Z = np.zeros((max(count, _STRANDS_PER_DIMENSION * dimension, _FEWEST_STRANDS), dimension))
    if geometry.has_membership:
        inner = Z[0] if start is None else frame.coordinates(start)
        Z = _spread_from(geometry.region(frame), inner, len(Z), rng)
    calm = 0
    for _ in range(_MOST_ROUNDS):
        Z, shift, stretch = whiten(walk_uniform(geometry.region(frame), Z, _SWEEPS, rng))
        frame = geometry.reframe(frame, shift, stretch)
        calm = calm + 1 if is_settled(shift, stretch, len(Z)) else 0
        if calm == 2:
            break
    return frame, Z[:count]


def _spread_from(region: Region, start: Array, count: int, rng: np.random.Generator) -> Array:
    """Strands that span a membership set, from a point that may be one of its corners."""
    Z, axes = np.tile(start, (count, 1)), np.eye(len(start))
    for _ in range(_SEARCH_ROUNDS):
        Z = start + walk_uniform(region.moved(start, axes), (Z - start) @ axes, 1, rng) @ axes.T
        widths = np.linalg.svd(Z - start, compute_uv=False)
        if widths[-1] > _THINNEST * max(widths[0], np.abs(start).max()):
            return Z
        Z = (Z + Z.mean(0)) / 2  # what one strand has found lifts the others off the boundary
        axes = np.linalg.qr(np.c_[-start, rng.standard_normal((len(start), len(start)))])[0]
    raise BodyError(
        "the membership set has no room around the start: give a start further inside, "
        "and state any equality as a linear constraint",
        "start",
    )
