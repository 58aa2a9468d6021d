"""The solver of a body that is one point."""

from dataclasses import dataclass

import numpy as np

from lehr._solver.batch import Asking
from lehr._solver.solver import Reading, Task, Turn


@dataclass(frozen=True)
class Nothing:
    pass


@dataclass(frozen=True)
class SinglePoint:
    task: Task
    state_type = Nothing

    def begin(self, rng: np.random.Generator) -> Nothing:
        return Nothing()

    def advance(self, state: Nothing, turn: Turn) -> Asking[tuple[Nothing, Reading]]:
        yield from ()
        remark = "The body is a single point, so there was nothing to search."
        x, noise = self.task.geometry.centre, self.task.noise
        return state, Reading(x, gap_estimate=0.0, noise=noise, remarks=(remark,), stop="converged")
