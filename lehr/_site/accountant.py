"""Gaussian differential privacy in terms of (ε, δ).

Gaussian releases compose exactly, also when each is chosen after seeing the last: their μ² add up, where μ is
a release's sensitivity over its noise.
"""

import math
from collections.abc import Callable

from scipy.special import log_ndtr

_MARGIN = 1e-9  # relative; far more than the rounding error of `delta_of`


def delta_of(mu: float, epsilon: float) -> float:
    """δ = Φ(−ε/μ + μ/2) − e^ε·Φ(−ε/μ − μ/2), in logarithms so that neither term overflows."""
    first = float(log_ndtr(-epsilon / mu + mu / 2))
    second = epsilon + float(log_ndtr(-epsilon / mu - mu / 2))
    return math.exp(first) * -math.expm1(second - first) if second < first else 0.0


def epsilon_of(mu: float, delta: float) -> float:
    """The least ε that μ gives at this δ, rounded up."""
    if mu == 0 or delta_of(mu, 0) <= delta:
        return 0.0
    return _crossing(lambda epsilon: delta_of(mu, epsilon) <= delta)[1]


def mu_of(epsilon: float, delta: float) -> float:
    """The largest μ that keeps within (ε, δ), rounded down."""
    return _crossing(lambda mu: delta_of(mu, epsilon) > delta)[0] * (1 - _MARGIN)


def _crossing(is_past: Callable[[float], bool]) -> tuple[float, float]:
    """The two floats between which `is_past` turns true. A root finder would not say which side it is on."""
    low, high = 0.0, 1.0
    while not is_past(high):
        low, high = high, 2 * high
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return low, high
