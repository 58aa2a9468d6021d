"""An epoch on an exact objective: step to where its tangent planes point, and measure another."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import qr

from lehr._anneal.guided import schedule, tuning
from lehr._anneal.guided.findings import Findings
from lehr._anneal.guided.state import State
from lehr._anneal.guided.tangents import Tangents
from lehr._arrays import Array
from lehr._solver.batch import Asking, ask
from lehr._solver.solver import Reading, Task, Turn

_EPSILON = np.finfo(float).eps
_TRIES = 6
TRACE = None


def step_cost(dimension: int) -> int:
    return dimension + 1 + _TRIES


@dataclass(frozen=True, eq=False)
class Trial:
    position: Array
    value: float
    length: float
    news: bool  # its value is well above the planes, so a plane there would be a new one
    on_kink: bool


class Descent:
    """One epoch. The findings and the tangents change as its queries come back."""

    def __init__(self, task: Task, turn: Turn, state: State, tangents: Tangents) -> None:
        self.task, self.turn, self.state, self.frame = task, turn, state, state.strands.frame
        self.findings, self.tangents, self.spent = state.findings, tangents, 0
        self.region = task.geometry.region(self.frame)

    def epoch(self) -> Asking[tuple[State, Reading]]:
        if self.tangents.checked is not None:
            going, converged = yield from self._doubt()
        else:
            going, converged = (yield from self._descend()), False
        tangents, findings = self.tangents, self.findings
        sound = tangents.refuted <= 2 + tuning.REFUTED * tangents.drawn
        going = going and not findings.noise and (sound or tangents.drawn < len(self.frame.basis.T) + 10)
        trusted = going and sound and tangents.drawn > 1
        reading = Reading(
            findings.best,
            findings.best_value,
            gap_estimate=tangents.gap if trusted else None,
            noise=findings.noise,
            temperature=tangents.gap / self.region.dimension,
            strands=self.spent,
            repeats=1,
            stop="converged" if converged and trusted else None,
        )
        if TRACE:
            TRACE(self.turn, tangents, findings)
        going = going and (trusted or not converged)
        return replace(self.state, findings=findings, tangents=tangents if going else None), reading

    def _best(self) -> tuple[Array, float]:
        return self.frame.coordinates(self.findings.best), self.findings.best_value

    def _ask(self, points: Array) -> Asking[Array]:
        values = (yield from ask(points, 1)).mean
        self.spent += len(points)
        self.findings = self.findings.seen(points, values)
        return values

    def _descend(self) -> Asking[bool]:
        """False if the planes can do no more."""
        best, value = self._best()
        before = self.tangents
        if not len(before.values):
            trial = Trial(best, value, 1.0, news=True, on_kink=False)
        else:
            trial = yield from self._search(best, value)
        if trial is not None and not (yield from self._touch(trial, best, value)):
            return False
        if not len(self.tangents.values):
            return True
        best, lowest = self._best()
        steepness = float(np.linalg.norm(self.tangents.slopes[np.argmax(self.tangents.heights(best))]))
        resolution = 1e-14 * (abs(lowest) + steepness)
        self._bound(best, lowest, steepness, resolution)
        gained = value - lowest > max(resolution, 1e-9 * before.gap) or self.tangents.gap < 0.9 * before.gap
        stalled = 0 if gained else before.stalled + (1 if trial and trial.length > 1e-9 else len(best) + 2)
        done = stalled > len(best) + 5 or (self.tangents.gap <= 10 * resolution and before.drawn)
        self.tangents = replace(self.tangents, stalled=stalled, checked=0 if done else None)
        return True

    def _bound(self, best: Array, value: float, steepness: float, resolution: float) -> None:
        dimension = len(best)
        gap = self.tangents.gap or steepness * dimension
        for _ in range(4):
            self.tangents = replace(self.tangents, gap=gap)
            _, fall = self.tangents.step(
                self.region, best, value, 1e-3 * gap / dimension**2 * np.eye(dimension)
            )
            gap, before = max(fall, 0) + 1e-2 * gap + resolution, gap
            if 0.1 < gap / before < 10:
                break
        self.tangents = replace(self.tangents, gap=gap)

    def _search(self, best: Array, value: float) -> Asking[Trial | None]:
        """Tries steps of several lengths, and gives the point where a plane would tell most."""
        planes, trials = self.tangents, []
        stiffness = tuning.SOFTEN ** -(planes.stalled % 3)
        step, fall = planes.step(self.region, best, value, stiffness * planes.curvature)
        for _ in range(_TRIES):
            point = self.task.geometry.points(self.frame, best + step)
            if fall <= 0 or (point == self.findings.best).all():
                break
            found, length = float((yield from self._ask(point[None]))[0]), float(np.linalg.norm(step))
            gain = (value - found) / fall if np.isfinite(found) else -np.inf
            lower = found <= self.findings.best_value
            if gain > -1e12:
                heights = np.sort(planes.heights(best + step))
                on_kink = len(heights) > 1 and heights[-1] - heights[-2] < 1e-3 * fall
                trials.append(Trial(best + step, found, length, gain < 0.9, on_kink))
                self.tangents = self.tangents.below(best + step, found)
            if lower and gain > tuning.EXTEND:
                stiffness /= np.clip(0.5 / max(1 - gain, 1e-9), 2, tuning.LONGER)
                longer, fall = planes.step(self.region, best, value, stiffness * planes.curvature)
                if np.linalg.norm(longer - step) < 0.01 * length:
                    break
                step = longer
            elif (
                self.findings.best_value == value
                and gain < tuning.RETRY
                and (len(trials) < tuning.BACKS or gain < -30)
            ):
                share = max(0.5 / (1 - gain), 0.1)  # the bottom of a parabola
                step, fall = share * step, share * fall
            else:
                break
        return min(trials, key=lambda trial: (not trial.news, trial.value), default=None)

    def _touch(self, trial: Trial, best: Array, best_value: float) -> Asking[bool]:
        """Measures a plane by tiny steps towards strands, which stay inside the body even from a vertex."""
        z, value, dimension = trial.position, trial.value, len(best)
        first = not len(self.tangents.values)
        steepness = self.state.temperature if first else np.linalg.norm(self.tangents.slopes[-1])
        steepness = max(steepness, np.trace(self.tangents.curvature) / dimension * (not first))
        if first:
            steepness = min(steepness, 1e3 * abs(value) or steepness)
        grain = _EPSILON * abs(value) / steepness + self.state.strands.grain
        reach = min(np.sqrt(grain), 1e-3)
        strands = self.state.strands.positions
        strands = strands[self.turn.rng.permutation(len(strands))[: 3 * dimension + 5]]
        base = z
        if trial.on_kink or first:  # steps from a kink would mix the slopes of its sides
            reach = max(min(reach, 1e-5 * trial.length), 1e4 * grain)
            base = z + min(300 * reach, 0.1) * (strands[-1] - z)
        directions = strands[:-1] - base
        directions = directions[qr(directions.T, mode="r", pivoting=True)[1][:dimension]]
        Z = base + reach * np.vstack([np.zeros(dimension), directions / np.sqrt(dimension)])
        X = self.task.geometry.points(self.frame, Z)
        if base is z:
            values = np.append(value, (yield from self._ask(X[1:])))
        elif first and self.task.noise is None:
            again = yield from self._ask(np.vstack([X, self.findings.best]))
            self.findings, values = (
                self.findings.repeated(value, again[-1], 100 * grain * steepness),
                again[:-1],
            )
        else:
            values = yield from self._ask(X)
        rises = values[1:] - values[0]
        if not np.isfinite(rises).all():
            return not first
        slope = np.linalg.solve(Z[1:] - Z[0], rises)
        if not 1e-150 < np.abs(slope).max() < 1e150:
            self.tangents = replace(self.tangents, checked=0)
            return not first
        error = 1e-3 * np.linalg.norm(slope) + 10 * dimension * np.sqrt(grain) * steepness
        self.tangents = self.tangents.touching(base, values[0], slope, error, best, best_value)
        return True

    def _doubt(self) -> Asking[tuple[bool, bool]]:
        """Before it claims to have converged, looks for what the planes cannot show: (holds, done)."""
        (best, value), checked, rng = self._best(), self.tangents.checked, self.turn.rng
        strands, point = self.state.strands.positions, self.findings.best
        wanted = schedule.doubting_queries(self.task, self.turn)
        count = min(max(min(checked, wanted - checked), len(best) + 4), self.turn.left - 1)
        # The first look is at every distance, for lower values. The later ones stay close, for rare noise.
        shares = rng.uniform(1e-10, 1e-9, count) if checked else np.logspace(-0.1, -3, count)
        Z = best + shares[:, None] * (strands[rng.integers(len(strands), size=count)] - best)
        X = self.task.geometry.points(self.frame, Z)
        values = yield from self._ask(X)
        self.tangents = replace(self.tangents, checked=checked + count)
        rises = values - value
        if np.isnan(rises).all():
            return bool(checked), checked + count >= wanted
        if self.task.noise is None:
            odd = int(np.nanargmax(np.abs(rises)))
            again = yield from self._ask(X[[odd]])
            self.findings = self.findings.repeated(
                values[odd],
                again[0],
                100
                * self.state.strands.grain
                * np.linalg.norm(self.tangents.slopes[-len(best) - 1 :], axis=1).max(),
            )
        gap = self.tangents.gap
        holds = bool(checked) or (
            np.nanmin(rises) >= -gap and gap <= 1e-3 * np.nanmedian(rises) + 1e-12 * abs(value)
        )
        return holds, checked + count >= wanted
