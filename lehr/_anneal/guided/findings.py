"""What the queries have shown about the objective, apart from its shape."""

from dataclasses import dataclass, replace

import numpy as np

from lehr._anneal.guided.measure import same
from lehr._arrays import Array

_DENTS = 2  # one may be an outlier of the noise


@dataclass(frozen=True, eq=False)
class Findings:
    noise: float = 0.0  # of one query, as last seen; 0 as long as every repeat has agreed
    best: Array | None = None  # the point of the lowest value, which under noise is a lucky draw
    best_value: float | None = None
    tied: bool = False  # another point had the lowest value too, as on a plateau
    chords: int = 0  # tests of convexity
    dents: int = 0  # and how many of them it failed

    @property
    def convex(self) -> bool:
        return self.dents < _DENTS

    def seen(self, points: Array, means: Array) -> "Findings":
        if np.isnan(means).all():
            return self
        lowest = int(np.nanargmin(means))
        found = self
        if self.best_value is None or means[lowest] < self.best_value:
            found = replace(self, best=points[lowest], best_value=float(means[lowest]), tied=False)
        ties = points[means == found.best_value]
        return replace(found, tied=found.tied or bool((ties != found.best).any()))

    def repeated(self, first: float, second: float, rounding: float) -> "Findings":
        """After two queries of one point."""
        if np.isnan(first - second) or same(first, second) or abs(first - second) <= rounding:
            return self
        return self.noisy(abs(first - second) / 2**0.5)

    def noisy(self, noise: float) -> "Findings":
        if not noise:
            return self
        # What looked like a dent while the objective was taken for exact may have been noise.
        return replace(self, noise=noise, dents=self.dents if self.noise else 0)
