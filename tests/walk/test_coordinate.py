import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lehr._body.body import geometry_of
from lehr._body.region import Ellipsoid, Region
from lehr._walk.coordinate import inside, walk, walk_gaussian, walk_some_rows, walk_uniform
from lehr._walk.cutting import uniform_draw
from lehr._walk.rounding import warm_start
from tests.support.marginals import SHAPES, follows, is_uniform

STRANDS = 3000


def cube(dimension, half=1.0):
    return Region(np.r_[np.eye(dimension), -np.eye(dimension)], np.full(2 * dimension, half))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("shape", SHAPES)
def test_marginals_are_exact_and_a_timid_draw_is_rejected(shape, rng):
    geometry = geometry_of(SHAPES[shape][0])
    frame, Z = warm_start(geometry, None, STRANDS, rng)
    region = geometry.region(frame)

    def timid(axis, positions, low, high):
        return low + (high - low) * rng.beta(4, 4, len(low))

    assert is_uniform(shape, geometry.points(frame, walk_uniform(region, 0 * Z, 15, rng)))
    assert not is_uniform(shape, geometry.points(frame, walk(region, Z, 15, timid, rng)))


def test_cutting_the_chord_at_a_miss_is_exact_and_asks_about_all_strands_at_once(rng):
    sizes = []

    def member(Z):
        sizes.append(len(Z))
        return ((Z - 0.2) ** 2).sum(1) <= 0.25

    region = Region(cube(3).normals, cube(3).limits, member=member)
    start = np.full((STRANDS, 3), 0.2)
    volumes = [(2 * np.linalg.norm(walk_uniform(region, start, k, rng) - 0.2, axis=1)) ** 3 for k in (10, 0)]
    assert follows(volumes[0], stats.uniform.cdf)
    assert not follows(volumes[1], stats.uniform.cdf)
    assert sizes[0] == STRANDS


def truncated(slope, bend):
    mode, width = -slope / bend, bend**-0.5
    return stats.truncnorm((-1 - mode) / width, (1 - mode) / width, mode, width).cdf


def from_the_wall(rate):
    return lambda z: stats.truncexpon(2 * rate, scale=1 / rate).cdf(z + 1)


@pytest.mark.parametrize(
    ("slope", "bend", "cdf"),
    [
        (3, 2, truncated(3, 2)),
        (-300, 2, truncated(-300, 2)),
        (5, 25, truncated(5, 25)),  # mostly inside, so drawn by rejection
        (3, 0, from_the_wall(3)),
        (3, 1e-20, from_the_wall(3)),
        (1e6, 1e-3, from_the_wall(1e6)),
        (1e12, 1, from_the_wall(1e12)),  # the mode is 1e12 widths outside
        (0, 1e24, stats.norm(0, 1e-12).cdf),  # the walls are 1e12 widths away
    ],
)
def test_gaussian_marginals_are_exact_and_another_temperature_is_rejected(slope, bend, cdf, rng):
    def walked(power):
        start, slopes = np.zeros((STRANDS, 3)), np.full(3, power * slope)
        return walk_gaussian(cube(3), start, slopes, power * bend * np.eye(3), 2, rng)

    assert follows(walked(1.0), cdf)
    assert not follows(walked(1.5), cdf)


def test_a_correlated_gaussian_on_a_ball_matches_rejection_sampling(rng):
    region = Region(np.empty((0, 2)), np.empty(0), (Ellipsoid(np.eye(2), np.zeros(2)),))
    slope, curvature = np.array([6.0, -1.0]), np.array([[3.0, 2.0], [2.0, 2.0]])
    covariance = np.linalg.inv(curvature)
    square = rng.uniform(-1, 1, (400_000, 2))
    density = stats.multivariate_normal(-covariance @ slope, covariance).pdf(square) * inside(region, square)
    exact = square[rng.random(len(square)) < density / density.max()]
    for given_curvature, right in ((curvature, True), (np.diag(np.diag(curvature)), False)):
        Z = walk_gaussian(region, np.zeros((STRANDS, 2)), slope, given_curvature, 25, rng)
        assert (min(stats.ks_2samp(Z, exact).pvalue) > 1e-3) == right


def test_leaving_rows_out_does_not_change_the_target(rng):
    """The triangle's long side is left out, so only taking walks back keeps the strands within it."""
    region = Region(np.r_[cube(2).normals, [[1, 1]]], np.r_[cube(2).limits, 0])
    Z, rows = np.full((STRANDS, 2), -0.5), np.arange(5) < 4
    for _ in range(20):
        Z, kept = walk_some_rows(region, rows, Z, 1, uniform_draw(rng), rng)
    assert not kept.all()
    assert follows((Z + 1) / 2, stats.beta(1, 2).cdf)


def test_strands_in_a_heap_spread_out_although_every_row_looks_far(rng):
    Z = walk_gaussian(cube(4), np.zeros((STRANDS, 4)), np.zeros(4), np.zeros((4, 4)), 2, rng)
    assert follows(Z, stats.uniform(-1, 2).cdf)


powers = st.integers(-14, 14).map(lambda power: 10.0**power)


@given(size=powers, slope=powers, bend=powers | st.just(0.0), seed=st.integers(0, 99))
def test_strands_stay_inside_at_any_scale(size, slope, bend, seed):
    rng = np.random.default_rng(seed)
    region = Region(
        rng.normal(size=(8, 3)), np.full(8, size), (Ellipsoid(np.eye(3) / size, np.full(3, 0.3)),)
    )
    root = rng.normal(size=(2, 3))
    Z = walk_gaussian(region, np.zeros((20, 3)), slope * rng.normal(size=3), bend * root.T @ root, 5, rng)
    assert inside(region, Z * (1 - 1e-12)).all()
