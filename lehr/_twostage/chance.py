"""The random numbers of a program. A scenario is a row with a value for each of their places."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lehr._arrays import Array
from lehr._spec.two_stage import Discrete, Law, Normal, Scenarios, Uniform


@dataclass(frozen=True, eq=False)
class _Table:
    values: Array  # (outcomes, places)
    probabilities: Array

    @classmethod
    def of(cls, law: Discrete | Scenarios) -> "_Table":
        values = np.array(law.values, float).reshape(len(law.values), -1)
        weights = np.ones(len(values)) if law.probabilities is None else np.array(law.probabilities, float)
        return cls(values[weights > 0], weights[weights > 0] / weights.sum())


class Chance:
    def __init__(self, laws: Sequence[Law]) -> None:
        self.places = [place for law in laws for place in law.places()]
        self._laws = [_Table.of(law) if isinstance(law, Discrete | Scenarios) else law for law in laws]
        self._tables = [law for law in self._laws if isinstance(law, _Table)]

    @property
    def count(self) -> int | None:
        """How many scenarios there are, or None for a continuum."""
        if len(self._tables) < len(self._laws):
            return None
        return math.prod(len(table.values) for table in self._tables)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return np.hstack([np.empty((count, 0)), *(_draw(law, count, rng) for law in self._laws)])

    def listed(self, first: int, count: int) -> tuple[Array, Array]:
        """A stretch of the list of all scenarios, with their probabilities."""
        numbers, probabilities = np.arange(first, first + count), np.ones(count)
        parts = [np.empty((count, 0))]
        for table in self._tables:
            numbers, outcomes = np.divmod(numbers, len(table.values))
            parts.append(table.values[outcomes])
            probabilities *= table.probabilities[outcomes]
        return np.hstack(parts), probabilities

    def extreme(self, scenario: Array, weights: Array) -> Array:
        """The scenario with the greatest weights·scenario. Normal numbers have none, and stay as they are."""
        extreme, start = scenario.copy(), 0
        for law in self._laws:
            own = slice(start, start := start + (law.values.shape[1] if isinstance(law, _Table) else 1))
            if weights[own].any() and not isinstance(law, Normal):
                options = law.values if isinstance(law, _Table) else np.array([[law.lower], [law.upper]])
                extreme[own] = options[(options @ weights[own]).argmax()]
        return extreme


def _draw(law: _Table | Normal | Uniform, count: int, rng: np.random.Generator) -> Array:
    if isinstance(law, Normal):
        return rng.normal(law.mean, law.std, (count, 1))
    if isinstance(law, Uniform):
        return rng.uniform(law.lower, law.upper, (count, 1))
    return law.values[np.searchsorted(law.probabilities[:-1].cumsum(), rng.random(count), "right")]
