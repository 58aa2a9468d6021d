"""What the queries have shown about the objective, apart from its shape."""

from dataclasses import dataclass, replace

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.measure import same
from lehr._arrays import Array


@dataclass(frozen=True, eq=False)
class Findings:
    best: Array  # the point of the lowest value, which under noise is a lucky draw
    best_value: float | None = None
    noise: float = 0.0  # of one query, as last seen; 0 as long as every repeat has agreed
    tied: bool = False  # another point had the lowest value too, as on a plateau
    stale: int = 0  # batches since the lowest value
    chords: int = 0  # tests of convexity
    dents: int = 0  # and how many of them it failed

    @property
    def convex(self) -> bool:
        return self.dents < tuning.DENTS

    @property
    def lowest(self) -> float:
        return np.inf if self.best_value is None else self.best_value

    def seen(self, points: Array, means: Array) -> "Findings":
        found = replace(self, stale=self.stale + 1)
        if (means < self.lowest).any():
            row = int(np.nanargmin(means))
            found = replace(self, best=points[row], best_value=float(means[row]), tied=False, stale=0)
        ties = points[means == found.lowest]
        return replace(found, tied=found.tied or bool((ties != found.best).any()))

    def repeated(self, first: float, second: float, rounding: float) -> "Findings":
        """After two queries of one point, which may differ by `rounding` and still agree."""
        if abs(first - second) > rounding and not same(first, second):
            return self.noisy(abs(first - second) / 2**0.5)
        return self

    def noisy(self, noise: float) -> "Findings":
        if not noise:
            return self
        # What looked like a dent while the objective was taken for exact may have been noise.
        return replace(self, noise=noise, dents=self.dents if self.noise else 0)
