"""Optimal bases, reused for other right-hand sides.

The costs never change, so a basis that was optimal once stays dual feasible. It bounds every query's cost
from below, and is optimal for each query that leaves its basic variables within their bounds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from lehr._arrays import Array, Integers
from lehr._twostage.program import Program

_TOLERANCE = 1e-10  # of a basic variable's bounds and of tied costs, relative to the terms that make them up
_CHUNK = 2**17  # numbers in a working array, so that it stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Bases:
    """Basis k is optimal where lower[k] ≤ inverses[k] sides ≤ upper[k], at duals[k]·sides + offsets[k]."""

    inverses: Array
    lower: Array
    upper: Array
    duals: Array
    offsets: Array

    @classmethod
    def of_vertex(cls, program: Program, columns: Array, basic: Integers, others: Array) -> "Bases":
        """`columns` is [W I] as a dense array."""
        inverse = np.linalg.inv(columns[:, basic]).astype(np.float64, copy=False)
        shift = inverse @ (columns @ others)
        costs = program.q[basic]
        lower, upper = program.lower[basic] + shift, program.upper[basic] + shift
        offset = program.q @ others - costs @ shift
        return cls(inverse[None], lower[None], upper[None], (costs @ inverse)[None], np.array([offset]))

    @classmethod
    def joined(cls, parts: Sequence["Bases"]) -> "Bases":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def raise_floors(self, sides: Array, floors: Array, magnitudes: Array) -> Integers:
        """Raises `floors`, the lower bounds on the queries' costs, and returns the queries now solved.

        Only a basis that attains a query's floor can be optimal for it, so no other is tested.
        """
        slack = _TOLERANCE * (np.abs(self.inverses) @ magnitudes)
        lower, upper = self.lower - slack, self.upper + slack
        tie = _TOLERANCE * (np.abs(self.duals) @ magnitudes + np.abs(self.offsets)).max()
        solved = np.zeros(len(sides), bool)
        for chunk in _chunks(len(sides), len(self.duals)):
            costs = self.duals @ sides[chunk].T
            costs += self.offsets[:, None]
            floors[chunk] = np.maximum(floors[chunk], costs.max(0))
            bases, queries = np.divmod(np.flatnonzero(costs >= floors[chunk] - tie), costs.shape[1])
            for pairs in _chunks(len(bases), self.inverses[0].size):
                basis, query = bases[pairs], chunk.start + queries[pairs]
                values = np.einsum("qij,qj->qi", self.inverses[basis], sides[query])
                solved[query[((lower[basis] <= values) & (values <= upper[basis])).all(1)]] = True
        return np.flatnonzero(solved)


def _chunks(count: int, width: int) -> list[slice]:
    step = max(_CHUNK // width, 1)
    return [slice(start, start + step) for start in range(0, count, step)]
