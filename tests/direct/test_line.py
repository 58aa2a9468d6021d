"""Lemmas 6 to 8, on energies −log g that are a convex function plus jumps of at most β."""

import numpy as np
import pytest

from lehr._anneal.direct.line import LineSampler, Spots

BETA = 1.0
ACCURACY = 1e-3
DRAWS, BINS = 8000, 40

CONVEX = {
    "flat": lambda t: 0 * t,
    "bowl": lambda t: 30 * (t - 0.4) ** 2,
    "kink": lambda t: 25 * np.abs(t - 0.7),
    "against the end": lambda t: 15 * t,
}


def teeth(t):
    return BETA * (np.floor(20 * t) % 2)


def sampler(energy, beta=BETA, accuracy=ACCURACY, resolution=1e-9, counts=None):
    def probe(lines, t):
        yield from ()
        if counts is not None:
            np.add.at(counts, lines, t.shape[1])
        return energy(lines, t)

    return LineSampler(probe, beta, accuracy, resolution)


@pytest.mark.parametrize("name", CONVEX)
def test_the_total_variation_is_within_lemma_6(name, rng, finish):
    def target(t):
        return CONVEX[name](t) + teeth(t)

    grid = (np.arange(BINS * 500) + 0.5) / (BINS * 500)
    exact = np.exp(-target(grid)).reshape(BINS, -1).sum(1)
    exact /= exact.sum()
    # The mean distance of a perfect sample's histogram, and McDiarmid's bound on the rest at 1 in 1,000.
    sampling_error = np.sqrt(exact / DRAWS).sum() / 2 + np.sqrt(np.log(1000) / (2 * DRAWS))
    bound = 3 * np.exp(2 * BETA) * ACCURACY + sampling_error

    def distance(energy):
        ends = np.zeros(DRAWS), np.ones(DRAWS)
        known = Spots(ends[1], energy(ends[1]))
        drawn = finish(sampler(lambda lines, t: energy(t)).draw(*ends, known, rng))
        return np.abs(np.histogram(drawn.t, BINS, (0, 1))[0] / DRAWS - exact).sum() / 2

    assert distance(target) <= bound
    assert distance(CONVEX[name]) > bound  # a sampler that takes g for log-concave
    assert distance(lambda t: np.maximum(target(t), target(grid).min() + BETA)) > bound  # too low an envelope


@pytest.fixture
def random_lines(rng):
    """500 energies on [0, 1], of any steepness, each with 64 random jumps; and the least value of each."""
    count = 500
    steepness, power = 10 ** rng.uniform(0, 4, (count, 1)), rng.uniform(1, 3, (count, 1))
    centre, jumps = rng.uniform(-0.1, 1.1, (count, 1)), rng.uniform(0, BETA, (count, 65))

    def energy(lines, t):
        return (
            steepness[lines] * np.abs(t - centre[lines]) ** power[lines]
            + jumps[lines[:, None], (64 * t).astype(int)]
        )

    nearest = np.clip(centre, np.arange(64) / 64, np.arange(1, 65) / 64 - 1e-12)  # in each piece
    return energy, energy(np.arange(count), nearest).min(1), np.zeros(count), np.ones(count)


def test_algorithm_3_meets_lemma_7_in_few_queries(random_lines, finish):
    energy, least, low, high = random_lines
    counts = np.zeros(len(low))
    peaks = finish(sampler(energy, counts=counts).peaks(low, high))
    assert (peaks.energy <= least + 3 * BETA).all()
    assert peaks.energy == pytest.approx(energy(np.arange(len(low)), peaks.t[:, None])[:, 0])
    assert counts.max() <= 3 * (1 + np.log(4e4 / BETA) / np.log(4 / 3))  # until it is β/Lipschitz long

    hasty = finish(sampler(energy, beta=10 * BETA).peaks(low, high))
    assert not (hasty.energy <= least + 3 * BETA).all()


def test_the_edges_of_lemma_8_are_ends_or_low_and_not_needlessly_far(random_lines, finish):
    energy, _, low, high = random_lines
    lines, peaks = np.arange(len(low)), finish(sampler(energy).peaks(low, high))

    def hold(accuracy):
        edges = np.column_stack(finish(sampler(energy, accuracy=accuracy).edges(low, high, peaks)))
        fall = energy(lines, edges) - peaks.energy[:, None]
        nearer = energy(lines, edges + (peaks.t[:, None] - edges) / 8) - peaks.energy[:, None]
        low_enough = (edges == [0, 1]) | (fall >= -np.log(ACCURACY))
        return low_enough.all() and (nearer <= 2 * BETA + np.log(2 / ACCURACY)).all()

    assert hold(ACCURACY)
    assert not hold(30 * ACCURACY)
    assert not hold(ACCURACY / 1000)


def test_a_jump_far_above_beta_ends_both_searches(rng, finish):
    def cliff(lines, t):
        return np.where(t > 0.6, np.inf, -5 * t)

    counts, known = np.zeros(50), Spots(np.zeros(50), np.zeros(50))
    drawn = finish(
        sampler(cliff, beta=0, resolution=1e-3, counts=counts).draw(known.t, known.t + 1, known, rng)
    )
    assert np.isfinite(drawn.energy).all()
    assert counts.max() < 150
