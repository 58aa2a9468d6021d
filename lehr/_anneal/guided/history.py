"""The queries that the model is fitted to."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from lehr._arrays import Array, Flags, Integers

_POOLED_FREEDOM = 30  # on each side of a batch; a variance from fewer is too noisy a weight


@dataclass(frozen=True, eq=False)
class History:
    """A row for each queried point, oldest first."""

    points: Array  # in the strands' frame
    means: Array
    repeats: Array
    epochs: Integers
    noises: Array  # one query's standard deviation, as its batch measured it
    freedoms: Array  # the degrees of freedom of that measure
    residuals: Array  # from the last fit

    def joined(self, more: "History") -> "History":
        names = [field.name for field in fields(self)]
        return History(*(np.concatenate([getattr(self, name), getattr(more, name)]) for name in names))

    def only(self, rows: Flags | Integers) -> "History":
        return History(*(getattr(self, field.name)[rows] for field in fields(self)))

    def moved(self, shift: Array, stretch: Array) -> "History":
        return replace(self, points=(self.points - shift) @ np.linalg.inv(stretch).T)

    @cached_property
    def starts(self) -> Integers:
        """The first row of each batch."""
        return np.flatnonzero(np.diff(self.epochs, prepend=-1))

    @cached_property
    def sizes(self) -> Integers:
        return np.diff(self.starts, append=len(self.epochs))

    def batch_sums(self, values: Array) -> Array:
        """For each row, the sum over its batch. Rows run along the last axis."""
        return np.repeat(np.add.reduceat(values, self.starts, axis=-1), self.sizes, axis=-1)

    def variances(self, unit: float) -> Array:
        """The noise of each mean, in `unit`s squared, pooled over just enough neighbouring batches."""
        freedoms = self.freedoms[self.starts]
        squares = freedoms * np.minimum(self.noises[self.starts] / unit, 1e60) ** 2
        ends = np.cumsum(freedoms)
        between = (ends - freedoms)[:, None] - ends  # the freedom that lies between two batches
        near = np.maximum(between, between.T) + freedoms[:, None] <= _POOLED_FREEDOM
        return np.repeat(near @ squares / np.maximum(near @ freedoms, 1e-9), self.sizes) / self.repeats
