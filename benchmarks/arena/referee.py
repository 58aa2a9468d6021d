"""Runs one solver on one problem, counting its queries and checking where they land."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import lehr
from benchmarks.arena.problems import Array, Problem, rows
from lehr._library.result import Result

Oracle = Callable[[Array], Array]
Solver = Callable[[Oracle, dict[str, Any], int, int], Array]  # oracle, body, budget, seed -> x


class Reached(BaseException):
    """A query met the target of an exact problem."""


class Foul(BaseException):
    """A point outside the body, or a query past the budget."""


class Referee:
    """An oracle for one run."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self.spent = problem, 0
        self._rng, self._rows = np.random.default_rng([seed, 2015]), rows(problem.body)

    def check(self, X: Array) -> None:
        A, lower, upper = self._rows
        at, slack = X @ A.T, 1e-9 * (1 + np.abs(X) @ np.abs(A).T)
        if not ((at >= lower - slack) & (at <= upper + slack)).all():
            raise Foul("a point lies outside the body")

    def __call__(self, X: Array) -> Array:
        problem = self.problem
        self.check(X)
        self.spent += len(X)
        if self.spent > problem.budget:
            raise Foul(f"{self.spent} queries on a budget of {problem.budget}")
        values = problem.draw(X, self._rng)
        if problem.target is not None and values.min() - problem.optimum <= problem.target:
            raise Reached
        return values


def score(solver: Solver, problem: Problem, seed: int) -> float:
    """The gap at the budget; for a problem with a target, the queries to reach it (inf: never)."""
    referee = Referee(problem, seed)
    try:
        x = np.asarray(solver(referee, problem.body, problem.budget, seed), float)
    except Reached:
        return float(referee.spent)
    referee.check(x[None])
    return np.inf if problem.target is not None else max(problem.gap(x), 0.0)


@dataclass(frozen=True)
class Played:
    score: float
    result: Result | None  # None if the run was ended at its target


def play(problem: Problem, seed: int) -> Played:
    """A run of lehr's defaults."""
    results = []

    def solver(oracle: Oracle, body: dict[str, Any], budget: int, seed: int) -> Array:
        results.append(
            lehr.minimize(oracle, body, budget=budget, seed=seed, start=problem.start, vectorized=True)
        )
        return results[0].x

    return Played(score(solver, problem, seed), results[0] if results else None)
