import itertools
import math

import numpy as np
import pytest
from scipy.special import softmax

import lehr
from lehr._descent.mirror.adaptive import Dependence
from tests.support.bodies import assert_inside, ball, body, box, ellipsoid, equal, linear, membership, simplex


def constant(gradient):
    return lambda x, sample: gradient


def descend(subgradient, shape, steps, **options):
    return lehr.mirror_descent(subgradient, itertools.count(), shape, steps=steps, **options)


def test_euclidean_steps_are_projected_and_averaged_as_in_the_paper():
    points = np.maximum(-np.cumsum(0.4 / np.sqrt([1, 2, 3, 4]))[:, None] * [1, 0.5], -1)
    result = descend(constant([1, 0.5]), [(-1, 1)] * 2, 4, step=0.4)
    assert result.x == pytest.approx(points.mean(0))
    assert result.last == pytest.approx(points[-1])


@pytest.mark.parametrize("shape", [body(3, simplex(2)), body(3, box(0, 2), equal([[3, 3, 3]], [6]))])
def test_entropy_steps_multiply_the_weights(shape):
    gradient = np.array([1, 0, -2])
    result = descend(constant(gradient), shape, 3, geometry="entropy", step=lambda number: 0.1 * number)
    assert result.last == pytest.approx(2 * softmax(-0.6 * 2 * gradient))


@pytest.mark.parametrize(
    ("step", "last_size"),
    [
        ({"type": "geometric", "kappa": 3}, 1 / math.sqrt(3 * math.log(100) * 100)),
        ({"type": "token", "spectral_gap": 0.04, "peers": 5}, 0.2 / math.sqrt(math.log(500) * 100)),
        ({"type": "ranking", "items": 4}, math.pi / 16 / math.sqrt(math.log(40) * 100)),
        ({"type": "ergodic", "rate": 0.75, "constant": 3}, 0.5 / math.sqrt(2 * math.log(600) * 100)),
        ({"type": "slow", "beta": 2}, 100**-0.75),
    ],
)
def test_the_corollaries_set_the_step_from_the_diameter(step, last_size):
    for shape, diameter in [([(0, 3), (0, 4)], 5), (body(2, ball(0, 3)), 6), (body(2, simplex()), 2**0.5)]:
        result = descend(constant([0, 0]), shape, 100, step={**step, "lipschitz": 2})
        assert result.epochs[-1].figures["step_size"] == pytest.approx(diameter / 2 * last_size)


def test_the_slow_step_converges_on_the_papers_polynomially_mixing_chain():
    def metropolis(rng, corrected):
        """Section 4.4: proposals of density 3x² for a uniform target, so β = 1/2."""
        state = 0.5
        while True:
            proposed = rng.random() ** (1 / 3)
            state = proposed if not corrected or rng.random() < (state / proposed) ** 2 else state
            yield state

    def median(corrected):
        samples, step = (
            metropolis(np.random.default_rng(0), corrected),
            {"type": "slow", "beta": 0.5, "lipschitz": 1},
        )
        return lehr.mirror_descent(
            lambda x, at: np.sign(x - at), samples, [(0, 1)], steps=10_000, step=step
        ).x[0]

    # The loss is (x − 1/2)² above its least, and Corollary 6 bounds that by a multiple of T^(−2/5).
    assert (median(True) - 0.5) ** 2 < 10_000**-0.4 < (median(False) - 0.5) ** 2


@pytest.mark.parametrize(
    ("shape", "target", "unit"),
    [
        (body(2, box([2e-12, 0], [8e-12, 1e6])), [3e-12, 7e5], [1e-12, 1e5]),
        (body(2, box(-1e4, 1e4)), [1, 2], 10),
        (body(3, box([0, 3, 0], [1, 3, 1]), linear([[1, 0, 1]], upper=[1])), [0.25, 3, 0.75], 1),
        (body(2, box(0, 1), linear([[1, -1]], [-1e-7], [1e-7])), [0.8, 0.8], 1),
        (body(2, ellipsoid([0, 0], [[1, 0], [0, 1e6]])), [0.5, 5e-4], [1, 1e-3]),
        (body(3, simplex()), [0.7, 0.3, 0], 1),
    ],
)
def test_the_default_step_needs_no_constants_and_no_common_unit(shape, target, unit):
    seen, unit = [], np.array(unit)

    def subgradient(x, _):
        seen.append(x)
        return 1e-20 * (x - target) / unit**2

    result = descend(subgradient, shape, 600)
    assert_inside(shape, [*seen, result.x, result.last])
    assert np.abs((result.x - target) / unit).max() < 0.01


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_the_default_step_measures_how_long_errors_last(correlation):
    gradient, dependence = np.zeros(50), Dependence(np.zeros(50), np.zeros(50))
    for number, shock in enumerate(np.random.default_rng(0).normal(size=(4000, 50)), 1):
        gradient = correlation * gradient + shock
        dependence = dependence.after(gradient + 3, number)
    # It sums over a window of √t steps, which misses about a tenth of the longer correlation.
    assert dependence.persistence == pytest.approx((1 + correlation) / (1 - correlation), rel=0.2)


def test_entropy_beats_euclidean_steps_on_a_wide_simplex():
    costs = np.linspace(0, 1, 300)

    def regret(geometry):
        noise = np.random.default_rng(0).choice([-1, 1], (3000, 300))
        shape = body(300, simplex())
        return (
            costs
            @ lehr.mirror_descent(lambda x, row: costs + row, noise, shape, steps=3000, geometry=geometry).x
        )

    assert regret("entropy") < regret("euclidean") < costs.mean() / 4


def test_it_takes_one_sample_a_step_and_ends_when_they_run_out():
    samples = iter(range(100))
    assert lehr.mirror_descent(constant(1), samples, [(0, 1)], steps=30).steps == 30
    assert next(samples) == 30
    short = lehr.mirror_descent(constant(1), samples, [(0, 1)], steps=1000)
    assert (short.steps, short.message) == (69, "The samples ran out after 69 steps.")


def test_a_single_point_is_its_own_answer():
    assert descend(constant([1, 1]), [(2, 2), (3, 3)], 5).x.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"steps": 0}, "steps: "),
        ({"geometry": "hyperbolic"}, "geometry: .*entropy"),
        ({"geometry": "entropy"}, "needs a body that is a simplex"),
        ({"geometry": "entropy", "body": body(2, simplex(), box(0, 0.8))}, "a simplex and no more"),
        ({"step": -1}, "step: .*positive"),
        ({"step": lambda number: math.nan}, "step: .*positive"),
        ({"step": {"type": "geometric", "kappa": 2}}, "step.lipschitz"),
        ({"samples": []}, "samples: is empty"),
        ({"samples": 5}, "samples: must be an iterable"),
        ({"subgradient": constant([1, 2, 3])}, "2 finite numbers, but at step 1"),
        ({"subgradient": lambda x, sample: [1, math.nan if sample else 0]}, "at step 2"),
        ({"body": body(2, box(0, 1), membership(lambda x: True))}, "membership"),
    ],
)
def test_bad_input_is_named(changes, words):
    good = {"subgradient": constant([1, 1]), "samples": range(9), "body": [(0, 1)] * 2, "steps": 5}
    with pytest.raises(ValueError, match=words):
        lehr.mirror_descent(**good | changes)
