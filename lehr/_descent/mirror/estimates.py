"""What the pairs of queries have shown so far: a gradient, and a bound on the gap."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from lehr._arrays import Array
from lehr._descent.mirror.charts import Chart
from lehr._descent.mirror.pairs import Slopes, root_mean_square

_CLIP = 8.0  # typical errors; beyond it a slope is a wall or a wild value, and counts only this much
_MEMORY = 0.9  # of the typical error, from one step to the next
_TRACKING = 0.5  # of each correction is kept: all of it passed on too much noise, none was slow on a face
_FAR = 1e4  # radii; the projection of so distant a point is the end of the body in its direction


@dataclass(frozen=True, eq=False)
class Tracker:
    """A running gradient, which the pairs need only correct.

    On a face the gradient stays large, and without this its size would be noise in every other direction.
    """

    gradient: Array
    error: float = 0.0  # its typical error along a pair

    def corrected(self, found: Slopes, dimension: int) -> tuple[Self, Array]:
        """The next tracker, and an unbiased gradient for this step."""
        errors = found.slopes - found.directions @ self.gradient
        limit = _CLIP * max(self.error, float(np.median(np.abs(errors)))) or math.inf
        errors = np.clip(errors, -limit, limit)
        correction, covered = errors @ found.directions, len(errors) / dimension
        error = math.hypot(math.sqrt(_MEMORY) * self.error, math.sqrt(1 - _MEMORY) * root_mean_square(errors))
        tracker = type(self)(self.gradient + _TRACKING * correction / (1 + covered), error)
        return tracker, self.gradient + correction / covered


@dataclass(frozen=True, eq=False)
class Certificate:
    """Averages for the bound f(ū) − min f ≤ mean(g·u) − min over the body of mean(g)·u, for a convex f."""

    gradient: Array
    height: float = 0.0  # mean(g·u), with u measured from the centre
    pairs: int = 0

    def including(self, gradient: Array, offset: Array, pairs: int, share: float) -> Self:
        return type(self)(
            self.gradient + share * (gradient - self.gradient),
            self.height + share * (float(gradient @ offset) - self.height),
            self.pairs + pairs,
        )

    def bound(self, chart: Chart, radius: float) -> float:
        downhill = -self.gradient / (np.abs(self.gradient).max() or 1)
        lowest = chart.project(chart.centre + _FAR * radius * downhill)
        return max(self.height - float(self.gradient @ (lowest - chart.centre)), 0)
