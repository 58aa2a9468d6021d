"""The queries that the model is fitted to."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from lehr._anneal.guided import tuning
from lehr._arrays import Array, Flags, Integers


@dataclass(frozen=True, eq=False)
class History:
    """A row for each queried point, oldest first. A group is the points of one shell of one batch."""

    points: Array  # in the strands' frame
    means: Array  # scores of their ranks instead, while `Pace.rank_unit` is set
    repeats: Array
    groups: Integers  # 2·epoch for the inner shell, and one more for the outer
    noises: Array  # one query's standard deviation, as its group measured it
    freedoms: Array  # the degrees of freedom of that measure
    residuals: Array  # from the last fit; NaN before the first

    def joined(self, more: "History") -> "History":
        names = [field.name for field in fields(self)]
        return History(*(np.concatenate([getattr(self, name), getattr(more, name)]) for name in names))

    def only(self, rows: Flags | Integers) -> "History":
        return History(*(getattr(self, field.name)[rows] for field in fields(self)))

    def trimmed(self, worth: Array, most: int) -> "History":
        """The last three batches, and of the other groups those that are worth most."""
        worth = self.averages(worth)
        least = 1e-4 * worth[-1]
        worth[self.groups > self.groups[-1] - 6] = np.inf
        rows = np.argsort(-worth, kind="stable")[:most]
        return self.only(np.sort(rows[worth[rows] > least]))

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

    def averages(self, values: Array) -> Array:
        """Gives each row the average over its group."""
        return self.by_row(self.sums(values) / self.sizes)

    def variances(self, unit: float) -> Array:
        """The noise of each mean, in `unit`s squared, pooled over just enough neighbouring groups."""
        freedoms = np.minimum(self.freedoms[self.starts], tuning.POOLED_FREEDOM)
        with np.errstate(over="ignore"):
            squares = np.minimum(self.noises[self.starts] / unit, 1e60) ** 2
        ends = np.cumsum(freedoms)
        between = (ends - freedoms)[:, None] - ends  # the freedom that lies between two groups
        near = np.maximum(between, between.T) + freedoms[:, None] < tuning.POOLED_FREEDOM
        return self.by_row(near @ (freedoms * squares) / np.maximum(near @ freedoms, 1e-9)) / self.repeats
