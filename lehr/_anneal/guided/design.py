"""Which points an epoch queries, and how often."""

from dataclasses import dataclass

import numpy as np

from lehr._anneal.guided import schedule, tuning
from lehr._anneal.guided.history import History
from lehr._anneal.guided.measure import Noise, noise_of
from lehr._anneal.guided.state import State
from lehr._arrays import Array, Flags
from lehr._solver.batch import Answers
from lehr._solver.solver import Task, Turn


@dataclass(frozen=True, eq=False)
class Design:
    positions: Array  # in the strands' frame
    points: Array
    repeats: int
    twins: int  # so many of the last rows repeat the first, to measure the noise
    inner: Flags  # the rows that are drawn in towards the answer

    def record(self, answers: Answers, values: Array, sound: Flags, noise: Noise, epoch: int) -> History:
        """The batch as history. Each shell has its own noise, where the answers tell it."""
        noises, groups = np.full(len(values), noise.relative), 2 * epoch + ~self.inner
        freedoms = np.full(len(values), noise.freedom / (1 + self.inner.any()))
        if self.inner.any() and np.isfinite(answers.stderr).any():
            for shell in (self.inner, ~self.inner):
                own = noise_of(answers, self.repeats, sound & shell, 0)
                noises[shell], freedoms[shell] = own.relative, own.freedom
        repeats, unfitted = np.full(len(values), float(self.repeats)), np.full(len(values), np.nan)
        rows = History(self.positions, values, repeats, groups, noises, freedoms, unfitted)
        return rows.only(np.argsort(groups, kind="stable"))


def design(state: State, task: Task, turn: Turn) -> Design:
    strands, pace, noisy = state.strands, state.pace, bool(state.findings.noise)
    dimension = task.geometry.free_dimension
    most = len(strands.positions) if pace.rough_epochs else schedule.most_points(dimension)
    count, repeats = schedule.batch_shape(
        dimension, turn, min(most, len(strands.positions)), pace.useful_repeats
    )
    Z = strands.positions[turn.rng.choice(len(strands.positions), count, replace=False)]

    if (
        tuning.MIRROR
        and not task.geometry.has_membership
        and (tuning.MIRROR > 1 or pace.useful_repeats < 2 or count * repeats < 3 * most)
    ):
        half = Z[: count // 2]
        fits = task.geometry.region(strands.frame).chords(0 * half, -half)[1] >= 1
        Z[count // 2 : 2 * len(half)][fits] = -half[fits]
    measured = task.noise is not None or (repeats > 1 and pace.errors_given)
    twins = min(count // 3, 1 + count // 12 if turn.epoch else 3)
    if measured or (repeats == 1 and turn.epoch % 2):
        twins = 0
    inner = np.zeros(count, dtype=bool)
    pivot = strands.frame.coordinates(state.answer)
    if pace.noise_bound and not pace.rough_epochs and count * repeats >= tuning.SPLIT * (dimension + 2):
        inner[twins : min(twins + int(tuning.INNER * count), count - twins - 1)] = True
        Z[inner] = pivot + tuning.PULL * (Z[inner] - pivot)
    # An exact objective tells at once how good the answer is. A start is always worth a look.
    lookout = twins if not noisy and count - 2 * twins > 0 else None
    if lookout is not None:
        Z[lookout] = pivot
    X = task.geometry.points(strands.frame, Z)
    if lookout is not None:
        X[lookout] = state.answer
    Z[count - twins :], X[count - twins :] = Z[:twins], X[:twins]
    return Design(Z, X, repeats, twins, inner)
