"""Noise that shows in a single value: which of a few scenarios came up, or how far out in a tail it is.

Taking it out leaves far less noise. That is unbiased only if its odds do not depend on x, so it is done
only while a test on all queries so far finds no sign that they do. Rare costs are left in: their odds
are often what the user is trading off, and the test has least power on them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from lehr._anneal.guided import tuning
from lehr._arrays import Array
from lehr._solver.batch import Answers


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
        # Each batch counts by its queries, whatever the size of its luck.
        centred = luck - luck.mean()
        terms = (features - features.mean(0)) * centred.sum(1, keepdims=True) / (np.abs(centred).mean() or 1)
        return Luck(self.score + terms.sum(0), self.variance + terms.T @ terms, self.queries + luck.size)

    def is_blind(self, budget: int) -> bool:
        if self.queries < tuning.LUCK_EVIDENCE * budget:
            return False
        statistic = self.score @ np.linalg.lstsq(self.variance, self.score)[0]
        return bool(chdtrc(len(self.score), statistic) > tuning.LUCK_SIGNIFICANCE)


def luck_of(answers: Answers) -> Array | None:
    """For each value; None unless it explains much of the noise."""
    values = answers.values
    if values is None or values.shape[1] < tuning.LUCK_REPEATS or not np.abs(values).max() < 1e100:
        return None
    noise = values.var(1).mean()
    for kind, explained in ((_scenarios, tuning.SCENARIOS_EXPLAIN), (_tails, tuning.TAILS_EXPLAIN)):
        luck = kind(values)
        rest = values - luck
        # Where nothing is left, as with 0/1 outcomes, the odds are the objective.
        if rest.var(1).mean() < (1 - explained) * noise and np.ptp(rest) > 1e-9 * np.ptp(values):
            return luck
    return None


def without(luck: Array, answers: Answers) -> Answers:
    assert answers.values is not None
    return Answers.of_values(answers.values - luck + luck.mean())


def _scenarios(values: Array) -> Array:
    """The mean of each value's cluster, if none of them is rare."""
    ordered = np.sort(values, axis=None)
    starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > tuning.SCENARIO_GAP * np.ptp(ordered))
    sizes = np.diff(starts, append=len(ordered))
    means = np.add.reduceat(ordered, starts) / sizes * (sizes.min() > tuning.RAREST_SCENARIO * len(ordered))
    return means[np.searchsorted(ordered[starts], values, side="right") - 1]


def _tails(values: Array) -> Array:
    """How far each value lies outside the bulk of its point's, if both tails are about as full."""
    deviations = values - np.median(values, axis=1, keepdims=True)
    bulk = tuning.TAIL * np.median(np.abs(deviations))
    above, below = (deviations > bulk).sum(), (deviations < -bulk).sum()
    return (deviations - np.clip(deviations, -bulk, bulk)) * (max(above, below) < 2 * min(above, below))
