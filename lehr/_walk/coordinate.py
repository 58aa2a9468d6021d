"""Coordinate Hit-and-Run for many strands at once. `Z` has a row for each strand."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from scipy.linalg.blas import dger

from lehr._arrays import Array, Flags, Integers
from lehr._body.region import Ellipsoid, Region
from lehr._walk.cutting import Draw, draw_and_cut, uniform_draw
from lehr._walk.truncated import gaussian_steps

Choose = Callable[[int, Array, Array, Array], Array]
"""Like a `Draw`, but it is given every coordinate of every strand, with a column for each strand."""

_LONGEST = 1e100  # of a chord, so that its square is finite
_INWARD = 1 - 1e-14  # keeps every slack positive through rounding
_BLOCK_SLACKS = 2**15  # strands walk in blocks of so many slacks, which stay in the processor's cache
_BLOCK_STRANDS = 192  # but no fewer than this, or NumPy's cost for a call would outweigh its work
_PILOT_DRAWS = 64
_LEAST_YIELD = 0.1  # below this share of draws inside, walking is cheaper than rejection
_FEW_SLACKS = 8_000  # so few cost less to keep than to sort out
_FAR_ROW = 5.0  # deviations of the strands; a log-concave target has under 1% beyond


class _Rows:
    """The slacks of the linear constraints: a row of them for each constraint, a column for each strand."""

    def __init__(self, region: Region, positions: Array) -> None:
        self._columns = np.ascontiguousarray(region.normals.T)
        self._slack = np.maximum(region.limits[:, None] - region.normals @ positions, 1e-200)
        self._rates = np.empty_like(self._slack)

    def chords(self, axis: int) -> tuple[Array, Array]:
        rates = np.divide(self._columns[axis, :, None], self._slack, out=self._rates)
        least = np.fmin.reduce(rates, 0, initial=-1 / _LONGEST)
        most = np.fmax.reduce(rates, 0, initial=1 / _LONGEST)
        return _INWARD / least, _INWARD / most

    def move(self, axis: int, steps: Array) -> None:
        if self._slack.size:
            dger(-1.0, steps, self._columns[axis], a=self._slack.T, overwrite_a=True)


class _Quadric:
    """The slack of an ellipsoid, which a step t along an axis lowers by t·(2·lean + bend·t)."""

    def __init__(self, ellipsoid: Ellipsoid, positions: Array) -> None:
        self._positions = positions
        self._gram = ellipsoid.matrix.T @ ellipsoid.matrix
        self._pull = ellipsoid.offset @ ellipsoid.matrix
        self._slack = np.maximum(1 - (ellipsoid.images(positions.T) ** 2).sum(1), 0)

    def chords(self, axis: int) -> tuple[Array, Array]:
        self._bend = max(self._gram[axis, axis], _LONGEST**-2)
        self._lean = lean = self._gram[axis] @ self._positions + self._pull[axis]
        # The root that has no cancellation, and the other from their product.
        far = np.copysign(np.sqrt(lean * lean + self._bend * self._slack) + 1e-300, lean) + lean
        long, short = far / -self._bend, self._slack / far
        return np.minimum(long, short), np.maximum(long, short)

    def move(self, axis: int, steps: Array) -> None:
        self._slack = np.maximum(self._slack - steps * (2 * self._lean + self._bend * steps), 0)


def sweep_by(region: Region, Z: Array, axes: Iterable[int], choose: Choose) -> Array:
    """Moves every strand along each of `axes` in turn, to where `choose` puts it. Ignores `member`."""
    positions = np.array(Z.T, dtype=float, order="C")
    rows = _Rows(region, positions)
    quadrics = [_Quadric(ellipsoid, positions) for ellipsoid in region.ellipsoids]
    with np.errstate(all="ignore"):
        for axis in axes:
            low, high = rows.chords(axis)
            for quadric in quadrics:
                least, most = quadric.chords(axis)
                low, high = np.maximum(low, least), np.minimum(high, most)
            here = positions[axis]
            steps = np.fmin(np.fmax(choose(axis, positions, here + low, here + high) - here, low), high)
            here += steps
            rows.move(axis, steps)
            for quadric in quadrics:
                quadric.move(axis, steps)
    return np.ascontiguousarray(positions.T)


def sweep(region: Region, Z: Array, axes: Iterable[int], draw: Draw, rng: np.random.Generator) -> Array:
    """Moves every strand along each of `axes` in turn, to where `draw` puts it on its chord."""
    member = region.member
    if member is None:
        return sweep_by(region, Z, axes, lambda axis, positions, *ends: draw(axis, positions[axis], *ends))

    def judge(strands: Integers, points: Array) -> tuple[Flags, Flags]:
        accepted = member(points)
        return accepted, ~accepted

    return sweep_by(region, Z, axes, partial(draw_and_cut, draw, judge, rng))


def random_axes(dimension: int, sweeps: int, rng: np.random.Generator) -> list[int]:
    """All the axes, in a new order for each sweep, which makes a walk reversible."""
    return [axis for _ in range(sweeps) for axis in rng.permutation(dimension).tolist()]


def walk(region: Region, Z: Array, sweeps: int, draw: Draw, rng: np.random.Generator) -> Array:
    axes = random_axes(region.dimension, sweeps, rng)
    blocks = min(len(Z) * len(region.limits) // _BLOCK_SLACKS, len(Z) // _BLOCK_STRANDS)
    if blocks < 2 or region.member is not None:
        return sweep(region, Z, axes, draw, rng)
    return np.vstack([sweep(region, block, axes, draw, rng) for block in np.array_split(Z, blocks)])


def walk_uniform(region: Region, Z: Array, sweeps: int, rng: np.random.Generator) -> Array:
    return walk(region, Z, sweeps, uniform_draw(rng), rng)


def walk_gaussian(
    region: Region, Z: Array, slope: Array, curvature: Array, sweeps: int, rng: np.random.Generator
) -> Array:
    """Moves the strands towards exp(−slope·z − z·curvature·z/2). The curvature may be singular, or zero."""
    bends, axes = np.linalg.eigh(curvature)
    bends = np.where(bends > _LONGEST**-2, bends, 0)
    slopes = slope @ axes
    region, Z = region.moved(np.zeros(len(slope)), axes), Z @ axes

    def draw(axis: int, positions: Array, low: Array, high: Array) -> Array:
        here = slopes[axis] + bends[axis] * positions
        chance = rng.random(len(here))
        return positions + gaussian_steps(here, bends[axis], low - positions, high - positions, chance)

    fresh = _independent_draws(region, slopes, bends, len(Z), rng)
    return (_walk_near_rows(region, Z, sweeps, draw, rng) if fresh is None else fresh) @ axes.T


def _independent_draws(
    region: Region, slopes: Array, bends: Array, count: int, rng: np.random.Generator
) -> Array | None:
    """All `count` strands by rejection from the whole Gaussian, or None if too little of it is inside."""
    if bends[0] == 0 or region.member is not None:
        return None
    mode, widths = -slopes / bends, bends**-0.5
    kept, tried, found, size = [], 0, 0, min(count, _PILOT_DRAWS)
    while found < count:
        drawn = mode + widths * rng.standard_normal((size, len(bends)))
        kept.append(drawn[inside(region, drawn)])
        tried, found = tried + size, found + len(kept[-1])
        if found < _LEAST_YIELD * tried:
            return None
        size = min(int(1.1 * (count - found) * tried / found) + 8, 2 * count)
    return np.vstack(kept)[:count]


def inside(region: Region, Z: Array) -> Flags:
    """Ignores `member`."""
    with np.errstate(all="ignore"):
        flags = np.logical_and.reduce(region.normals @ Z.T <= region.limits[:, None])
        for ellipsoid in region.ellipsoids:
            flags &= (ellipsoid.images(Z) ** 2).sum(1) <= 1
    return flags


def _walk_near_rows(region: Region, Z: Array, sweeps: int, draw: Draw, rng: np.random.Generator) -> Array:
    """Leaves out the rows that are far from the strands, if that saves much."""
    if len(Z) * len(region.limits) < _FEW_SLACKS or region.member is not None:
        return walk(region, Z, sweeps, draw, rng)
    heights = region.normals @ Z.T
    near = region.limits - heights.mean(1) < _FAR_ROW * heights.std(1)
    if near.mean() > 0.8:
        return walk(region, Z, sweeps, draw, rng)
    moved, kept = walk_some_rows(region, near, Z, sweeps, draw, rng)
    # Many crossings mean that the target is wider than the strands, or has moved away from them.
    return moved if kept.mean() > 0.9 else walk(region, moved, sweeps, draw, rng)


def walk_some_rows(
    region: Region, rows: Flags, Z: Array, sweeps: int, draw: Draw, rng: np.random.Generator
) -> tuple[Array, Flags]:
    """Walks within `rows` alone, takes back each walk that ends beyond another row, and says which stand.

    That is a Metropolis step whose proposal is the walk in the larger region, so the target is unchanged.
    """
    moved = walk(Region(region.normals[rows], region.limits[rows], region.ellipsoids), Z, sweeps, draw, rng)
    kept = inside(Region(region.normals[~rows], region.limits[~rows]), moved)
    return np.where(kept[:, None], moved, Z), kept
