"""Which points an epoch queries, and how often."""

from dataclasses import dataclass

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.state import State
from lehr._arrays import Array, Flags
from lehr._solver.solver import Task, Turn

CANDIDATES = 3  # points at which an answer near a wall is checked
_FIRST_POINTS = 8
_FIRST_TWINS = 3


@dataclass(frozen=True, eq=False)
class Design:
    positions: Array  # in the strands' frame
    points: Array
    repeats: int
    twins: int  # so many of the last rows repeat the first, to measure the noise
    inner: Flags  # the rows that are drawn in towards the answer

    @property
    def cost(self) -> int:
        return len(self.points) * self.repeats


def most_points(dimension: int) -> int:
    """In many dimensions the n²/2 curvatures need more points than the noise does."""
    return int(max(tuning.MOST_POINTS * (dimension + 2), min(dimension, 100) ** 2 / 8))


def design(state: State, task: Task, turn: Turn) -> Design:
    strands, pace = state.strands, state.pace
    count, repeats = _shape(state, turn)
    Z = strands.positions[turn.rng.choice(len(strands.positions), count, replace=False)]
    twins = min(count // 3, 1 + count // 12 if turn.epoch else _FIRST_TWINS)
    if task.noise is not None or (pace.errors_given if repeats > 1 else turn.epoch % 2):
        twins = 0
    pivot, inner = strands.frame.coordinates(state.answer), np.zeros(count, dtype=bool)
    if pace.inner_shell and count * repeats >= 3 * (len(pivot) + 2):
        inner[twins : twins + int(tuning.INNER_SHARE * count)] = True
        Z[inner] = pivot + tuning.INNER_WIDTH * (Z[inner] - pivot)
    X = task.geometry.points(strands.frame, Z)
    if not state.findings.noise:  # an exact objective tells at once how good the answer is
        Z[twins], X[twins] = pivot, state.answer
    Z[count - twins :], X[count - twins :] = Z[:twins], X[:twins]
    return Design(Z, X, repeats, twins, inner)


def _shape(state: State, turn: Turn) -> tuple[int, int]:
    """The points and the repeats."""
    (strands, dimension), useful = state.strands.positions.shape, state.pace.useful_repeats
    most = strands if state.pace.rough_epochs else most_points(dimension)
    growth = np.interp(dimension, [3, 8], [tuning.GROWTH_OF_FEW, tuning.GROWTH])
    cost = min(max(growth * turn.spent, tuning.FEWEST_POINTS * dimension + 3), most * useful)
    if not turn.epoch:
        cost = max(cost, _FIRST_POINTS)
    checked = state.pace.wary and state.findings.noise
    spare = min((CANDIDATES + 1) / most, 0.25) if checked else 0  # the last answer is checked too
    queries = max(int(turn.left * (1 - spare) if turn.left < 1.5 * cost else cost), 1)
    repeats = -(-queries // most) if useful > 1 else 1
    return min(queries // repeats, most), repeats
