import math

import numpy as np
import pytest
from scipy.stats import chisquare

from lehr._descent.core import Iterate
from lehr._descent.fitting import plan_of
from lehr._spec.fits import IsingSettings


def plan(**settings):
    return plan_of(IsingSettings(**settings), steps=6, step=0.1, delay=50, samples=10, most_samples=1000)


def counted(planned, seed=0):
    """Runs a plan whose k-th point is k. Gives the answer, and what each step was handed."""
    iterate, calls, rng = Iterate(np.zeros(1), np.zeros(1)), [], np.random.default_rng(seed)

    def move(base, size, samples):
        calls.append((base[0], size, samples))
        return np.array([float(len(calls))])

    for _ in range(planned.steps):
        iterate = planned.stepped(iterate, move, rng)
    return iterate.answer[0], np.array(calls).T


POINTS = np.arange(1, 7)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("basic", 3.5),
        ("robust", np.average(POINTS, weights=POINTS**-0.5)),
        ("tail", 5),
        ("last", 6),
        ("proximal", 6),
        ("accelerated", 6),
    ],
)
def test_each_method_answers_with_its_own_average(method, expected):
    assert counted(plan(type=method, step=1))[0] == pytest.approx(expected)


def test_the_random_point_is_uniform_among_those_visited():
    def evenness(method):
        picked = [int(counted(plan(type=method), seed)[0]) for seed in range(600)]
        return chisquare(np.bincount(picked, minlength=7)[1:]).pvalue

    assert evenness("random") > 1e-3 > evenness("last")


def test_a_given_step_falls_as_a_root_unless_the_method_is_proximal():
    assert counted(plan(type="basic", step=2))[1][1] == pytest.approx(2 / np.sqrt(POINTS))
    assert counted(plan(type="proximal", step=2))[1][1] == pytest.approx([2] * 6)


def test_only_the_accelerated_method_looks_ahead():
    before = POINTS[:-1]
    assert counted(plan(type="accelerated"))[1][0][1:] == pytest.approx(before + (before - 1) / (before + 2))
    assert counted(plan(type="proximal"))[1][0][1:] == pytest.approx(before)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [10] * 6),
        ({"schedule": "logarithmic"}, [math.ceil(10 + 10 * math.log(k)) for k in POINTS]),
        ({"schedule": "polynomial", "power": 3}, [10, 80, 270, 640, 1000, 1000]),
    ],
)
def test_samples_grow_by_their_schedule_up_to_the_limit(settings, expected):
    assert counted(plan(**settings))[1][2].tolist() == expected
