"""The gap against the budget, for lehr and the peers. Every point is the median of whole runs."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.arena import peers
from benchmarks.arena.problems import Problem
from benchmarks.arena.referee import play, score
from benchmarks.arena.scores import PEERS

_NAMES = ("ellipsoid-10", "softmax-10", "pinball-10", "l1-polytope-10")
_BUDGETS = (1_000, 3_000, 10_000, 30_000, 100_000)
_POPULATIONS = {"pycma, population 10": (10, 1_000), "pycma, population 40": (40, 10_000)}
_FAMILIES = {"pycma": "s", "cmaes": "D", "nevergrad": "v", "noisyopt": "^", "PyBADS": "P", "Py-BOBYQA": "X"}


def draw(problems: dict[str, Problem], seeds: int, path: Path) -> None:
    figure, panels = plt.subplots(2, 2, figsize=(9, 6.6), layout="constrained")
    for panel, name in zip(panels.flat, _NAMES, strict=True):
        sized = [replace(problems[name], budget=budget) for budget in _BUDGETS]
        gaps = [np.median([play(problem, seed).score for seed in range(seeds)]) for problem in sized]
        panel.loglog(_BUDGETS, gaps, "o-", color="crimson", linewidth=2, label="lehr")
        for (label, (population, calls)), style in zip(_POPULATIONS.items(), (":", "--"), strict=True):
            gaps = [_pycma_gap(problem, population, calls, seeds) for problem in sized]
            panel.loglog(_BUDGETS, gaps, style, color="dimgray", label=label)
        for family, marker in _FAMILIES.items():
            best = min(gap for label, gap in PEERS["noisy"][name].items() if label.startswith(family))
            panel.loglog([_BUDGETS[-1]], [best], marker, alpha=0.8, label=f"{family}, best setting")
        panel.set(title=name, xlabel="queries", ylabel="f(x) − min f")
        panel.grid(alpha=0.3)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5, fontsize=8)
    figure.savefig(path, dpi=90)


def _pycma_gap(problem: Problem, population: int, calls: int, seeds: int) -> float:
    solver = peers.as_solver(partial(peers.pycma, popsize=population), problem, calls, 2)
    return float(np.median([score(solver, problem, seed) for seed in range(seeds)]))
