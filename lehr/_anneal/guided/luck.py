"""Noise that shows in a single value: which of a few scenarios came up, or how far out in a tail it is.

Taking it out leaves far less noise. That is unbiased only if its odds do not depend on x, so it is done
only while a test on all queries so far finds no sign that they do.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from lehr._arrays import Array
from lehr._solver.batch import Answers

_FEWEST_REPEATS = 5
_GAP = 0.15  # of the range of a batch's values; a wider gap separates two scenarios
_SCENARIOS_EXPLAIN = 0.97  # of the variance
_TAIL = 3.0  # median absolute deviations, which is two standard deviations of normal noise
_TAILS_EXPLAIN = 0.4  # of the variance; for normal noise it is under a tenth
_EVIDENCE = 0.15  # the share of the budget on which luck is tested before it is taken out
_SIGNIFICANCE = 0.01


@dataclass(frozen=True, eq=False)
class Luck:
    """A score test of luck against the body's coordinates, and against distance from the strands' centre."""

    score: Array
    variance: Array
    queries: int = 0

    @classmethod
    def untested(cls, dimension: int) -> "Luck":
        return cls(np.zeros(dimension + 1), np.zeros((dimension + 1, dimension + 1)))

    def tested(self, luck: Array, places: Array, positions: Array) -> "Luck":
        """`places` are the points in a fixed frame, and `positions` in that of the strands."""
        features = np.c_[places, (positions**2).sum(1) / positions.shape[1]]
        means = luck.mean(1) - luck.mean()
        # Each batch counts by its queries, whatever the size of its luck.
        terms = (features - features.mean(0)) * (
            means / (np.abs(luck - luck.mean()).mean() or 1) * luck.shape[1]
        )[:, None]
        return Luck(self.score + terms.sum(0), self.variance + terms.T @ terms, self.queries + luck.size)

    def is_blind(self, budget: int) -> bool:
        if self.queries < _EVIDENCE * budget:
            return False
        statistic = self.score @ np.linalg.lstsq(self.variance, self.score)[0]
        return bool(chdtrc(len(self.score), statistic) > _SIGNIFICANCE)


def luck_of(answers: Answers) -> Array | None:
    """For each value; None unless it explains much of the noise."""
    values = answers.values
    if values is None or values.shape[1] < _FEWEST_REPEATS or not np.abs(values).max() < 1e100:
        return None
    noise = values.var(1).mean()
    for luck, explained in ((_scenarios, _SCENARIOS_EXPLAIN), (_tails, _TAILS_EXPLAIN)):
        found = luck(values)
        if 0 < (values - found).var(1).mean() < (1 - explained) * noise and np.ptp(
            values - found
        ) > 1e-9 * np.ptp(values):
            return found
    return None


def without(luck: Array, answers: Answers) -> Answers:
    assert answers.values is not None
    return Answers.of_values(answers.values - luck + luck.mean())


def _scenarios(values: Array) -> Array:
    """The mean of each value's cluster."""
    ordered = np.sort(values, axis=None)
    starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > _GAP * (ordered[-1] - ordered[0]))
    means = np.add.reduceat(ordered, starts) / np.diff(starts, append=len(ordered))
    return means[np.searchsorted(ordered[starts], values, side="right") - 1]


def _tails(values: Array) -> Array:
    """How far each value lies outside the bulk of its point's."""
    deviations = values - np.median(values, axis=1, keepdims=True)
    bulk = _TAIL * np.median(np.abs(deviations))
    return deviations - np.clip(deviations, -bulk, bulk)
