"""The guarantees of Belloni et al. for Hit-and-Run and for annealing."""

import numpy as np
import pytest
from scipy import optimize

import lehr
from lehr._anneal.direct.hit_and_run import HitAndRun
from lehr._body.body import geometry_of
from lehr._walk.rounding import warm_start
from tests.support.marginals import SHAPES, is_uniform

N = 4
CUBE = [(-1, 1)] * N


def hit_and_run(geometry, frame, function, temperature, beta=0.25):
    def objective(Z):
        yield from ()
        return function(frame.points(Z))

    return HitAndRun(geometry.region(frame), objective, temperature, beta, accuracy=1e-3)


@pytest.mark.parametrize("shape", SHAPES)
def test_hit_and_run_reaches_the_exact_marginals(shape, rng, finish):
    geometry = geometry_of(SHAPES[shape][0])
    frame, Z = warm_start(geometry, None, 1000, rng)
    walk = hit_and_run(geometry, frame, lambda X: np.zeros(len(X)), 1.0, beta=0)
    Z, values = 0 * Z, np.zeros(len(Z))
    timid = Z
    for _ in range(40):
        Z, values = finish(walk.step(Z, values, rng))
        timid = (timid + finish(walk.step(timid, values, rng))[0]) / 2
    assert is_uniform(shape, frame.points(Z))
    assert not is_uniform(shape, frame.points(timid))


def kinked(X):
    return np.abs(X - 0.3).sum(-1)


def rippled(X):
    """Within 0.01 of `kinked`, with some 10¹⁰ local minima."""
    return kinked(X) + 0.0025 * np.sin(1000 * X).sum(-1)


@pytest.mark.parametrize(
    ("convex", "seen", "roughness"),
    [
        (kinked, kinked, 0),
        (lambda X: (X + 1).sum(1),) * 2 + (0,),
        (kinked, rippled, 0.01),
    ],
    ids=["kinked", "linear", "rippled"],
)
def test_the_mean_gap_at_a_temperature_is_within_theorem_17(convex, seen, roughness, rng, finish):
    geometry, temperature = geometry_of(CUBE), 0.15
    frame, uniform = warm_start(geometry, None, 250, rng)

    def within_the_bound(walked_at):
        walk, Z = hit_and_run(geometry, frame, seen, walked_at), uniform
        values = seen(frame.points(Z))
        for _ in range(120):
            Z, values = finish(walk.step(Z, values, rng))
        gaps = convex(frame.points(Z))
        bound = (N + 1) * temperature * np.exp(2 * roughness / temperature)
        return gaps.mean() <= bound + 3 * gaps.std() / np.sqrt(len(gaps))

    assert within_the_bound(temperature)
    assert not within_the_bound(2.5 * temperature)


@pytest.mark.parametrize("seed", range(3))
def test_annealing_ends_within_corollary_18(seed):
    options = {"noise": 0, "budget": 200_000, "method": "direct", "vectorized": True, "seed": seed}
    result = lehr.minimize(rippled, CUBE, tolerance=0.04, **options)
    assert result.stop_reason == "tolerance"
    assert kinked(result.x) <= 0.04
    assert kinked(lehr.minimize(rippled, CUBE, tolerance=4, **options).x) > 0.04  # not cooled


@pytest.mark.parametrize("method", ["Nelder-Mead", "L-BFGS-B"])
def test_local_methods_stick_in_the_same_ripples(method, rng):
    ends = [optimize.minimize(rippled, x, method=method, bounds=CUBE).x for x in rng.uniform(-1, 1, (15, N))]
    assert np.median(kinked(np.array(ends))) > 0.04


def test_repeated_queries_bring_a_noisy_objective_within_the_tolerance(rng):
    def noisy(X):
        return kinked(X) + rng.normal(0, 0.2, len(X))

    options = {"budget": 10**8, "tolerance": 0.08, "method": "direct", "vectorized": True, "seed": 0}
    result = lehr.minimize(noisy, CUBE[:2], noise=0.2, **options)
    assert result.stop_reason == "tolerance"
    assert kinked(result.x) <= 0.08
    for epoch in result.epochs:
        assert epoch.repeats == np.ceil((0.2 / epoch.temperature / epoch.figures["beta"]) ** 2)

    # With no repeats the lowest value is a lucky draw.
    unrepeated = options | {"budget": 30_000}
    lucky = [lehr.minimize(noisy, CUBE[:2], noise=0, **unrepeated | {"seed": seed}).x for seed in range(5)]
    assert kinked(np.array(lucky)).max() > 0.08


@pytest.mark.parametrize(
    ("fluctuation", "size"),
    [
        ({"type": "polynomial", "c": 0.01, "p": 1.5}, lambda r: 0.01 * r**1.5),
        ({"type": "logarithmic", "c": 0.05, "d": 0.05}, lambda r: 0.05 * np.log1p(0.05 * r)),
    ],
    ids=["polynomial", "logarithmic"],
)
def test_stages_beat_a_single_stage_and_end_at_the_critical_radius(fluctuation, size):
    n, diameter = 3, 2 * np.sqrt(3)

    def bowl(X):
        return ((X - 0.3) ** 2).sum(-1)

    def rough(X):
        return bowl(X) + size(np.sqrt(bowl(X))) * np.sin(1e5 * X).mean(-1)

    def run(seed, **options):
        return lehr.minimize(rough, CUBE[:n], noise=0, budget=10**6, vectorized=True, seed=seed, **options)

    method = {"type": "direct", "fluctuation": fluctuation | {"alpha": 2}}
    staged = run(0, method=method)
    critical = optimize.brentq(lambda r: r * r - n * size(3 * r), 1e-6, 1)
    radii = [epoch.figures["radius"] for epoch in staged.epochs]
    assert (staged.stop_reason, "critical radius" in staged.message) == ("converged", True)
    assert radii == sorted(radii, reverse=True)
    assert critical <= radii[-1] <= 1.6 * critical
    assert bowl(staged.x) <= staged.gap_estimate

    single = [run(seed, method="direct", tolerance=n * size(diameter)) for seed in range(3)]
    assert staged.gap_estimate < single[0].gap_estimate / 10
    assert bowl(staged.x) < min(bowl(result.x) for result in single)
