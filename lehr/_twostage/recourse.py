"""The recourse costs of many queries: by known bases where they are optimal, and by HiGHS elsewhere.

Which of several optimal bases answers a query decides the last bits of its cost, and a search amplifies
those. So nothing here outlives a call, except the stock of bases from a pilot that every process repeats
exactly. The costs then depend on the queries alone, and not on what a worker computed before.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lehr._arrays import Array
from lehr._twostage.bases import Bases
from lehr._twostage.program import Program
from lehr._twostage.simplex import Simplex

_MOST_DENSE_ROWS = 200  # past this a dense inverse costs more than HiGHS's sparse one, and bases seldom recur
_MOST_DENSE_ENTRIES = 2**22
_FREE_TRIES = 8  # new bases to try; each query that one of them solves earns another try
_PILOT_SOLVES = 400
_STOCK_ENTRIES = 2**19  # in all its inverses, which every call reads once


class NoOptimumError(Exception):
    def __init__(self, query: int) -> None:
        self.query = query


class _Sweep:
    """Works through queries in order, and tries each basis that HiGHS finds on those still open."""

    def __init__(self, program: Program, sides: Array, magnitudes: Array) -> None:
        self._program, self._sides, self._magnitudes = program, sides, magnitudes
        self.costs = np.full(len(sides), -np.inf)  # lower bounds, for queries that are still open
        self.open = np.arange(len(sides))
        self.found: list[tuple[Bases, int]] = []  # each with the number of further queries that it solved
        rows, columns = program.with_slacks.shape
        is_small = rows <= _MOST_DENSE_ROWS and rows * columns <= _MOST_DENSE_ENTRIES
        self.tries = _FREE_TRIES if is_small else 0

    @cached_property
    def _simplex(self) -> Simplex:
        return Simplex(self._program, self._magnitudes)

    @cached_property
    def _columns(self) -> Array:
        return self._program.with_slacks.toarray()

    def reuse(self, bases: Bases) -> int:
        floors = self.costs[self.open]
        solved = bases.raise_floors(self._sides[self.open], floors, self._magnitudes)
        self.costs[self.open] = floors
        self.open = np.delete(self.open, solved)
        return len(solved)

    def solve_next(self) -> None:
        query, self.open = int(self.open[0]), self.open[1:]
        cost = self._simplex.solve(self._sides[query])
        if cost is None:
            raise NoOptimumError(query)
        self.costs[query] = cost
        if self.tries and len(self.open):
            basis = Bases.of_vertex(self._program, self._columns, *self._simplex.vertex())
            solved = self.reuse(basis)
            self.found.append((basis, solved))
            self.tries += solved - 1


@dataclass(frozen=True, eq=False)
class Recourse:
    program: Program
    stock: Bases | None
    miss_rate: float  # the share of queries that are expected to need HiGHS

    @classmethod
    def piloted(cls, program: Program, sides: Array, magnitudes: Array) -> "Recourse":
        """Stocks the bases that these queries need, as long as they recur."""
        sweep = _Sweep(program, sides, magnitudes)
        for _ in range(min(_PILOT_SOLVES, _STOCK_ENTRIES // program.rows**2)):
            if sweep.tries and len(sweep.open):
                with suppress(NoOptimumError):  # reported if the search itself meets one
                    sweep.solve_next()
        lone = sum(solved == 0 for _, solved in sweep.found)  # Good and Turing's estimate of the unseen
        miss_rate = (len(sweep.open) + lone) / len(sides)
        stock = Bases.joined([basis for basis, _ in sweep.found]) if sweep.found and miss_rate < 0.9 else None
        return cls(program, stock, miss_rate)

    def costs(self, sides: Array, magnitudes: Array) -> Array:
        """Raises `NoOptimumError` for the first query that is infeasible or unbounded."""
        sweep = _Sweep(self.program, sides, magnitudes)
        if self.stock is not None:
            sweep.reuse(self.stock)
        while len(sweep.open):
            sweep.solve_next()
        return sweep.costs
