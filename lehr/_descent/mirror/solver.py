"""`method="mirror_descent"`: mirror descent on gradients that are estimated from pairs of queries."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lehr._arrays import Array
from lehr._descent.core import Iterate
from lehr._descent.mirror.adaptive import FIRST_REACH, Adaptive
from lehr._descent.mirror.charts import Entropy, simplex_total, unit_free
from lehr._descent.mirror.estimates import Certificate, Tracker
from lehr._descent.mirror.pairs import (
    PAIRS_FOR_A_MIDDLE,
    Prober,
    Slopes,
    affordable,
    centred,
    cost,
    known_mean,
)
from lehr._descent.mirror.token import Token
from lehr._solver.batch import Answers, Asking, Batch
from lehr._solver.records import StopReason
from lehr._solver.solver import Reading, Task, Turn
from lehr._spec.methods.mirror_descent import MirrorDescentSettings

# A pair's width, as a share of the body. The narrowest is about the root of the rounding error.
_FIRST_WIDTH, _WIDEST, _NARROWEST = 0.1, 0.5, 1e-7
# Wide pairs see through noise and blur the objective. For a quadratic the two errors balance when the
# pairs stand about dimension·noise/√queries above their middle; less than the spare part cannot be measured.
_BEND, _SPARE_BEND = 2.0, 25.0
_WIDTH_OF_MOVES = 0.1  # an exact objective is smoothed over this share of the point's own wandering
_STEPS_TO_SPAN = 16  # a step has pairs enough that so many steps cover every dimension
_GROWTH = 1 / 16  # pairs for each root of the queries spent, so that the round trips grow as that root too
_BATCH_NUMBERS = 2**17  # in the points of one side of a batch
_EPOCH_SHARE, _EPOCH_STEPS = 0.05, (8, 100)  # an epoch is this share of the queries so far, within limits
_WATCH_SHARE = 0.01  # of an epoch's queries go to the average, and as many to the last point
_CLEARLY = 4.0  # standard errors; high, as early on the noise is known from few repeats
_NOISE_MEMORY = 0.8  # of its variance, from one epoch to the next
_PAIRS_FOR_A_BOUND, _MIXINGS_FOR_A_BOUND = 8, 20  # for each dimension; and relaxation times of a token


@dataclass(frozen=True, eq=False)
class State:
    iterate: Iterate
    adaptive: Adaptive
    tracker: Tracker
    certificate: Certificate
    safe: Array  # the last point that had a value
    width: float
    anchor: Array | None  # well inside a membership set
    site: int | None  # holds the token
    noise: float | None
    ceiling: float | None = None  # see `Prober`; None until some query has had a value


def check_descent(task: Task, settings: MirrorDescentSettings) -> None:
    if settings.geometry == "entropy" and task.geometry.free_dimension:
        simplex_total(task.geometry, "method.geometry")
    if settings.graph is not None:
        Token(settings.graph, task.sites)


class QueryDescent:
    state_type = State

    def __init__(self, task: Task, settings: MirrorDescentSettings) -> None:
        self._task, self._settings, self._dimension = task, settings, task.geometry.free_dimension
        entropy = settings.geometry == "entropy"
        self._chart = Entropy(task.geometry, "method.geometry") if entropy else unit_free(task.geometry)
        self._token = None if settings.graph is None else Token(settings.graph, task.sites)

    def begin(self, rng: np.random.Generator) -> State:
        task, chart = self._task, self._chart
        start = chart.centre if task.start is None else chart.coordinates(task.start)
        anchor, size = (
            centred(task.geometry, chart, start, rng) if task.geometry.has_membership else (None, 1)
        )
        return State(
            iterate=Iterate(start, start),
            adaptive=Adaptive(FIRST_REACH * size * chart.radius(rng)),
            tracker=Tracker(np.zeros(len(start))),
            certificate=Certificate(np.zeros(len(start))),
            safe=start,
            width=_FIRST_WIDTH * size,
            anchor=anchor,
            site=int(rng.choice(len(task.sites), p=self._token.shares)) if self._token else None,
            noise=task.noise,
        )

    def advance(self, state: State, turn: Turn) -> Asking[tuple[State, Reading]]:
        left, prober = turn.left, Prober(self._task.geometry, self._chart, state.anchor, state.ceiling)
        if prober.ceiling is None:
            start, ceiling, used = yield from prober.scouted(state.safe, left, turn.rng)
            state = replace(state, iterate=Iterate(start, start), safe=start, ceiling=ceiling)
            left, prober = left - used, replace(prober, ceiling=ceiling)
        pairs = self._pairs(turn.spent)
        steps = int(np.clip(_EPOCH_SHARE * turn.spent / cost(pairs), *_EPOCH_STEPS))
        watching = 2 * max(round(_WATCH_SHARE * steps * cost(pairs)), 1 if self._task.noise == 0 else 2)
        watching = min(watching, left)  # at the answer, for its value and the noise
        left -= watching
        bends = []
        for _ in range(steps):
            if not (count := pairs if cost(pairs) <= left else affordable(left)):
                break
            found = yield from prober.slopes(state.iterate.point, state.width, count, state.site, turn.rng)
            left -= cost(count)
            state = self._stepped(state, found, turn.rng)
            bends.append(found.bend)
        X = self._chart.points(prober.admitted(np.array([state.iterate.answer, state.iterate.point])))
        watched = yield from _watch(X, watching)
        bend = abs(known_mean(np.array(bends)))
        state = replace(state, noise=self._noise(state.noise, watched))
        state = replace(state, width=self._width(state, bend, turn.spent + turn.left - left, turn.rng))
        reading = self._reading(state, X, watched, pairs)
        stop: StopReason | None = None if affordable(left) else "budget"
        return state, replace(reading, gap_estimate=self._gap(state, bend, turn.rng), stop=stop)

    def _reading(self, state: State, X: Array, watched: Answers, pairs: int) -> Reading:
        # The average lags behind a steady descent, so the last point stands in for it while clearly better.
        margin = _CLEARLY * (state.noise or 0) * math.sqrt(2 / max(watched.count.min(), 1))
        best = int(np.argmin(np.nan_to_num(watched.mean, nan=np.inf) + [0, margin][: len(watched.mean)]))
        return Reading(
            x=X[best],
            value=watched.mean[best],
            stderr=watched.stderr[best],
            # Equal repeats do not prove an objective exact, so only the user can say that it is.
            noise=state.noise or self._task.noise,
            figures=self._figures(state, pairs),
            remarks=self._remarks(state),
        )

    def _pairs(self, spent: int) -> int:
        """A token keeps to few: its error comes from which sites it has met, more than from noise."""
        grown = 0 if self._token else int(_GROWTH * math.sqrt(spent))
        pairs = max(PAIRS_FOR_A_MIDDLE, self._dimension // _STEPS_TO_SPAN, grown)
        return self._settings.pairs or min(pairs, _BATCH_NUMBERS // self._task.geometry.dimension)

    def _stepped(self, state: State, found: Slopes, rng: np.random.Generator) -> State:
        if self._token and state.site is not None:
            state = replace(state, site=self._token.passed(state.site, rng))
        iterate, pairs = state.iterate, len(found.slopes)
        if not found.slopes.any():
            if not found.valued:
                return replace(state, iterate=replace(iterate, point=(iterate.point + state.safe) / 2))
            # A plateau needs wider pairs, and an island of values narrower ones.
            width = state.width * (2 if found.complete else 0.5)
            return replace(state, width=min(max(width, _NARROWEST), _WIDEST))
        tracker, gradient = state.tracker.corrected(found, self._dimension)
        adaptive, moved = state.adaptive.stepped(
            self._chart, iterate, gradient, state.tracker.gradient, pairs
        )
        offset, share = found.middle - self._chart.centre, 1 - iterate.weight / moved.weight
        return replace(
            state,
            iterate=moved,
            adaptive=adaptive,
            tracker=tracker,
            certificate=state.certificate.including(gradient, offset, pairs, share),
            safe=found.middle if found.valued else state.safe,
        )

    def _noise(self, before: float | None, watched: Answers) -> float | None:
        seen = math.sqrt(known_mean(watched.stderr**2 * watched.count))
        if self._task.noise is not None or math.isnan(seen):
            return before
        if before is None:
            return seen
        return math.hypot(math.sqrt(_NOISE_MEMORY) * before, math.sqrt(1 - _NOISE_MEMORY) * seen)

    def _width(self, state: State, bend: float, spent: int, rng: np.random.Generator) -> float:
        if math.isnan(bend) or not state.iterate.steps:
            return state.width
        noise = (state.noise or 0) / (float(np.linalg.norm(self._token.shares)) if self._token else 1)
        allowed = (_BEND * self._dimension + _SPARE_BEND) * noise / math.sqrt(spent)
        factor = np.clip(math.sqrt(allowed / bend) if bend else 2 * (allowed > 0), 0.5, 1.5)
        spoke = np.linalg.norm(self._chart.spokes(1, rng))
        wandering = np.linalg.norm(state.iterate.point - state.iterate.answer) / spoke
        return float(np.clip(max(factor * state.width, _WIDTH_OF_MOVES * wandering), _NARROWEST, _WIDEST))

    def _gap(self, state: State, bend: float, rng: np.random.Generator) -> float | None:
        """The bound holds for the objective as the pairs blur it, which is up to `bend` higher."""
        mixed = not self._token or state.iterate.steps * self._token.spectral_gap >= _MIXINGS_FOR_A_BOUND
        if not mixed or state.certificate.pairs < _PAIRS_FOR_A_BOUND * (self._dimension + _SPARE_BEND):
            return None
        return state.certificate.bound(self._chart, self._chart.radius(rng)) + float(np.nan_to_num(bend))

    def _figures(self, state: State, pairs: int) -> dict[str, float]:
        figures = {
            "steps": state.iterate.steps,
            "step_size": state.adaptive.size,
            "gradient_norm": self._chart.dual_norm(state.certificate.gradient),
            "probe": state.width,
            "pairs": pairs,
        }
        if self._token and state.site is not None:
            figures |= {"spectral_gap": self._token.spectral_gap, "site": state.site}
        return figures

    def _remarks(self, state: State) -> tuple[str, ...]:
        if not state.iterate.steps and state.width == _WIDEST:
            return ("The objective was flat wherever it was queried.",)
        return ("Mirror descent and its gap estimate take the objective to be convex.",)


def _watch(X: Array, queries: int) -> Asking[Answers]:
    if not queries:
        return Answers.of_values(np.full((1, 1), np.nan))
    return (yield Batch(X[:queries], max(queries // 2, 1)))
