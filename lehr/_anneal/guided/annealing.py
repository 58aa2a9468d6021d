"""One epoch of annealing: query, refit, answer, cool, walk."""

from dataclasses import dataclass, replace

import numpy as np

from lehr._anneal.guided import convexity, schedule, tuning
from lehr._anneal.guided.answer import recommend
from lehr._anneal.guided.design import Design, design
from lehr._anneal.guided.fit import Fit, Model, refit
from lehr._anneal.guided.history import History
from lehr._anneal.guided.luck import luck_of, without
from lehr._anneal.guided.measure import Noise, bounded, noise_of, normal_scores, same, wildness
from lehr._anneal.guided.state import State
from lehr._arrays import Array
from lehr._errors import ObjectiveError
from lehr._solver.batch import Answers, Asking, ask
from lehr._solver.solver import Reading, Task, Turn

TRACE = None
_FLAT = "The objective looks flat: every query had the same value."
_ROUGH = "The objective is rough, so x is the bottom of its trend and not the lowest query."


@dataclass(frozen=True)
class Annealing:
    task: Task
    turn: Turn

    def epoch(self, state: State) -> Asking[tuple[State, Reading]]:
        batch = design(state, self.task, self.turn)
        answers = yield from ask(batch.points, batch.repeats)
        left = self.turn.left - len(batch.points) * batch.repeats
        state = replace(state, findings=state.findings.seen(batch.points, answers.mean))
        if not answers.count.any():
            return self._blind(state)
        luck = luck_of(answers) if tuning.LUCK else None
        if luck is not None:
            places = self.task.geometry.frame.coordinates(batch.points)
            state = replace(state, luck=state.luck.tested(luck, places, batch.positions))
            if state.luck.is_blind(self.turn.spent + self.turn.left):
                answers = without(luck, answers)
        means = bounded(answers.mean)
        if not state.temperature and same(means, means[0]):
            return self._flat(state, noise_of(answers, batch.repeats, means == answers.mean, batch.twins))
        state = self._recorded(state, batch, answers, means)
        state, reading, fit = self._annealed(state, batch, means)

        findings = state.findings
        telling = not findings.noise or np.ptp(means) > 8 * findings.noise
        affordable = left > (50 * convexity.COST * (findings.chords + 1) if findings.noise else 200)
        if self.task.tolerance:
            affordable &= self.turn.spent > 10 * convexity.COST * findings.chords
        if (
            telling
            and affordable
            and self.turn.epoch
            and findings.convex
            and findings.chords < convexity.MOST_CHORDS
        ):
            order = np.argsort(means)[
                : max(len(means) // 4, 3) if findings.chords % 2 else len(means) * 2 // 3 + 1
            ]
            lowest = order[
                [0, np.argmax(np.linalg.norm(batch.positions[order] - batch.positions[order[0]], axis=1))]
            ]
            findings = yield from convexity.try_chord(findings, batch.points[lowest], self.task.geometry)
            state = replace(state, findings=findings)
        if findings.noise and left < max(batch.repeats, 4):
            reading = replace(reading, stop="budget")  # the final estimate makes better use of the rest
        return state, reading

    def _patience_over(self, share: float) -> bool:
        return self.turn.spent > share * (self.task.geometry.free_dimension + 8)

    def _blind(self, state: State) -> tuple[State, Reading]:
        """No point had a value: look further afield, or nearer to where one had."""
        geometry, strands, best = self.task.geometry, state.strands, state.findings.best
        if best is None and self._patience_over(tuning.BLIND):
            raise ObjectiveError(
                f"the objective had no value in any of the first {self.turn.spent:,} queries"
            )
        goal = strands.target if best is None else strands.around(best, 0.5)
        state = replace(
            state, strands=strands.towards(goal, geometry, self.turn.rng)[0], history=None, model=None
        )
        return state, Reading(state.answer if best is None else best, noise=state.findings.noise or None)

    def _flat(self, state: State, noise: Noise) -> tuple[State, Reading]:
        strands = state.strands.towards(state.strands.target.scaled(0), self.task.geometry, self.turn.rng)[0]
        findings = state.findings.noisy(noise.alone)
        known = findings.tied or noise.freedom > 0
        reading = Reading(
            state.answer if findings.best is None else findings.best,
            findings.best_value,
            noise=findings.noise if known else self.task.noise,
            remarks=(_FLAT,) if findings.tied else (),
            stop="converged" if self._patience_over(tuning.FLAT) else None,
        )
        return replace(state, strands=strands, findings=findings), reading

    def _recorded(self, state: State, batch: Design, answers: Answers, means: Array) -> State:
        """With the batch in its history, and a temperature and a model of the same scale."""
        dimension, sound = self.task.geometry.free_dimension, means == answers.mean
        noise = noise_of(answers, batch.repeats, sound, batch.twins)
        if noise.alone < 100 * state.strands.grain * (np.median(means) - means.min()):
            noise = Noise(0.0, 0.0, noise.freedom)
        if self.task.noise is not None and not (noise.freedom and self.task.noise):
            noise = Noise(self.task.noise, self.task.noise, 5.0)
        outer = means[~batch.inner]
        typical = np.sort(answers.stderr)[len(means) // 2] if batch.repeats > 1 else noise.relative
        wild = state.pace.wildness + (wildness(outer, np.nan_to_num(typical)) - state.pace.wildness) / 4
        ranked = wild > (tuning.TAME if state.pace.rank_unit else tuning.WILD)
        if ranked != bool(state.pace.rank_unit):
            state = replace(state, history=None, model=None, temperature=0.0)
        unit = (state.pace.rank_unit or 1.0) if ranked else 0.0
        values = unit * normal_scores(means) if ranked else means
        rows = batch.record(answers, values, sound, noise, self.turn.epoch)
        if ranked:
            rows = replace(rows, noises=0 * rows.noises, freedoms=np.full(len(means), 1e3))
        spread = np.sort(values)[int(0.7 * len(values))] - values.min() or np.ptp(values)
        temperature = min(state.temperature or spread / np.sqrt(dimension), 20 * spread or np.inf)
        temperature = max(temperature, 1e-15 * abs(values.min()), 1e-290)
        model = state.model or Model(state.strands.target.scaled(temperature), np.zeros(dimension), spread)
        errors_given = answers.values is not None or bool(np.isfinite(answers.stderr).any())
        return replace(
            state,
            findings=state.findings.noisy(noise.alone),
            temperature=temperature,
            history=rows if state.history is None else state.history.joined(rows),
            model=replace(model, misfit=min(model.misfit, spread or np.inf)),
            pace=replace(state.pace, errors_given=errors_given, wildness=wild, rank_unit=unit),
        )

    def _annealed(self, state: State, batch: Design, means: Array) -> tuple[State, Reading, Fit]:
        assert state.history is not None
        assert state.model is not None
        geometry, turn, temperature, findings = (
            self.task.geometry,
            self.turn,
            state.temperature,
            state.findings,
        )
        dimension, ranked, count = geometry.free_dimension, bool(state.pace.rank_unit), len(means)
        fit = refit(state.model, state.history, temperature)
        found = recommend(fit, state.strands, state.answer, geometry, turn)
        rough = (
            fit.excess > max(fit.noise, tuning.ROUGH * dimension / (2 if state.pace.rough_epochs else 1))
            and not ranked
            and not findings.convex
        )
        fall = schedule.cooling(fit, state.strands.target, count, turn, ranked, rough)
        convex = fit.quadratic.floored(0)
        strands, shift, stretch = state.strands.towards(convex.scaled(np.exp(fall)), geometry, turn.rng)
        model = Model(
            convex.scaled(temperature),
            found.force * temperature,
            np.sqrt(fit.misfit) * temperature,
            fit.sharpness,
        )
        useful = 1.0
        if findings.noise:
            useful = 2 * min(findings.noise / temperature, 1e9) ** 2 / fit.misfit
            useful = max(useful, 1.0) if fall > 0.02 and not ranked else 1e18 if not ranked else 1.0
        if findings.noise and fall > 0.15 and fit.slope_error < tuning.KNOWN * tuning.THRIFT:
            useful = min(useful, max(batch.repeats / 1.5, 8))
        gap = None
        if not ranked and turn.spent > 4 * dimension + 8:
            gap = max(found.gap * temperature, tuning.CAUTION * (state.gap_estimate or 0))
        pace = replace(
            state.pace,
            useful_repeats=useful,
            noise_bound=fit.noise > fit.excess * tuning.BOUND
            and not ranked
            and bool(findings.noise)
            and fit.drift @ fit.drift / dimension > tuning.SHELL * fit.slope_error**2
            and fit.slope_error > tuning.SHELLAT * tuning.KNOWN,
            rough_epochs=state.pace.rough_epochs + 1 if rough else 0,
            rank_unit=state.pace.rank_unit * np.exp(np.linalg.slogdet(stretch)[1] / dimension),
        )
        history = self._kept(replace(state.history, residuals=fit.residuals * temperature), fit, count, rough)
        before = state
        state = replace(
            state,
            strands=strands,
            answer=found.point,
            temperature=temperature * np.exp(-fall),
            history=history.moved(shift, stretch),
            model=model.moved(shift, stretch),
            gap_estimate=gap,
            pace=pace,
        )
        if TRACE:
            TRACE(turn, state, fit, found, count, batch.repeats, fall, before.strands)
        value = fit.level + temperature * float(fit.quadratic.values(found.position))
        reading = Reading(
            x=found.point,
            value=None if ranked else value,
            stderr=None if ranked else temperature * np.hypot(fit.level_error, found.value_error),
            gap_estimate=gap,
            noise=findings.noise,
            temperature=None if ranked else temperature,
            strands=count,
            repeats=batch.repeats,
            spread=strands.frame.spread,
        )
        narrow = (
            strands.frame.spread <= 1e-14 * (geometry.frame.spread + np.abs(strands.frame.origin))
        ).all()
        settled = not findings.noise and np.ptp(means) <= 1e-12 * abs(means.min()) and count > 3
        settled = settled and self.turn.spent >= schedule.doubting_queries(self.task, turn)
        if narrow or (settled and same(means.min(), findings.best_value)):
            reading = replace(reading, stop="converged")
        elif not findings.noise and pace.rough_epochs > tuning.ROUGH_EPOCHS:
            reading = replace(reading, stop="converged")
        if not findings.noise or ranked:
            lucky = value - findings.best_value < 6 * np.sqrt(fit.misfit) * temperature
            if pace.rough_epochs > 5 and lucky and not findings.tied and not findings.convex:
                reading = replace(reading, remarks=(_ROUGH,))
            else:
                reading = replace(reading, x=findings.best, value=findings.best_value, stderr=None)
        return state, reading, fit

    def _kept(self, history: History, fit: Fit, count: int, rough: bool) -> History:
        """The newest groups, and of the others those that say most about the slope."""
        worth = history.by_row(history.sums(fit.weights) / history.sizes)
        least = 1e-4 * worth[-1]
        worth[history.groups // 2 > self.turn.epoch - 3] = np.inf
        rows = np.argsort(-worth, kind="stable")[: schedule.window(history.points.shape[1], rough)]
        return history.only(np.sort(rows[worth[rows] > least]))
