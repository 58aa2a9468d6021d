"""Algorithm 1: a step of Hit-and-Run on the objective itself, for all strands at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lehr._anneal.direct.line import LineSampler, Spots
from lehr._arrays import Array, Integers
from lehr._body.region import Region
from lehr._solver.batch import Asking

_RESOLUTION = 1e-3  # in rounded coordinates, where the target is about 1 wide
_CHORD_HALVINGS = 200
_CHORD_EXCESS = 1 / 8  # of a membership chord; its rejected ends cost membership queries only


@dataclass(frozen=True, eq=False)
class HitAndRun:
    """The walk on exp(−F/T). The region is in rounded coordinates, so a uniform direction is the paper's."""

    region: Region
    objective: Callable[[Array], Asking[Array]]  # F at each row; infinite outside, or with no value
    temperature: float
    beta: float
    accuracy: float

    def step(self, Z: Array, values: Array, rng: np.random.Generator) -> Asking[tuple[Array, Array]]:
        directions = rng.standard_normal(Z.shape)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)

        def probe(lines: Integers, t: Array) -> Asking[Array]:
            points = Z[lines, None] + t[..., None] * directions[lines, None]
            found = yield from self.objective(points.reshape(-1, Z.shape[1]))
            with np.errstate(over="ignore"):  # from the strand's own value, so that no offset costs precision
                return (found.reshape(t.shape) - values[lines, None]) / self.temperature

        sampler = LineSampler(probe, self.beta, self.accuracy, _RESOLUTION)
        here = Spots(np.zeros(len(Z)), np.zeros(len(Z)))
        drawn = yield from sampler.draw(*self._chords(Z, directions), here, rng)
        return Z + drawn.t[:, None] * directions, values + drawn.energy * self.temperature

    def _chords(self, Z: Array, directions: Array) -> tuple[Array, Array]:
        """Exact, or with a membership oracle a little too long."""
        low, high = self.region.chords(Z, directions)
        if self.region.member is None:
            return low, high
        starts, rays = np.r_[Z, Z], np.r_[-directions, directions]
        inner, outer = np.zeros(len(rays)), np.r_[-low, high]
        for _ in range(_CHORD_HALVINGS):
            sides = np.flatnonzero(outer - inner > np.maximum(_CHORD_EXCESS * inner, _RESOLUTION))
            if not len(sides):
                break
            middle = (inner[sides] + outer[sides]) / 2
            inside = self.region.member(starts[sides] + middle[:, None] * rays[sides])
            inner[sides[inside]], outer[sides[~inside]] = middle[inside], middle[~inside]
        return -outer[: len(Z)], outer[len(Z) :]
