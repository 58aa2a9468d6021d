"""Strands under a density exp(−energy) that can only be evaluated."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lehr._arrays import Array, Flags, Integers
from lehr._body.frame import Frame
from lehr._body.geometry import Geometry
from lehr._errors import InputError
from lehr._walk.coordinate import random_axes, sweep_by
from lehr._walk.cutting import draw_and_cut, uniform_draw
from lehr._walk.rounding import SWEEPS, rounded, settle

_SURVIVING = 0.6  # the effective share of the strands that a step of cooling leaves
_MOST_COOLINGS = 2_000  # a peak 10⁻¹² as wide as a body of 200 dimensions needs about 700
_FRACTIONS: list[float] = np.logspace(0, -300, 3001).tolist()


@dataclass(frozen=True)
class DensityWalk:
    """Coordinate Hit-and-Run by slice sampling, which leaves any density unchanged."""

    geometry: Geometry
    energy: Callable[[Array], Array]  # of points in the user's variables; infinite where the density is 0
    beta: float
    rng: np.random.Generator
    power: float = 1.0  # of the density, which is 1/T

    def energies(self, frame: Frame, Z: Array) -> Array:
        X = self.geometry.points(frame, Z)
        energies, members = np.full(len(X), np.inf), self.geometry.member(X)
        if members.any():
            energies[members] = self.energy(X[members])
        return energies

    def move(self, frame: Frame, Z: Array, sweeps: int = SWEEPS) -> Array:
        region, energies = self.geometry.region(frame), self.energies(frame, Z)

        def judge(ceilings: Array, strands: Integers, points: Array) -> tuple[Flags, Flags]:
            found = self.energies(frame, points)
            excess = found - ceilings[strands]
            accepted = excess <= 0
            energies[strands[accepted]] = found[accepted]
            # Only a miss by more than β proves that a β-log-concave density does not rise again beyond it.
            return accepted, ~(excess <= self.beta)

        def choose(axis: int, positions: Array, low: Array, high: Array) -> Array:
            ceilings = energies + self.rng.standard_exponential(len(energies)) / self.power
            draw = uniform_draw(self.rng)
            return draw_and_cut(draw, partial(judge, ceilings), self.rng, axis, positions, low, high)

        return sweep_by(region, Z, random_axes(region.dimension, sweeps, self.rng), choose)

    def warm_up(self, frame: Frame, Z: Array, start: Array | None) -> tuple[Frame, Array]:
        """From uniform strands to strands under the density, by cooling and resampling."""
        energies = self.energies(frame, Z)
        if np.isfinite(energies).any():
            frame, Z = self._cool(frame, Z, energies)
        elif start is not None and np.isfinite(self.energy(start[None])).all():
            Z = np.tile(frame.coordinates(start), (len(Z), 1))
        else:
            where = f"{len(Z):,} points spread over the body" + (
                "" if start is None else ", nor at the start"
            )
            raise InputError(f"is not finite at any of {where}; give a start where it is", "log_density")
        return settle(self.geometry, frame, Z, self.move)

    def _cool(self, frame: Frame, Z: Array, energies: Array) -> tuple[Frame, Array]:
        power = 0.0
        for _ in range(_MOST_COOLINGS):
            excess = energies - energies.min()
            rise = _bearable_rise(excess[np.isfinite(excess)], 1 - power)
            power, weights = min(power + rise, 1), np.exp(-rise * excess)
            marks = (self.rng.random() + np.arange(len(Z))) / len(Z) * weights.sum()  # systematic resampling
            survivors = Z[np.searchsorted(np.cumsum(weights)[:-1], marks)]
            frame, Z = rounded(self.geometry, frame, replace(self, power=power).move(frame, survivors))
            if power == 1:
                break
            energies = self.energies(frame, Z)
        return frame, Z


def _bearable_rise(excess: Array, most: float) -> float:
    """The largest rise of the power for which the old strands, reweighted, are still a warm start."""

    def bearable(fraction: float) -> bool:
        weights = np.exp(-most * fraction * excess)
        return bool(weights.sum() ** 2 >= _SURVIVING * len(weights) * (weights @ weights))

    return most * _FRACTIONS[bisect_left(_FRACTIONS, True, hi=len(_FRACTIONS) - 1, key=bearable)]
