"""The paper's parameters, and the practical values that stand in for them."""

import math
from dataclasses import dataclass

import numpy as np

from lehr._arrays import Array
from lehr._spec.methods.direct import DirectSettings

_STRANDS_PER_DIMENSION = 3  # fewer round so badly that the strands collapse onto a subspace
_FEWEST_STRANDS = 12
_FEWEST_STEPS = 8
_LEAST_BETA = 0.25  # a smaller one refines the peak of a line for longer than it saves in rejections
_MOST_BETA = 1.0  # rejections grow as e^(3β): the paper's last β of 2 costs 20 times more
_PLAIN_BETA = 0.5  # when no tolerance says how rough the objective may be
_MIXING_ERROR = 0.25  # γ of Theorem 14
_CAUTION = 1.5  # lagging strands were found about so much further from the minimum than their variance says


@dataclass(frozen=True)
class Schedule:
    dimension: int
    settings: DirectSettings

    @property
    def strands(self) -> int:
        return max(self.settings.strands or _FEWEST_STRANDS, _STRANDS_PER_DIMENSION * self.dimension)

    @property
    def steps(self) -> int:
        return self.settings.steps or max(_FEWEST_STEPS, 2 * self.dimension)

    @property
    def last_steps(self) -> int:
        """At the coldest temperature, so that a lag too small to measure dies away before ε is claimed."""
        return self.settings.steps or max(self.steps, self.dimension**2 // 2)

    @property
    def most_steps(self) -> int:
        """Strands that lag go on past `steps`, unless the user set it. Out of a corner they need about n²."""
        return self.settings.steps or 4 * max(_FEWEST_STEPS, self.dimension**2)

    @property
    def cooling(self) -> float:
        """1 − 1/√n. One dimension cools like two, since the formula gives 0 there."""
        return 1 - max(self.dimension, 2) ** -0.5

    def beta(self, temperature: float, coldest: float, noisy: bool) -> float:
        """exp(−F/T) is 2ρ/T-log-concave if |F − f| ≤ ρ, and ρ is the coldest temperature (section 5)."""
        if self.settings.beta is not None:
            return self.settings.beta
        least = _PLAIN_BETA if noisy or not coldest else _LEAST_BETA
        return min(max(2 * coldest / temperature, least), _MOST_BETA)

    def accuracy(self, beta: float) -> float:
        """ε̃ of Theorem 14."""
        return _MIXING_ERROR * math.exp(-2 * beta) / (12 * self.steps)


def lag(values: Array, temperature: float, dimension: int) -> float:
    """How many times hotter than T the strands' values show them to be, or 1 if they have cooled to it.

    Under exp(−f/T) the variance of a convex f is at most nT², and roughness or noise adds up to about T².
    """
    with np.errstate(over="ignore", invalid="ignore"):
        variance = float(np.nan_to_num(((values - values.min()) / temperature).var(ddof=1), nan=np.inf))
    return 1.0 if variance <= dimension + 1 else _CAUTION * math.sqrt(variance / dimension)


def repeats(noise: float, temperature: float, beta: float) -> int:
    """τ, so that the noise of a mean is no more than the βT that the line sampler allows for."""
    ratio = min(noise / temperature / max(beta, _LEAST_BETA), 1e9)
    return max(math.ceil(ratio**2), 1)
