"""Algorithm 4: simulated annealing, an epoch for each temperature."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lehr._anneal.direct import stages
from lehr._anneal.direct.epoch import EpochWalk, Strands
from lehr._anneal.direct.meter import BudgetSpentError, Found, Meter
from lehr._anneal.direct.schedule import Schedule
from lehr._anneal.direct.stages import Stage
from lehr._solver.batch import Asking
from lehr._solver.records import StopReason
from lehr._solver.solver import Reading, Task, Turn
from lehr._spec.methods.direct import DirectSettings
from lehr._walk.coordinate import walk_uniform
from lehr._walk.rounding import SWEEPS, rounded, settle, strands_to_round, warm_start

_VALUELESS_QUERIES = 1_000  # so many with no value, all over the body, show that there is none to find
_FAR_TOO_HOT = 100.0  # times the range of the strands' values, as after they have left a penalty of 1e30
_FAR_BEHIND = 20.0  # times nT; one cooling and a little lag explain less
_PRECISION = 1e-15
_COLDEST = 1e-250  # a minimum of exactly 0 has no precision to end on

_CRITICAL = "The stages have reached the critical radius, below which the fluctuation hides the minimum."
_COSTLY = 'The direct walk needs many queries: the method "guided" gets closer with fewer.'
_LAGGING = (
    "The strands lag behind the temperature: they need more steps, or the objective is too rough for it."
)


@dataclass(frozen=True, eq=False)
class State:
    strands: Strands
    stage: Stage
    answer: Found
    temperature: float | None = None  # of the next epoch; None until the values of a stage have been seen
    noise: float | None = None
    lowest: Found | None = None
    gap: float | None = None  # of the answer


class Direct:
    state_type = State

    def __init__(self, task: Task, settings: DirectSettings) -> None:
        self._task, self._geometry, self._fluctuation = task, task.geometry, settings.fluctuation
        self._dimension = task.geometry.free_dimension
        self._schedule = Schedule(self._dimension, settings)

    def begin(self, rng: np.random.Generator) -> State:
        start = self._task.start
        frame, Z = warm_start(self._geometry, start, self._schedule.strands, rng)
        radius = stages.first_radius(self._geometry) if self._fluctuation else 0.0
        first = Found(self._geometry.centre if start is None else start)
        return State(Strands(frame, Z), Stage(1, radius), first, noise=self._task.noise)

    def advance(self, state: State, turn: Turn) -> Asking[tuple[State, Reading]]:
        coldest = self._coldest(state.stage)
        walk = EpochWalk(
            task=self._task,
            schedule=self._schedule,
            region=state.stage.region(self._geometry, state.strands.frame),
            meter=Meter(turn.left, state.lowest),
            coldest=coldest,
            strands=state.strands,
            temperature=state.temperature,
            noise=state.noise,
        )
        try:
            centre = yield from walk.run(turn.rng, first=turn.epoch == 0)
        except BudgetSpentError:
            state = self._recorded(state, walk, walk.centre(), complete=False)
            return state, self._reading(state, walk, "budget")
        if walk.temperature is None:
            state = replace(state, strands=walk.strands)
            return state, self._reading(
                state, walk, "converged" if turn.spent >= _VALUELESS_QUERIES else None
            )

        state = self._recorded(state, walk, centre, complete=True)
        frame, Z = rounded(self._geometry, walk.strands.frame, walk.strands.Z)
        state = replace(state, strands=replace(walk.strands, frame=frame, Z=Z))
        if remark := self._exhausted(state, walk.temperature):
            state = state if turn.epoch else replace(state, gap=None)  # its temperature was a guess
            return state, self._reading(state, walk, "converged", remark)
        if walk.temperature > coldest:
            cooler = max(self._cooled(state, walk.temperature), coldest)
            return replace(state, temperature=cooler), self._reading(state, walk)
        if self._fluctuation is None or walk.lag > 1 or state.gap == self._task.tolerance:
            return state, self._reading(state, walk)  # the tolerance is met, or will be when they catch up
        radius = stages.next_radius(self._fluctuation, self._dimension, state.stage.radius)
        if radius is None:
            return state, self._reading(state, walk, "converged", _CRITICAL)
        return self._next_stage(state, radius, turn.rng), self._reading(state, walk)

    def _coldest(self, stage: Stage) -> float:
        """ε/n, or the fluctuation within this stage's ball: cooling past it proves nothing."""
        roughness = stages.roughness(self._fluctuation, stage.radius) if self._fluctuation else 0.0
        return max(roughness, (self._task.tolerance or 0.0) / self._dimension)

    def _recorded(self, state: State, walk: EpochWalk, centre: Found | None, complete: bool) -> State:
        """Takes up an epoch's work. An exact objective's answer is its lowest value, as in the paper."""
        answer, gap, lowest = state.answer, state.gap, walk.meter.lowest
        bound = self._dimension * (walk.temperature or np.inf) * walk.lag  # on E f − min f
        coldest_yet = gap is None or bound <= gap  # a new stage begins hotter than the last one ended
        if walk.noise and centre is not None and coldest_yet:
            answer = centre
        elif lowest is not None and (gap is None or not walk.noise):
            answer = replace(lowest, value=lowest.value if walk.noise == 0 else None)
        if complete and coldest_yet:
            tolerance = self._task.tolerance or 0.0
            gap = tolerance if math.isclose(bound, tolerance) else bound
        return State(walk.strands, state.stage, answer, walk.temperature, walk.noise, lowest, gap)

    def _range(self, state: State) -> float:
        """From the lowest value seen to the highest of the strands."""
        assert state.strands.values is not None
        assert state.lowest is not None
        return max(float(state.strands.values.max()) - (state.lowest.value or 0.0), 0.0)

    def _cooled(self, state: State, temperature: float) -> float:
        span = self._range(state)
        return span if 0 < span < temperature / _FAR_TOO_HOT else temperature * self._schedule.cooling

    def _exhausted(self, state: State, temperature: float) -> str | None:
        """Why cooling further would be of no use."""
        frame, smallest = state.strands.frame, max(_PRECISION * abs(state.answer.value or 0), _COLDEST)
        scale = np.maximum(np.abs(frame.origin), self._geometry.frame.spread)
        if temperature <= smallest or (frame.spread <= _PRECISION * scale).all():
            return "The strands have reached the precision of floating point."
        if not state.noise and self._range(state) == 0:
            return "The objective is flat wherever the strands went."
        return None

    def _next_stage(self, state: State, radius: float, rng: np.random.Generator) -> State:
        """Uniform strands in a smaller ball about the old ones' mean, which is no worse than they are."""
        geometry, frame = self._geometry, state.strands.frame
        stage, count = Stage(state.stage.number + 1, radius, frame.origin), len(state.strands.Z)
        Z = np.zeros((max(count, strands_to_round(self._dimension)), self._dimension))
        frame, Z = settle(
            geometry, frame, Z, lambda at, Z: walk_uniform(stage.region(geometry, at), Z, SWEEPS, rng)
        )
        return replace(state, strands=Strands(frame, Z[:count]), stage=stage, temperature=None)

    def _reading(
        self, state: State, walk: EpochWalk, stop: StopReason | None = None, *remarks: str
    ) -> Reading:
        figures = {"beta": walk.beta, "steps": float(len(walk.trail))} if walk.temperature else {}
        if self._fluctuation:
            figures |= {"stage": float(state.stage.number), "radius": state.stage.radius}
        if stop == "budget" and (state.gap is None or self._task.tolerance):
            remarks = (_COSTLY,)
        if (
            stop == "budget"
            and state.gap
            and state.gap > _FAR_BEHIND * self._dimension * (walk.temperature or np.inf)
        ):
            remarks = (*remarks, _LAGGING)
        return Reading(
            x=state.answer.x,
            value=state.answer.value,
            stderr=state.answer.stderr,
            gap_estimate=state.gap,
            noise=state.noise,
            temperature=walk.temperature,
            strands=len(state.strands.Z),
            repeats=walk.repeats,
            spread=state.strands.frame.spread,
            figures=figures,
            remarks=remarks,
            stop=stop,
        )
