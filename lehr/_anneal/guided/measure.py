"""Querying points, and what their repeats say about the noise."""

from dataclasses import dataclass

import numpy as np

from lehr._arrays import Array
from lehr._solver.batch import Answers

_ROUNDING = 1e-13  # values that differ by less, relative to their size, are the same value
_PENALTY_JUMP = 1e8  # a value this many spreads above all lower ones is a penalty, not a measure
_STATED_FREEDOM = 50.0  # a stated error counts as a well-measured one


@dataclass(frozen=True)
class Noise:
    """The standard deviation of one query."""

    alone: float
    relative: float  # without what all points of the batch share, which cancels between them
    freedom: float


def same(first: Array, second: Array, scale: float = 0.0) -> bool:
    return bool((np.abs(first - second) <= _ROUNDING * (np.abs(first) + scale)).all())


def bounded(means: Array) -> Array:
    """The means, with failures and penalties put just above the rest. At least one has a value."""
    levels = np.unique(means[np.isfinite(means)])
    spans = np.maximum(levels[:-1] - levels[0], 1e-4 * np.abs(levels[:-1]))
    jumps = np.flatnonzero(
        (np.diff(levels) / _PENALTY_JUMP > spans) & (spans > 0) & (levels[1:] >= 0.999 * levels[-1])
    )
    top = levels[jumps[0]] if len(jumps) else levels[-1]
    return np.where(means <= top, means, top + ((top - levels[0]) or abs(top) or 1.0))


def noise_of(answers: Answers, repeats: int, twins: int, sound: Array) -> Noise:
    """From the repeats, or else from the last `twins` rows, which repeat the first."""
    known = sound & np.isfinite(answers.stderr)
    if known.any():
        deviations = answers.stderr[known] * np.sqrt(answers.count[known])
        freedom = min(float(known.sum() * (repeats - 1)), 1e3) or _STATED_FREEDOM
    else:
        known = sound[:twins] & sound[len(sound) - twins :]
        deviations = (answers.mean[:twins] - answers.mean[len(sound) - twins :])[known] * (repeats / 2) ** 0.5
        freedom = float(known.sum())
    if not freedom:
        return Noise(0.0, 0.0, 0.0)
    alone = _root_mean_square(deviations)
    if (np.abs(deviations) <= _ROUNDING * np.abs(answers.mean[: len(known)][known])).all():
        return Noise(0.0, 0.0, freedom)
    if answers.values is None or repeats == 1:
        return Noise(alone, alone, freedom)
    whole = sound & (answers.count == repeats)
    if whole.sum() < 3:
        return Noise(alone, alone, freedom)
    table = answers.values[whole] - answers.mean[whole, None]
    cells = table.size / ((len(table) - 1) * (repeats - 1))
    return Noise(alone, _root_mean_square(table - table.mean(0)) * cells**0.5, freedom)


def _root_mean_square(values: Array) -> float:
    unit = np.abs(values).max() or 1.0
    return float(unit * np.sqrt(np.mean((values / unit) ** 2)))
