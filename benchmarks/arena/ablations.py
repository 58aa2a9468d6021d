"""What each mechanism of the guided walk is worth: its problems, with it and without."""

from math import inf
from unittest.mock import patch

import numpy as np

from benchmarks.arena.problems import Problem
from benchmarks.arena.referee import play
from lehr._anneal.guided import tuning
from lehr._anneal.guided.tangents import Tangents

# mechanism: what turns it off, and the problems that it is there for
ABLATIONS = {
    "tangent planes": ((Tangents, "none", lambda _: None), "exact", ["pinball-10", "softmax-10", "farmer-3"]),
    "drift": ((tuning, "MOST_DRIFT", 1e-9), "noisy", ["pinball-10", "cvar-portfolio-9"]),
    "inner shell": ((tuning, "SHELL_DRIFT", inf), "noisy", ["pinball-10", "cvar-portfolio-9"]),
    "taking out luck": ((tuning, "LUCK_REPEATS", 10**9), "noisy", ["farmer-3", "heavy-tails-10"]),
    "longer window on ripples": ((tuning, "ROUGH_WINDOW", 1), "noisy", ["rippled-10"]),
    "taking out tails": ((tuning, "TAILS_EXPLAIN", 1.0), "kinds", ["softmax-6-wild"]),
    "fitting ranks": ((tuning, "WILD", inf), "kinds", ["exponentials-5"]),
}


def median_score(problem: Problem, seeds: int) -> float:
    return float(np.median([play(problem, seed).score for seed in range(seeds)]))


def table(suites: dict[str, dict[str, Problem]], kinds: dict[str, Problem], seeds: int) -> None:
    print("\n| mechanism | problem | with | without |\n|---|---|---|---|")
    for mechanism, (change, suite, names) in ABLATIONS.items():
        for name in names:
            problem = (suites | {"kinds": kinds})[suite][name]
            with patch.object(*change):
                without = median_score(problem, seeds)
            print(
                f"| {mechanism} | {name} | {median_score(problem, seeds):.3g} | {without:.3g} |", flush=True
            )
