"""The guided walk as a solver."""

from dataclasses import dataclass, replace

import numpy as np

from lehr._anneal.guided import schedule
from lehr._anneal.guided.answer import recommend
from lehr._anneal.guided.fit import Model, refit
from lehr._anneal.guided.history import History
from lehr._anneal.guided.measure import bounded, noise_of, same
from lehr._anneal.guided.quadratic import Quadratic
from lehr._anneal.guided.strands import Strands
from lehr._arrays import Array
from lehr._errors import ObjectiveError
from lehr._solver.batch import Asking, ask
from lehr._solver.solver import Reading, Task, Turn
from lehr._walk.rounding import warm_start

TRACE = None


@dataclass(frozen=True, eq=False)
class State:
    strands: Strands
    answer: Array
    temperature: float = 0.0
    history: History | None = None
    model: Model | None = None
    noise: float = 0.0
    stated: bool = False
    useful_repeats: float = 1.0
    best: Array | None = None
    best_value: float | None = None


@dataclass(frozen=True)
class Guided:
    task: Task
    state_type = State

    def begin(self, rng: np.random.Generator) -> State:
        geometry, start = self.task.geometry, self.task.start
        dimension = geometry.free_dimension
        count = max(15 * min(dimension, 80), 100, schedule.most_points(dimension))
        frame, positions = warm_start(geometry, start, count, rng)
        strands = Strands(frame, positions, Quadratic.zero(dimension))
        return State(strands, geometry.centre if start is None else start, noise=self.task.noise or 0.0)

    def advance(self, state: State, turn: Turn) -> Asking[tuple[State, Reading]]:
        geometry, strands, rng = self.task.geometry, state.strands, turn.rng
        dimension = geometry.free_dimension
        count, repeats = schedule.batch_shape(dimension, turn.spent, turn.left, state.useful_repeats)
        Z = strands.positions[rng.choice(len(strands.positions), count, replace=False)]
        twins = min(count // 2, 1 + count // 12 if turn.epoch else 3)
        if self.task.noise is not None or (repeats == 1 and turn.epoch % 2) or (repeats > 1 and state.stated):
            twins = 0
        if not state.noise:
            Z[0] = strands.frame.coordinates(state.answer)
        Z[count - twins :] = Z[:twins]
        X = geometry.points(strands.frame, Z)
        if not state.noise:
            X[0] = state.answer
            X[count - twins :] = X[:twins]
        answers = yield from ask(X, repeats)
        if not answers.count.any():
            if state.best is None and turn.spent > 200 + 50 * dimension:
                raise ObjectiveError(f"the objective had no value at any of {turn.spent + count:,} points")
            strands, shift, stretch = strands.towards(strands.target, geometry, rng)
            state = replace(state, strands=strands, history=None, model=None)
            return state, Reading(state.answer if state.best is None else state.best)
        means = bounded(answers.mean)
        noise = noise_of(answers, repeats, twins, means == answers.mean)
        if self.task.noise is not None and not noise.freedom:
            noise = replace(noise, alone=self.task.noise, relative=self.task.noise, freedom=5.0)
        state = replace(
            state,
            noise=noise.alone or state.noise,
            stated=answers.values is not None or bool(np.isfinite(answers.stderr).any()),
        )
        lowest = int(np.nanargmin(answers.mean))
        if state.best_value is None or answers.mean[lowest] < state.best_value:
            state = replace(state, best=X[lowest], best_value=answers.mean[lowest])
        spread = np.sort(means)[int(0.7 * count)] - means.min() or np.ptp(means)
        if state.model is None and same(means, means[0]):
            strands, shift, stretch = strands.towards(strands.target, geometry, rng)
            flat = turn.spent > 500 + 100 * dimension
            remarks = ("The objective is flat: every query had the same value.",)
            return replace(state, strands=strands), Reading(
                state.best,
                state.best_value,
                noise=state.noise,
                remarks=remarks,
                stop="converged" if flat else None,
            )
        temperature = min(state.temperature or spread / 1.5, 5 * spread or np.inf)
        temperature = max(temperature, 1e-3 * spread * (not state.noise), 1e-15 * abs(means.min()))
        full = np.ones(count)
        epochs = np.full(count, turn.epoch)
        batch = History(
            Z, means, repeats * full, epochs, noise.relative * full, noise.freedom * full, 0 * full
        )
        history = batch if state.history is None else state.history.joined(batch)
        model = state.model or Model(Quadratic.zero(dimension), np.zeros(dimension), temperature / 2)
        model = replace(model, misfit=min(model.misfit, spread or np.inf))
        fit = refit(model, history, temperature, history.variances(temperature))
        found = recommend(fit, geometry.region(strands.frame))
        answer = geometry.points(strands.frame, found.point[None])
        if geometry.has_membership:
            answer = geometry.admitted(answer, geometry.points(strands.frame, np.zeros((1, dimension)))[0])
        fall = schedule.cooling(fit, strands.target, count, bool(state.noise))
        convex = fit.quadratic.floored(0)
        moved, shift, stretch = strands.towards(convex.scaled(np.exp(fall)), geometry, rng)
        model = Model(
            convex.scaled(temperature),
            found.force * temperature,
            np.sqrt(fit.misfit) * temperature,
            fit.sharpness,
            fit.drift_width,
        )
        history = replace(history, residuals=fit.residuals * temperature)
        worth = history.batch_sums(fit.weights) / np.repeat(history.sizes, history.sizes)
        worth[history.epochs > turn.epoch - 3] = np.inf
        keep = np.sort(np.argsort(-worth, kind="stable")[: schedule.window(dimension)])
        keep = keep[worth[keep] > 1e-4 * fit.weights[-count:].mean()]
        useful = 1.0
        if state.noise:
            useful = 2 * repeats * fit.noise / fit.misfit if fall > 0.02 else 1e18
        state = replace(
            state,
            strands=moved,
            answer=answer[0],
            temperature=temperature * np.exp(-fall),
            history=history.only(keep).moved(shift, stretch),
            model=model.moved(shift, stretch),
            useful_repeats=useful,
        )
        if TRACE:
            TRACE(turn, state, fit, found, count, repeats, fall, strands)
        value = fit.level + temperature * float(fit.quadratic.values(found.point))
        gap = found.gap * temperature
        exact = not state.noise
        tiny = (
            np.ptp(answers.mean) < 1e-12 * abs(means.min())
            or (moved.frame.spread <= 1e-13 * geometry.frame.spread).all()
        )
        return state, Reading(
            x=state.best if exact and (tiny or turn.spent < 1000) else state.answer,
            value=value,
            stderr=fit.slope_error * temperature,
            gap_estimate=gap if turn.spent > (dimension + 1) * (dimension + 2) else None,
            noise=state.noise,
            temperature=temperature,
            strands=count,
            repeats=repeats,
            spread=moved.frame.spread,
            stop="converged"
            if tiny
            else "budget"
            if state.noise and turn.left - count * repeats < max(3, repeats)
            else None,
        )
