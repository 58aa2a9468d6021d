"""From a batch's answers to values that are safe to fit, and to what they say about the noise."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from lehr._arrays import Array, Flags
from lehr._solver.batch import ROUNDING, Answers

_PENALTY_JUMP = 1e8  # a top value this many spreads above all the others is a penalty, not a measure
_LARGEST = 1e270  # leaves room for sums
_STATED_FREEDOM = 50.0  # a stated error counts as a well-measured one


@dataclass(frozen=True)
class Noise:
    """The standard deviation of one query."""

    alone: float
    relative: float  # without what all points of the batch share, which cancels between them
    freedom: float


def same(first: Array | float, second: Array | float) -> bool:
    return bool(np.all(np.abs(first - second) <= ROUNDING * np.abs(first)))


def bounded(means: Array) -> Array:
    """The means, with failures and penalties put just above the rest. At least one has a value."""
    means = np.clip(means, -_LARGEST, _LARGEST)
    levels = np.unique(means[np.isfinite(means)])
    low, top = levels[0], levels[-1]
    if len(levels) > 1 and top / _PENALTY_JUMP > max(levels[-2] - low, abs(levels[-2])) > 0:
        top = levels[-2]
    return np.where(means <= top, means, top + ((top - low) or abs(top) or 1.0))


def noise_of(answers: Answers, repeats: int, sound: Flags, twins: int) -> Noise:
    """From the repeats of the `sound` rows, or else from the last `twins` rows, which repeat the first."""
    rows = np.flatnonzero(sound & np.isfinite(answers.stderr))
    if len(rows):
        deviations = answers.stderr[rows] * np.sqrt(answers.count[rows])
        freedom = len(rows) * (repeats - 1) or _STATED_FREEDOM
    else:
        rows = np.flatnonzero(sound[:twins] & sound[len(sound) - twins :])
        deviations = np.abs(answers.mean[rows] - answers.mean[rows - twins]) * np.sqrt(repeats / 2)
        freedom = len(rows)
    if (deviations <= ROUNDING * np.abs(answers.mean[rows])).all():
        return Noise(0.0, 0.0, min(freedom, 1.0))
    shares = (deviations / deviations.max()) ** 2
    alone = float(deviations.max() * np.sqrt(shares.mean()))
    # A variance that a few rare draws make up is worth only those few (Satterthwaite).
    freedom = min(freedom, 3 * shares.sum() ** 2 / (shares @ shares))
    whole = rows[answers.count[rows] == repeats]
    if answers.values is None or repeats == 1 or len(whole) < 3:
        return Noise(alone, alone, freedom)
    table = (answers.values[whole] - answers.mean[whole, None]) / alone
    own = ((table - table.mean(0)) ** 2).sum() / ((len(whole) - 1) * (repeats - 1))
    return Noise(alone, alone * float(np.sqrt(own)), freedom)


def wildness(means: Array, errors: Array) -> float:
    """The log of how much each step between quantiles outgrows the last: at most about 1 for a quadratic.

    A wall makes only the last step large, and so does not count.
    """
    distinct = np.unique(means, return_index=True)[1]
    if len(distinct) < max(4, len(means) / 2):
        return 0.0
    rows = distinct[(np.array([0, 0.25, 0.5, 0.8]) * len(distinct)).astype(int)]
    steps = np.diff(means[rows])
    growths = np.log(steps[1:]) - np.log(steps[:-1] + errors[rows[2:]])
    return float(np.clip(growths.min() - 3 / len(means), -1, 6))


def normal_scores(means: Array) -> Array:
    """Values with the same order, and a standard normal spread."""
    ordered = np.sort(means)
    ranks = np.searchsorted(ordered, means) + np.searchsorted(ordered, means, side="right")
    return ndtri(ranks / (2 * len(means)))
