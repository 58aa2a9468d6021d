"""An epoch on an exact objective: step to where its tangent planes point, and measure another."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr

from lehr._anneal.guided import tuning
from lehr._anneal.guided.convexity import chord_is_due, try_chord
from lehr._anneal.guided.schedule import doubting_queries
from lehr._anneal.guided.state import State
from lehr._anneal.guided.tangents import Planes, Tangents
from lehr._arrays import Array
from lehr._solver.batch import Asking, ask
from lehr._solver.records import StopReason
from lehr._solver.solver import Reading, Task, Turn

_EPSILON = float(np.finfo(float).eps)
_ASIDE = 5_000  # a plane is measured this many difference steps away from a kink, so that none crosses it
_LEAST_ASIDE = 300  # where rounding forbids steps so much shorter than the way to the next kink
_PENALTY = 1e12  # a rise of this many promised falls is a penalty, and has no plane
_SHORTEST = 1e-9  # a step that fails at this length is at the limit of the differences


@dataclass(frozen=True, eq=False)
class Trial:
    position: Array
    value: float
    length: float  # of the step that led here
    news: bool  # the value is well above the planes, so a plane there would be a new one
    on_kink: bool


class Descent:
    """One epoch. The findings and the tangents change as its queries come back."""

    def __init__(self, task: Task, turn: Turn, state: State, tangents: Tangents) -> None:
        self.task, self.turn, self.state, self.strands = task, turn, state, state.strands
        self.findings, self.tangents, self.left = state.findings, tangents, turn.left
        self.region, self.dimension = task.geometry.region(state.strands.frame), task.geometry.free_dimension
        self.start, self.start_value = self._best(), self.findings.lowest

    def epoch(self) -> Asking[tuple[State, Reading]]:
        """Without tangents in the state that it gives back, annealing takes over."""
        doubting = self.tangents.doubted is not None
        holds = yield from (self._doubt() if doubting else self._descend())
        tangents, findings, planes = self.tangents, self.findings, self.tangents.planes
        if len(planes.values) > 2 and chord_is_due(findings, self.task, self.turn, self.left):
            findings = yield from try_chord(
                findings, self.strands.frame, planes.points, planes.values, self.task
            )
        # Planes that are often refuted still get a while to find the bottom of a local well.
        patient = tangents.sound or (tangents.drawn < self.dimension + 10 and not doubting)
        going = holds and patient and not findings.noise
        trusted = going and tangents.sound and tangents.drawn > 1
        stop: StopReason | None = None
        if going and doubting and (tangents.doubted or 0) >= doubting_queries(self.task, self.turn):
            stop = "converged"
        elif going and self.left == self.turn.left <= self.dimension + 2:
            stop = "budget"
        reading = Reading(
            findings.best,
            findings.best_value,
            gap_estimate=tangents.gap if trusted else None,
            noise=findings.noise,
            temperature=tangents.gap / self.dimension or None,
            strands=self.turn.left - self.left,
            repeats=1,
            stop=stop,
        )
        return replace(self.state, findings=findings, tangents=tangents if going else None), reading

    def _best(self) -> Array:
        return self.strands.frame.coordinates(self.findings.best)

    def _points(self, Z: Array) -> Array:
        return self.task.geometry.points(self.strands.frame, Z)

    def _ask(self, points: Array) -> Asking[Array]:
        values = (yield from ask(points, 1)).mean
        self.left -= len(points)
        self.findings = self.findings.seen(points, values)
        return values

    def _descend(self) -> Asking[bool]:
        """False if the planes can do no more."""
        before = self.tangents
        trial: Trial | None = Trial(self.start, self.start_value, 1.0, news=True, on_kink=True)
        if before.drawn:
            trial = yield from self._search()
        if trial is not None and self.left >= self.dimension + 2:
            yield from self._measure(trial)
        elif self.left <= self.dimension + 2 and self.findings.lowest == self.start_value:
            return bool(before.drawn and self.left == self.turn.left)
        planes, best, lowest = self.tangents.planes, self._best(), self.findings.lowest
        if not len(planes.values):
            return False
        steepness = float(np.linalg.norm(planes.slopes[np.argmax(planes.heights(best))]))
        resolution = 1e-14 * (abs(lowest) + steepness)
        tangents = self.tangents.bounded(self.region, best, lowest, resolution)
        stalled = before.stalled + (1 if trial and trial.length > _SHORTEST else self.dimension + 3)
        if self.start_value - lowest > max(resolution, 1e-3 * before.gap) or tangents.gap < 0.9 * before.gap:
            stalled = 0
        done = stalled > self.dimension + 5 or (before.drawn and tangents.gap <= 10 * resolution)
        self.tangents = replace(tangents, stalled=stalled)
        # One plane measured across a kink can fake a minimum, so it must be found again with fresh planes.
        claim = tangents.claim
        if claim is not None and claim[0] - lowest <= 10 * claim[1]:
            if done or tangents.drawn > 2 * self.dimension + 3:
                self.tangents = replace(self.tangents, gap=min(tangents.gap, claim[1]), refuted=0, doubted=0)
        elif done:
            self.tangents = replace(Tangents.none(self.dimension), claim=(lowest, tangents.gap))
        return True

    def _search(self) -> Asking[Trial | None]:
        """Tries steps of several lengths, and gives the point where a plane would tell most."""
        tangents = self.tangents
        trials: list[Trial] = []
        curvature = tangents.curvature / tuning.SOFTER ** (tangents.stalled % 3)
        step, fall = tangents.step(self.region, self.start, self.start_value, curvature)
        for _ in range(min(tuning.TRIES, self.left)):
            position, lowest = self.start + step, self.findings.lowest
            point = self._points(position)
            if fall <= 0 or (point == self.findings.best).all():
                break
            value, length = float((yield from self._ask(point[None]))[0]), float(np.linalg.norm(step))
            gain = (self.start_value - value) / fall if np.isfinite(value) else -np.inf
            if gain > -_PENALTY:
                heights = tangents.planes.heights(position)
                # A step that is cut short stays on the kinks that the full one followed.
                on_kink = (heights > heights.max() - 1e-3 * fall).sum() > 1 or any(
                    tried.on_kink for tried in trials
                )
                trials.append(Trial(position, value, length, news=gain < 0.9, on_kink=bool(on_kink)))
                self.tangents = self.tangents.below(position, value)
            share = 0.5 / max(1 - gain, 1e-9)  # of the step, to the bottom of a parabola
            if value <= lowest and gain > tuning.LONGER_AT:
                curvature = curvature / min(share, tuning.MOST_LONGER)
                step, fall = tangents.step(self.region, self.start, self.start_value, curvature)
                if np.linalg.norm(self.start + step - position) < 0.01 * length:
                    break
            elif self.findings.lowest == self.start_value and (len(trials) < 2 or share < 0.02):
                step, fall = max(share, 0.1) * step, max(share, 0.1) * fall
            else:
                break
        return min(trials, key=lambda trial: (not trial.news, trial.value), default=None)

    def _measure(self, trial: Trial) -> Asking[None]:
        """Adds the plane at the trial, or just beside it. The first also asks again at the trial itself."""
        tangents = self.tangents
        steepness = min(self.state.temperature, 1e3 * abs(trial.value) or np.inf)
        if len(tangents.planes.values):
            # Near a smooth minimum the slope vanishes, and the curvature sets the scale.
            slopes = np.linalg.norm(tangents.planes.slopes, axis=1)
            steepness = np.clip(np.trace(tangents.curvature) / self.dimension, slopes[-1], slopes.max())
        grain = _EPSILON * abs(trial.value) / steepness + self.strands.grain
        Z = self._stencil(trial, grain)
        X = self._points(Z)
        if not trial.on_kink:
            values = np.append(trial.value, (yield from self._ask(X[1:])))
        elif tangents.drawn or tangents.claim or self.task.noise is not None:
            values = yield from self._ask(X)
        else:  # in another batch, since noise that a batch shares hides within one
            asked = yield from self._ask(np.vstack([X, self.findings.best]))
            self.findings = self.findings.repeated(trial.value, asked[-1], 100 * grain * steepness)
            values = asked[:-1]
        with np.errstate(all="ignore"):
            slope = np.linalg.solve(Z[1:] - Z[0], values[1:] - values[0])
        if 1e-150 < np.abs(slope).max() < 1e150:
            reach = np.linalg.norm(Z[1] - Z[0])
            error = 1e-5 * np.linalg.norm(slope) + 10 * self.dimension * steepness * (reach + grain / reach)
            plane = Planes(Z[:1], values[:1], slope[None], np.array([error]))
            self.tangents = tangents.with_plane(plane, self.start, self.start_value)
        elif not slope.any():
            self.tangents = replace(tangents, doubted=0)

    def _stencil(self, trial: Trial, grain: float) -> Array:
        """A point, and n tiny steps from it. They go towards strands, and so stay inside even at a vertex."""
        count, base, reach = 3 * self.dimension + 5, trial.position, min(np.sqrt(grain), 1e-3)
        strands = self.strands.positions[self.turn.rng.permutation(len(self.strands.positions))[:count]]
        if trial.on_kink:
            reach = min(max(min(reach, 1e-6 * trial.length), 1e4 * grain), 1e-3)
            aside = np.clip(0.005 * trial.length, _LEAST_ASIDE * reach, _ASIDE * reach)
            base = base + min(aside, 0.3) * (strands[-1] - base)
        directions = strands[:-1] - base
        widest = qr(directions.T, mode="r", pivoting=True)[1][: self.dimension]
        return np.vstack([base, base + reach / np.sqrt(self.dimension) * directions[widest]])

    def _doubt(self) -> Asking[bool]:
        """Looks for what planes cannot show: lower values at every distance first, then rare noise."""
        tangents, rng, doubted = self.tangents, self.turn.rng, self.tangents.doubted or 0
        missing = doubting_queries(self.task, self.turn) - doubted
        count = min(max(min(doubted, missing), self.dimension + 4), max(self.left - 1, 1))
        shares = rng.uniform(1e-10, 1e-9, count) if doubted else np.logspace(-0.1, -3, count)
        strands = self.strands.positions[rng.integers(len(self.strands.positions), size=count)]
        X = self._points(self.start + shares[:, None] * (strands - self.start))
        values = yield from self._ask(X)
        self.tangents = replace(tangents, doubted=doubted + count)
        with np.errstate(over="ignore"):
            rises = np.where(np.isnan(values), np.inf, values - self.start_value)
        if self.task.noise is None and self.left:
            oddest = int(np.argmax(np.nan_to_num(np.abs(rises), posinf=0)))
            steepest = np.linalg.norm(tangents.planes.slopes[-self.dimension - 1 :], axis=1).max()
            again = float((yield from self._ask(X[[oddest]]))[0])
            self.findings = self.findings.repeated(
                float(values[oddest]), again, 100 * self.strands.grain * steepest
            )
        tight = tangents.gap <= 1e-3 * np.sort(rises)[count // 2] + 1e-12 * abs(self.start_value)
        return bool(doubted or (tight and rises.min() >= -tangents.gap))
