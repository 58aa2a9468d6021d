"""The queries of one epoch: averaged, and kept within the budget."""

from dataclasses import dataclass

import numpy as np

from lehr._arrays import Array
from lehr._solver.batch import Answers, Asking, ask

_LAST_BITS = 1e-13  # of a value; repeats that differ by less differ by rounding, not by noise


class BudgetSpentError(Exception):
    """The budget has ended in the middle of an epoch."""


@dataclass(frozen=True, eq=False)
class Found:
    x: Array
    value: float | None = None
    stderr: float | None = None


@dataclass
class Meter:
    left: int
    lowest: Found | None  # under noise it is a lucky draw

    def answers(self, X: Array, repeats: int) -> Asking[Answers]:
        """Asks for as many of the rows as the budget allows, and raises if that was not all of them."""
        affordable = X[: self.left // repeats]
        if not len(affordable):
            raise BudgetSpentError
        self.left -= len(affordable) * repeats
        answers = yield from ask(affordable, repeats)
        values = values_of(answers)
        row = values.argmin()
        if values[row] < (np.inf if self.lowest is None else self.lowest.value):
            self.lowest = Found(X[row], float(values[row]))
        if len(affordable) < len(X):
            raise BudgetSpentError
        return answers

    def with_noise(self, X: Array, repeats: int) -> Asking[tuple[Array, float]]:
        """The values at the rows, and the standard deviation of one query."""
        answers = yield from self.answers(X, max(repeats, 2))
        deviations = answers.stderr * np.sqrt(answers.count)
        if (
            np.isnan(deviations).all() and answers.count.any()
        ):  # bare means show their noise only by differing
            again = yield from self.answers(X, max(repeats, 2))
            deviations = np.abs(again.mean - answers.mean) * np.sqrt(answers.count / 2)
        deviations = np.where(deviations <= _LAST_BITS * np.abs(answers.mean), 0, deviations)
        known = deviations[np.isfinite(deviations)]
        return values_of(answers), float(np.hypot.reduce(known, initial=0) / np.sqrt(max(len(known), 1)))


def values_of(answers: Answers) -> Array:
    """A point with no value is infinitely high, so that the walk keeps away from it."""
    return np.where(np.isnan(answers.mean), np.inf, answers.mean)
