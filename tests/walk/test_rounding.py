import numpy as np
import pytest
from scipy import stats

import lehr
from lehr._body.body import geometry_of
from lehr._body.frame import Frame
from lehr._walk.coordinate import walk_uniform
from lehr._walk.rounding import settle, warm_start, whiten
from tests.support.bodies import body, box, linear, membership
from tests.support.marginals import follows

N = 6
ROWS = np.logspace(0, 6, N)[:, None] * np.linalg.qr(np.random.default_rng(1).normal(size=(N, N)))[0]
NEEDLE = body(N, linear(ROWS.tolist(), [-1] * N, [1] * N))  # a turned box of condition 10⁶


def meets_equation_8(frame):
    """From the exact second moments of the uniform distribution, not from the strands themselves."""
    to_frame = np.linalg.inv(ROWS @ frame.basis)
    centre = frame.coordinates(np.zeros(N))
    moments = np.linalg.eigvalsh(to_frame @ to_frame.T / 3 + np.outer(centre, centre))
    return moments[0] >= 1 / 2 and moments[-1] <= 3 / 2


def rounded_by(strands, seed):
    """Starts from the user's own coordinates, so that the strands do all of the rounding."""
    geometry, rng = geometry_of(NEEDLE), np.random.default_rng(seed)

    def move(frame, Z):
        return walk_uniform(geometry.region(frame), Z, 4, rng)

    return settle(geometry, Frame(np.zeros(N), np.eye(N)), np.zeros((strands, N)), move)[0]


@pytest.mark.parametrize("seed", range(3))
def test_rounding_meets_equation_8_given_the_strands_that_it_needs(seed):
    # N strands leave variances within (1 ± √(n/N))⁻², and 100n make that 0.83 to 1.23.
    assert meets_equation_8(rounded_by(100 * N, seed))
    assert not meets_equation_8(rounded_by(3 * N, seed))
    assert not meets_equation_8(Frame(np.zeros(N), np.eye(N)))


@pytest.mark.parametrize("thinnest", [1, 1e-3, 1e-10])
def test_whitening_gives_mean_0_and_covariance_1_and_keeps_the_points(thinnest):
    Z = np.random.default_rng(0).normal(size=(50, 3)) * [1, 1, thinnest] @ [[1, 2, 0], [0, 1, 1], [1, 0, 1]]
    white, shift, stretch = whiten(Z)
    assert np.cov(white.T) == pytest.approx(np.eye(3), abs=1e-4)
    assert white.mean(0) == pytest.approx(0, abs=1e-4)
    assert shift + white @ stretch.T == pytest.approx(Z, abs=1e-5 * thinnest + 1e-6)


@pytest.mark.parametrize("Z", [np.ones((5, 3)), np.eye(3)[:2], np.outer(np.arange(9.0), [1, 2, 3])])
def test_whitening_collapsed_strands_gives_an_invertible_stretch(Z):
    white, _, stretch = whiten(Z)
    assert np.isfinite(white).all()
    assert np.linalg.eigvalsh(stretch)[0] > 0


@pytest.mark.parametrize(
    ("contains", "start", "share"),
    [
        (lambda x: np.hypot(*(x - 0.7)) <= 1e-8, [0.7, 0.7], lambda X: ((X - 0.7) ** 2).sum(1) / 1e-16),
        (lambda x: abs(x[0] - x[1]) <= 1e-7, [0.1, 0.1], lambda X: (X[:, 0] + 1) / 2),
        (lambda x: 0.4 * x[0] <= x[1] <= 0.5 * x[0], [0, 0], lambda X: X[:, 0] ** 2),
    ],
    ids=["speck", "needle", "tip of a cone"],
)
def test_a_warm_start_fills_a_membership_set(contains, start, share):
    geometry = geometry_of(body(2, box(-1, 1), membership(contains))).asking()
    frame, Z = warm_start(geometry, np.array(start, float), 150, np.random.default_rng(0))
    assert follows(share(geometry.points(frame, Z)), stats.uniform.cdf)


def test_a_flat_membership_set_is_refused():
    with pytest.raises(lehr.BodyError, match="no room around the start"):
        lehr.sample(body(2, box(0, 1), membership(lambda x: x[0] == x[1])), 10, start=[0.1, 0.1], seed=0)
