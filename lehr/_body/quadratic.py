"""The minimiser of a convex quadratic over a region's rows and ellipsoids."""

import numpy as np
from scipy.linalg import cholesky, qr, solve_triangular
from scipy.optimize import nnls

from lehr._arrays import Array, gram_root
from lehr._body.barrier import Barrier
from lehr._body.depth import deepest
from lehr._body.region import Region

_GROWTH = 30.0
_STAGES = 9  # leaves a gap of 30⁻⁹ = 5e-14 of the fall that was possible


def minimiser(region: Region, slope: Array, curvature: Array) -> Array:
    """Of slope·z + z·curvature·z/2, for a positive definite curvature. It ignores membership."""
    return rooted_minimiser(region, slope, cholesky(curvature, check_finite=False))


def rooted_minimiser(region: Region, slope: Array, root: Array) -> Array:
    """The same, given an upper triangular root of the curvature."""
    z = _over_rows(region.normals, region.limits, slope, root)
    if all(np.linalg.norm(ellipsoid.images(z)) <= 1 for ellipsoid in region.ellipsoids):
        return z
    return _by_barrier(region, slope, root, z)


def _over_rows(normals: Array, limits: Array, slope: Array, root: Array) -> Array:
    """Least-distance programming (Lawson and Hanson, chapter 23) finds the active rows."""
    z = -solve_triangular(
        root, solve_triangular(root, slope, trans="T", check_finite=False), check_finite=False
    )
    excess = normals @ z - limits
    if excess.max(initial=0) <= 0:
        return z
    whitened = solve_triangular(root, normals.T, trans="T", check_finite=False)
    lengths = np.maximum(np.linalg.norm(whitened, axis=0), 1e-300)
    distances = excess / lengths
    system = np.vstack([-whitened / lengths, np.maximum(distances / distances.max(), -1e100)])
    active = nnls(system, np.eye(len(system))[-1], maxiter=30 * sum(system.shape))[0] > 0
    return _on_face(normals[active], limits[active], slope, root)


def _on_face(normals: Array, limits: Array, slope: Array, root: Array) -> Array:
    """Solved afresh, so that a vertex is exact however far away the free minimiser is."""
    lengths = np.linalg.norm(normals, axis=1)
    q, r, order = qr(normals.T / lengths, pivoting=True, check_finite=False)
    rank = int((np.abs(np.diag(r)) > 1e-13).sum())
    z = q[:, :rank] @ solve_triangular(r[:rank, :rank], (limits / lengths)[order[:rank]], trans="T")
    along = q[:, rank:]
    if along.size:
        factor = gram_root(root @ along)
        pull = along.T @ (slope + root.T @ (root @ z))
        z = z - along @ solve_triangular(factor, solve_triangular(factor, pull, trans="T"))
    return z


def _by_barrier(region: Region, slope: Array, root: Array, outside: Array) -> Array:
    barrier, z = Barrier.of(region), np.zeros(region.dimension)
    if (barrier.slacks(z) <= 0).any():
        z = deepest(region).z
        if (barrier.slacks(z) <= 0).any():
            return z

    def value(point: Array) -> float:
        return slope @ point + ((root @ point) ** 2).sum() / 2

    # The fall that is possible: at least that on the chord towards `outside`, at most that to `outside`.
    reach = min(float(region.chords(z, outside - z)[1]), 1.0)
    least, most = value(z) - value(z + reach * (outside - z)), value(z) - value(outside)
    gap, last = most, max(least, most * 1e-16) * _GROWTH**-_STAGES
    while gap > last > 0:
        gap /= _GROWTH
        weight = barrier.weights.sum() / gap
        z, _ = barrier.minimise(z, weight * slope, np.sqrt(weight) * root)
    return z
