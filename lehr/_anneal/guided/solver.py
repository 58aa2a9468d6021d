"""The guided walk as a solver."""

from dataclasses import dataclass, replace

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.annealing import Annealing
from lehr._anneal.guided.descent import Descent
from lehr._anneal.guided.design import most_points
from lehr._anneal.guided.findings import Findings
from lehr._anneal.guided.luck import Luck
from lehr._anneal.guided.state import State
from lehr._anneal.guided.strands import Strands
from lehr._anneal.guided.tangents import Tangents
from lehr._solver.batch import Asking
from lehr._solver.solver import Reading, Task, Turn

_NOT_CONVEX = "The objective does not look convex, so x may be only a local minimum."


@dataclass(frozen=True)
class Guided:
    task: Task
    state_type = State

    def begin(self, rng: np.random.Generator) -> State:
        geometry, start = self.task.geometry, self.task.start
        dimension = geometry.free_dimension
        # Far more strands walk than are queried, to round by. Under membership their steps are not free.
        count = 8 * dimension + 20 if geometry.has_membership else max(15 * min(dimension, 80), 100)
        strands = Strands.uniform(geometry, start, max(count, most_points(dimension)), rng)
        if start is not None and not geometry.has_membership:
            for _ in range(2):
                strands = strands.towards(strands.around(start, tuning.START_WIDTH), geometry, rng)[0]
        first = geometry.centre if start is None else start
        return State(strands, first, Findings(first, noise=self.task.noise or 0.0), Luck.untested(dimension))

    def advance(self, state: State, turn: Turn) -> Asking[tuple[State, Reading]]:
        geometry, begun = self.task.geometry, bool(state.temperature)
        if state.tangents is not None:
            state, reading = yield from Descent(self.task, turn, state, state.tangents).epoch()
        else:
            state, reading = yield from Annealing(self.task, turn).epoch(state)
            # Planes get one chance, as soon as values differ. Their steps need walls that are known.
            if state.temperature and not (begun or state.findings.noise or geometry.has_membership):
                state = replace(state, tangents=Tangents.none(geometry.free_dimension))
        reading = replace(reading, spread=state.strands.frame.spread)
        if not state.findings.convex:
            reading = replace(reading, remarks=(_NOT_CONVEX, *reading.remarks))
        return state, reading
