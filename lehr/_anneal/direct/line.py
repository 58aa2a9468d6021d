"""The paper's sampler for a β-log-concave function g on a line, for many lines in step.

Everything is written for the energy −log g, which is infinite where g is 0. A point of a line is a number t.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lehr._arrays import Array, Integers
from lehr._solver.batch import BATCH_QUERIES, Asking

Probe = Callable[[Integers, Array], Asking[Array]]
"""(lines, t with a row of points for each) → the energy at each point."""

_MOST_ROUNDS = 300  # of a search; it shortens its interval at least 10³⁷-fold
_QUARTERS = np.array([0.25, 0.5, 0.75])
_CLOSE_ENOUGH = (
    1 / 16
)  # of the distance to the peak; an edge further out than it need be costs only that much
_PATIENCE = 10.0  # times the expected number of proposals, which a β-log-concave g passes once in e¹⁰


@dataclass(frozen=True, eq=False)
class Spots:
    """A point of each line, and its energy."""

    t: Array
    energy: Array

    def or_lower(self, other: "Spots") -> "Spots":
        lower = other.energy < self.energy
        return Spots(np.where(lower, other.t, self.t), np.where(lower, other.energy, self.energy))


@dataclass(frozen=True)
class LineSampler:
    probe: Probe
    beta: float
    accuracy: float  # ε̃ of Lemma 6
    resolution: float  # the searches stop at so short an interval, as they must at a jump of more than β

    def draw(self, low: Array, high: Array, known: Spots, rng: np.random.Generator) -> Asking[Spots]:
        """Algorithm 2. `known` is a point of each line where g > 0, which is kept if all else fails."""
        peaks = (yield from self.peaks(low, high)).or_lower(known)
        low, high = yield from self.edges(low, high, peaks)
        return (yield from self._reject(low, high, peaks.energy - 3 * self.beta, known, rng))

    def peaks(self, low: Array, high: Array) -> Asking[Spots]:
        """Algorithm 3: a point p with g(p) ≥ e^(−3β) max g (Lemma 7)."""
        peaks, lines = Spots(np.empty(len(low)), np.empty(len(low))), np.arange(len(low))
        for _ in range(_MOST_ROUNDS):
            t = low[:, None] + (high - low)[:, None] * _QUARTERS
            energy = yield from self.probe(lines, t)
            best = np.arange(len(lines)), energy.argmin(1)
            peaks.t[lines], peaks.energy[lines] = t[best], energy[best]

            # A point that is more than β above another rules out everything beyond itself.
            left, centre, right = energy.T
            worse, better = np.array(
                [[left, right, left, centre, right, centre], [right, left, centre, left, centre, right]]
            )
            cases = list(worse > better + self.beta)
            at_left, at_centre, at_right = t.T
            low = np.select(cases, [at_left, low, at_left, low, low, at_centre], low)
            high = np.select(cases, [high, at_right, high, at_centre, at_right, high], high)
            going = np.any(cases, axis=0) & (high - low > self.resolution)
            lines, low, high = lines[going], low[going], high[going]
            if not len(lines):
                break
        return peaks

    def edges(self, low: Array, high: Array, peaks: Spots) -> Asking[tuple[Array, Array]]:
        """Lemma 8: on each side of the peak, where g has fallen to about ε̃ g(p), as in equation (4)."""
        lines = np.tile(np.arange(len(low)), 2)
        peak, inner, outer = peaks.t[lines], peaks.t[lines], np.r_[low, high]
        least = peaks.energy[lines] - np.log(self.accuracy)
        most = least + self.beta + np.log(2)
        sides = np.flatnonzero((yield from self.probe(lines, outer[:, None]))[:, 0] > most)
        for _ in range(_MOST_ROUNDS):
            unknown = np.abs(outer - inner)[sides]
            sides = sides[unknown > np.maximum(_CLOSE_ENOUGH * np.abs(inner - peak)[sides], self.resolution)]
            if not len(sides):
                break
            middle = (inner[sides] + outer[sides]) / 2
            energy = (yield from self.probe(lines[sides], middle[:, None]))[:, 0]
            within = energy < least[sides]
            inner[sides[within]], outer[sides[~within]] = middle[within], middle[~within]
            sides = sides[within | (energy > most[sides])]
        return outer[: len(low)], outer[len(low) :]

    def _reject(
        self, low: Array, high: Array, envelope: Array, known: Spots, rng: np.random.Generator
    ) -> Asking[Spots]:
        """Uniform proposals, a few at a time so that a step takes few batches. The first accepted counts."""
        drawn, lines = Spots(known.t.copy(), known.energy.copy()), np.arange(len(low))
        expected = np.exp(3 * self.beta) * np.log(2 / self.accuracy)
        proposed = 0
        while len(lines) and proposed < _PATIENCE * np.exp(self.beta) * expected:
            size = max(min(int(expected / 8 + proposed / 4), BATCH_QUERIES // len(lines)), 1)
            t = rng.uniform(low[lines, None], high[lines, None], (len(lines), size))
            energy = yield from self.probe(lines, t)
            accepted = energy - envelope[lines, None] <= rng.standard_exponential(t.shape)
            done = accepted.any(1)
            first = done, accepted[done].argmax(1)
            drawn.t[lines[done]], drawn.energy[lines[done]] = t[first], energy[first]
            lines, proposed = lines[~done], proposed + size
        return drawn
