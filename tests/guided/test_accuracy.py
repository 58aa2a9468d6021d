"""Whole runs on the benchmark's problems, at a few seeds. The benchmark itself has the figures."""

import numpy as np
import pytest

import lehr
from benchmarks.arena import scores
from benchmarks.arena.kinds import kinds
from benchmarks.arena.problems import suites
from benchmarks.arena.referee import play
from lehr._files.mps import read_mps

SUITES, KINDS = suites(), kinds()


def best_peer(suite, name):
    return min(figure for figure in scores.PEERS[suite][name].values() if figure is not None)


@pytest.mark.parametrize("name", [name for name in SUITES["noisy"] if name != "softmax-25"])
def test_no_noisy_row_is_far_behind_the_best_peer(name):
    # One run varies by a factor of about 1.6, and a row's median is held to twice the peer's.
    assert play(SUITES["noisy"][name], seed=0).score < 2 * 1.6**2 * best_peer("noisy", name) + 1e-9


@pytest.mark.parametrize("name", SUITES["exact"])
def test_no_exact_row_is_far_behind_the_best_peer(name):
    assert play(SUITES["exact"][name], seed=0).score < 2.5 * best_peer("exact", name)


@pytest.mark.parametrize(
    ("name", "gap"),
    [
        ("exponentials-5", 0.01),
        ("exponentials-5-exact", 1e-10),
        ("logarithm-6-exact", 1e-4),
        ("eighth-power-5-exact", 0.05),
        ("cliffs-6", 0.2),
        ("cliffs-6-exact", 0.01),
        ("holes-5", 0.1),
        ("softmax-6-other-units", 0.05),
        ("softmax-6-drifting", 0.05),
        ("softmax-6-only-drifting", 1e-6),
        ("softmax-6-wild", 0.1),
        ("newsvendor-4-common", 1),
        ("outcomes-4", 0.01),
        ("rare-costs-3", 0.3),
        ("ball-8", 0.05),
        ("ball-8-exact", 1e-9),
        ("membership-4", 0.05),
        ("pinball-1", 0.2),
    ],
)
def test_other_kinds_are_solved_and_not_called_nonconvex(name, gap):
    played = play(KINDS[name], seed=0)
    assert played.score < gap
    assert "convex" not in played.result.message or name == "logarithm-6-exact"


@pytest.mark.parametrize(("name", "gap"), [("steps-6-exact", 0), ("valley-4-exact", 1e-8), ("valley-4", 0.5)])
def test_a_nonconvex_objective_degrades_gently_and_is_named(name, gap):
    played = play(KINDS[name], seed=0)
    assert played.score <= gap
    assert "does not look convex" in played.result.message


def test_ripples_give_the_bottom_of_the_trend():
    assert "bottom of its trend" in play(SUITES["noisy"]["rippled-10"], seed=1).result.message


def test_a_vertex_is_returned_exactly():
    rng, costs = np.random.default_rng(0), np.array([1, -2, 0.5, -1])
    result = lehr.minimize(
        lambda X: X @ costs + rng.normal(size=len(X)), [(0.1, 0.7)] * 4, budget=5000, seed=0, vectorized=True
    )
    assert result.x.tolist() == [0.1, 0.7, 0.1, 0.7]


def test_the_gap_estimate_is_cautious_but_not_idle():
    runs = [
        play(SUITES["noisy"][name], seed)
        for name in ("pinball-3", "scarce-max-affine-4")
        for seed in range(12)
    ]
    cautions = np.array([run.result.gap_estimate / run.score for run in runs])
    least = 0.8 - 2 * np.sqrt(0.8 * 0.2 / len(runs))
    assert np.mean(cautions >= 1) > least > np.mean(cautions / 5 >= 1), "a fifth of the estimate must fail"
    assert np.median(cautions) < 10


@pytest.mark.parametrize(
    ("name", "optimum"), [("afiro", -464.75314286), ("sc50b", -70), ("kb2", -1749.9001299)]
)
def test_a_linear_program_as_a_black_box(public_data, name, optimum):
    program = read_mps(public_data / "lp" / f"{name}.mps")
    result = lehr.minimize(np.array(program.costs).dot, program.body(), budget=5000, seed=0)
    assert result.value == pytest.approx(optimum, rel=1e-6)
    assert result.stop_reason == "converged"


def test_the_benchmark_prints_its_score(capsys):
    scores.suite_table("noisy", {"scarce-ellipsoid-5": SUITES["noisy"]["scarce-ellipsoid-5"]}, seeds=3)
    assert "noisy: score 0.1" in capsys.readouterr().out
