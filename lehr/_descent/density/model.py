"""A density exp(−polynomial) on a region: its samples, and its normalising constant.

Coordinates are those in which the data have mean 0 and covariance I, so the density is about round.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, logsumexp

from lehr._arrays import Array, Flags
from lehr._body.region import Region
from lehr._descent.density.polynomial import Monomials
from lehr._errors import InputError
from lehr._walk.coordinate import inside, sweep

# Proposals are logistic. This scale is a little wider than the data, and its tails are heavy enough for
# weights of finite variance under any log-concave density of variance 1.
_SCALE = 0.65
_BURN_IN = 25  # sweeps from the data's mean; each forgets well over half of the start
_BLOCK_STRANDS = 4096
_REACH = 60.0  # a log-concave density of variance 1 has about e⁻⁶⁰ of its mass beyond
_PANELS, _NODES, _ANGLES = 9, 16, 720  # panels halve towards the mean, where the mass is
_VOLUME_DRAWS = 25  # for each annealed strand; they cost no polynomial


@dataclass(frozen=True, eq=False)
class Density:
    region: Region
    monomials: Monomials
    coefficients: Array

    def energy(self, Z: Array) -> Array:
        return self.monomials.values(self.coefficients, Z)

    def _log_ratio(self, Z: Array) -> Array:
        """Of the unnormalised density to that of independent logistic coordinates."""
        distances = np.abs(Z) / _SCALE
        return (distances + 2 * np.log1p(np.exp(-distances)) + np.log(_SCALE)).sum(1) - self.energy(Z)

    def walk(self, Z: Array, sweeps: int, rng: np.random.Generator, power: float = 1) -> Array:
        """Hit-and-Run on logistic^(1 − power)·density^power: a logistic draw, then Metropolis."""

        def draw(axis: int, positions: Array, low: Array, high: Array) -> Array:
            return _SCALE * logit(rng.uniform(expit(low / _SCALE), expit(high / _SCALE)))

        ratios = self._log_ratio(Z)
        for axis in [*range(self.region.dimension)] * sweeps:
            proposed = sweep(self.region, Z, [axis], draw, rng)
            proposed_ratios = self._log_ratio(proposed)
            taken = power * (ratios - proposed_ratios) < rng.exponential(size=len(Z))
            Z, ratios = np.where(taken[:, None], proposed, Z), np.where(taken, proposed_ratios, ratios)
        return Z

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Independent draws: each has a strand of its own."""
        blocks = np.array_split(np.zeros((count, self.region.dimension)), 1 + count // _BLOCK_STRANDS)
        return np.vstack([self.walk(block, _BURN_IN, rng) for block in blocks])

    def log_normaliser(self, strands: int, stages: int, rng: np.random.Generator) -> tuple[float, float]:
        """log ∫ exp(−polynomial) and its standard error. `strands` and `stages` size any annealing."""
        if self.region.dimension <= 2 and self.region.member is None:
            return self.by_quadrature(), 0.0
        return self.by_annealing(strands, stages, rng)

    def by_quadrature(self) -> float:
        """Gauss-Legendre along rays from the mean, each of which ends exactly at the boundary."""
        dimension = self.region.dimension
        angles = 2 * np.pi * (np.arange(_ANGLES) + 0.5) / _ANGLES
        rays = np.array([[1.0], [-1.0]]) if dimension == 1 else np.c_[np.cos(angles), np.sin(angles)]
        lengths = np.minimum(self.region.chords(np.zeros(rays.shape), rays)[1], _REACH)
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        edges = np.r_[0, 0.5 ** np.arange(_PANELS)[::-1]]
        halves = np.diff(edges)[:, None] / 2
        radii = np.outer(lengths, edges[:-1, None] + halves * (1 + nodes))
        measure = np.outer(lengths, halves * weights) * (1 if dimension == 1 else radii * 2 * np.pi / _ANGLES)
        energies = self.energy((radii[..., None] * rays[:, None]).reshape(-1, dimension))
        return float(logsumexp(-energies, b=measure.ravel()))

    def by_annealing(self, strands: int, stages: int, rng: np.random.Generator) -> tuple[float, float]:
        """Annealed importance sampling, from the logistic draws that fall inside the region."""
        drawn = rng.logistic(0, _SCALE, (_VOLUME_DRAWS * strands, self.region.dimension))
        held = np.concatenate([self._holds(block) for block in np.array_split(drawn, _VOLUME_DRAWS)])
        if not held.any():
            raise InputError(
                "crowd so many of the body's faces that their density cannot be normalised", "data"
            )
        Z, share = drawn[held][:strands], held.mean()
        log_weights = self._log_ratio(Z) / stages
        for stage in range(1, stages):
            Z = self.walk(Z, 1, rng, stage / stages)
            log_weights += self._log_ratio(Z) / stages
        log_mean = logsumexp(log_weights) - np.log(len(Z))
        variance = np.exp(log_weights - log_mean).var() / len(Z) + (1 - share) / held.sum()
        return float(log_mean + np.log(share)), float(np.sqrt(variance))

    def _holds(self, Z: Array) -> Flags:
        held = inside(self.region, Z)
        if self.region.member is not None and held.any():
            held[held] = self.region.member(Z[held])
        return held
