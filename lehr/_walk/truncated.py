"""Exact draws from exp(−slope·t − bend·t²/2) on an interval."""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from lehr._arrays import Array

_PLAIN_TAIL = 25.0  # deviations; the normal's distribution function underflows at 37
_FAR_TAIL = 1e4  # deviations; past it the tail is exponential to 1e-8, and its logarithm is less exact
_NARROW = 1e-5  # deviations; so short an interval sees no curvature


def gaussian_steps(slopes: Array, bend: float, low: Array, high: Array, chance: Array) -> Array:
    """A step in [low, high] ∋ 0 for each slope, from `chance`, which is uniform on (0, 1).

    Rounding can leave a step just outside, so the caller clips it.
    """
    if bend == 0:
        return _exponential_steps(slopes, low, high, chance)
    root = bend**0.5
    # Mirrored so that each strand stands in the lower tail, where probabilities keep their precision.
    scale = np.copysign(root, -slopes)
    here = slopes / scale
    first, second = here + low * scale, here + high * scale
    depth = -here.min()
    if depth < _PLAIN_TAIL and (high - low).max() * root > _NARROW:
        below = ndtr(first)
        return (ndtri(below + chance * (ndtr(second) - below)) - here) / scale

    mixed = np.logaddexp(log_ndtr(first) + np.log1p(-chance), log_ndtr(second) + np.log(chance))
    steps = (ndtri_exp(np.minimum(mixed, -1e-17)) - here) / scale
    straight = (np.maximum(first, second) < -_FAR_TAIL) | ((high - low) * root < _NARROW)
    if straight.any():
        tangents = slopes + bend * np.where(slopes > 0, low, high)
        steps = np.where(straight, _exponential_steps(tangents, low, high, chance), steps)
    return steps


def _exponential_steps(slopes: Array, low: Array, high: Array, chance: Array) -> Array:
    length = high - low
    fall = np.maximum(np.abs(slopes) * length, 1e-100)
    distance = np.log1p(chance * np.expm1(-fall)) / -fall * length  # from the end that the slope favours
    return np.where(slopes > 0, low + distance, high - distance)
