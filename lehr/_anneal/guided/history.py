"""The queries that the model is fitted to."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from lehr._anneal.guided import tuning
from lehr._arrays import Array, Flags, Integers

_POOLED_FREEDOM = 30  # a variance from fewer is too noisy a weight


@dataclass(frozen=True, eq=False)
class History:
    """A row for each queried point, oldest first. A group is the points of one batch that share a shell."""

    points: Array  # in the strands' frame
    means: Array
    repeats: Array
    groups: Integers
    noises: Array  # one query's standard deviation, as its group measured it
    freedoms: Array  # the degrees of freedom of that measure
    residuals: Array  # from the last fit; NaN before the first

    def joined(self, more: "History") -> "History":
        names = [field.name for field in fields(self)]
        return History(*(np.concatenate([getattr(self, name), getattr(more, name)]) for name in names))

    def only(self, rows: Flags | Integers) -> "History":
        return History(*(getattr(self, field.name)[rows] for field in fields(self)))

    def moved(self, shift: Array, stretch: Array) -> "History":
        return replace(self, points=(self.points - shift) @ np.linalg.inv(stretch).T)

    @cached_property
    def starts(self) -> Integers:
        """The first row of each group."""
        return np.flatnonzero(np.diff(self.groups, prepend=-1))

    @cached_property
    def sizes(self) -> Integers:
        return np.diff(self.starts, append=len(self.groups))

    def sums(self, values: Array) -> Array:
        """For each group. Rows run along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def by_row(self, values: Array) -> Array:
        """Gives each row the value of its group."""
        return np.repeat(values, self.sizes, axis=-1)

    def variances(self, unit: float) -> Array:
        """The noise of each mean, in `unit`s squared, pooled over just enough neighbouring groups."""
        freedoms = self.freedoms[self.starts]
        counts = np.minimum(freedoms, _POOLED_FREEDOM)
        squares = counts * np.minimum(self.noises[self.starts] / unit, 1e60) ** 2
        ends = np.cumsum(freedoms)
        between = (ends - freedoms)[:, None] - ends  # the freedom that lies between two groups
        near = np.maximum(between, between.T) + freedoms[:, None] <= tuning.POOL
        apart = np.abs(np.subtract.outer(self.groups[self.starts], self.groups[self.starts]))
        near |= (apart <= 2 * tuning.NEIGH) & (apart % 2 == 0)
        return self.by_row(near @ squares / np.maximum(near @ counts, 1e-9)) / self.repeats
