import numpy as np
import pytest
from scipy.stats import kstest, norm

import lehr
from benchmarks.descent.density import gaussian_log_likelihood, read_public
from benchmarks.descent.exact import best_log_likelihood, default_box, quadrature
from lehr._descent.density.convexity import SosConvex
from lehr._descent.density.polynomial import Monomials
from tests.support.bodies import assert_inside, ball, body, box, membership, simplex

QUICK = {"steps": 8}
SKEWED = np.random.default_rng(0).gamma(2, size=(600, 2)) @ [[1, 0.5], [0, 1]]
LINE = SKEWED[:, :1]


def mass(fit, limits, nodes):
    points, weights = quadrature(np.array(limits, float), nodes)
    return weights @ np.exp(fit.logpdf(points))


@pytest.fixture(scope="module")
def line():
    return lehr.fit_density(LINE, degree=6, seed=0)


@pytest.mark.parametrize("dimension", [1, 4])
def test_degree_two_matches_the_gaussian_fit(dimension):
    rng = np.random.default_rng(dimension)
    rows = rng.normal(size=(1000, dimension)) @ rng.normal(size=(dimension, dimension))
    fit = lehr.fit_density(rows, degree=2, method=QUICK, seed=0)
    assert fit.logpdf(rows).mean() == pytest.approx(gaussian_log_likelihood(rows), abs=0.03)


@pytest.mark.parametrize(("dimension", "degree"), [(1, 4), (1, 6), (2, 4), (2, 6)])
def test_it_reaches_the_optimum_that_quadrature_finds(dimension, degree):
    rows = SKEWED[:, :dimension]
    fit, best = lehr.fit_density(rows, degree=degree, seed=0), best_log_likelihood(rows, degree, 60)
    assert -1e-4 < best - fit.logpdf(rows).mean() < 0.01 < best - gaussian_log_likelihood(rows)
    assert fit.value == pytest.approx(-fit.logpdf(rows).mean())
    assert mass(fit, default_box(rows), 100) == pytest.approx(1, abs=1e-4)
    assert fit.stop_reason == "converged"


@pytest.mark.parametrize(
    ("name", "degree"), [("reliability", 4), ("reliability", 6), ("faithful", 4), ("faithful", 6)]
)
def test_it_reaches_the_optimum_on_public_data(public_data, name, degree):
    rows = read_public(public_data)[name]
    found = lehr.fit_density(rows, degree=degree, seed=0).logpdf(rows).mean()
    assert found == pytest.approx(best_log_likelihood(rows, degree, 60), abs=0.01)


@pytest.mark.parametrize("method", ["weighted", "plain", "proximal", "accelerated"])
def test_every_method_gets_there(line, method):
    assert lehr.fit_density(LINE, degree=6, method=method, seed=0).value == pytest.approx(
        line.value, abs=0.01
    )


def test_a_fit_that_has_not_settled_says_so():
    fit = lehr.fit_density(LINE, degree=6, method={"steps": 1, "step": 0.01}, seed=0)
    assert (fit.stop_reason, "not settled" in fit.message) == ("budget", True)


def test_data_with_two_modes_still_get_a_log_concave_density():
    rows = np.random.default_rng(0).normal([-2, 2] * 200, 0.4)
    fit = lehr.fit_density(rows, degree=6, seed=0)
    assert np.diff(fit.logpdf(np.linspace(rows.min(), rows.max(), 50)), 2).max() < 1e-7


def test_the_projection_keeps_a_convex_polynomial_and_moves_another_to_the_nearest():
    convex, still, metric = SosConvex(Monomials(1, 4)), np.zeros(4), np.eye(4)
    assert convex.step(np.array([5.0, 6, 2, 1]), still, metric) == pytest.approx([5, 6, 2, 1], abs=1e-4)
    assert convex.step(np.array([5.0, -1, 0, 1]), still, metric) == pytest.approx([5, 0, 0, 1], abs=1e-4)


def test_annealing_normalises_where_quadrature_does_not_reach():
    rows = np.random.default_rng(0).beta(2, 5, (500, 3))
    fit = lehr.fit_density(rows, degree=4, body=[(0, 1)] * 3, method=QUICK, seed=0)
    assert abs(np.log(mass(fit, [(0, 1)] * 3, 24))) < 4 * fit.stderr < 0.02


def test_samples_follow_the_density(line):
    grid = np.linspace(*default_box(LINE)[0], 4001)
    cumulative = np.cumsum(np.exp(line.logpdf(grid))) * (grid[1] - grid[0])
    drawn = line.sample(5000)
    assert drawn.shape == (5000, 1)
    assert kstest(drawn[:, 0], lambda x: np.interp(x, grid, cumulative)).pvalue > 1e-3
    assert kstest(drawn[:, 0], norm(LINE.mean(), LINE.std()).cdf).pvalue < 1e-3
    assert line.sample(0).shape == (0, 1)


def test_units_change_only_the_jacobian():
    plain, scaled = (
        lehr.fit_density(rows, degree=4, method=QUICK, seed=0)
        for rows in (SKEWED, SKEWED * [1e-12, 1e9] + [0, 1e12])
    )
    assert scaled.value - plain.value == pytest.approx(np.log(1e-3), abs=0.003)


@pytest.mark.parametrize(
    ("shape", "volume"),
    [
        (body(2, ball(0, 2)), 4 * np.pi),
        (body(3, simplex()), np.sqrt(3) / 2),
        (body(1, box(-5, 5), membership(lambda x: abs(x[0]) <= 1)), 2),
    ],
)
def test_uniform_data_on_a_body_get_about_one_over_its_volume(shape, volume):
    rows = lehr.sample(shape, 1000, start=[0] if volume == 2 else None, seed=0)
    fit = lehr.fit_density(rows, degree=2, body=shape, method={"steps": 8, "samples": 2000}, seed=0)
    assert fit.value == pytest.approx(np.log(volume), abs=0.02)
    assert_inside(shape, fit.sample(100))
    assert fit.logpdf([[3] * rows.shape[1]]).tolist() == [-np.inf]


def test_logpdf_keeps_the_shape_of_its_points(line):
    assert [np.shape(line.logpdf(X)) for X in (1, [1, 2], [[1], [2], [3]], np.zeros((0, 1)))] == [
        (),
        (2,),
        (3,),
        (0,),
    ]
    assert np.isnan(line.logpdf(np.nan))
    with pytest.raises(ValueError, match="has 1 variables"):
        line.logpdf([[1, 2]])


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (LINE, {"degree": 3}, "degree: must be even"),
        (LINE, {"degree": 10**9}, "too alike for double precision"),
        (np.eye(5), {"degree": 6}, "semidefinite matrix of side 105.*use degree 4 or less"),
        (np.eye(40), {"degree": 2}, "860 coefficients.*fewer columns"),
        ([[1, 2], [3, 2], [4, 2]], {}, "column 'x1' is always 2"),
        (LINE * [1, 2], {}, "span fewer than the body's 2 dimensions"),
        ([[1, 2], [3, None], [4, 5]], {}, r"data\[1\]\[1\]: is missing"),
        ([1, "two", 3], {}, r"data\[1\]\[0\].*two"),
        ([1, 2, np.inf], {}, r"data\[2\]\[0\]"),
        ([1, 2, 7], {"body": [(0, 5)]}, r"data\[2\]: is outside the body"),
        (LINE, {"body": [(0, 50)] * 2}, "body: has 2 variables, but the data have 1"),
        (LINE, {"body": [(0, None)]}, "unbounded"),
        ([[1, 2]], {}, "only one row"),
    ],
)
def test_bad_input_is_named(data, options, words):
    with pytest.raises(ValueError, match=words):
        lehr.fit_density(data, **{"degree": 4} | options)
