"""One epoch of annealing: query, refit, answer, cool, walk."""

from dataclasses import dataclass, replace

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.answer import Answer, recommend
from lehr._anneal.guided.basis import Model
from lehr._anneal.guided.design import Design, design
from lehr._anneal.guided.fit import Fit, refit
from lehr._anneal.guided.intake import take_in
from lehr._anneal.guided.measure import bounded, same
from lehr._anneal.guided.safeguard import look_again
from lehr._anneal.guided.schedule import Schedule, doubting_queries
from lehr._anneal.guided.state import State
from lehr._anneal.guided.strands import Strands
from lehr._arrays import Array
from lehr._errors import ObjectiveError
from lehr._solver.batch import Asking, ask
from lehr._solver.records import StopReason
from lehr._solver.solver import Reading, Task, Turn

_FLAT = "The objective looks flat: every query had the same value."
_ROUGH = "The objective is rough, so x is the bottom of its trend and not the lowest query."
_LUCKY = 6  # deviations of the roughness; a query that is lower still is a find, not a ripple


@dataclass(frozen=True)
class Annealing:
    task: Task
    turn: Turn

    def epoch(self, state: State) -> Asking[tuple[State, Reading]]:
        batch = design(state, self.task, self.turn)
        answers = yield from ask(batch.points, batch.repeats)
        state = replace(state, findings=state.findings.seen(batch.points, answers.mean))
        if not answers.count.any():
            return self._blind(state)
        means = bounded(answers.mean)
        if not state.temperature and same(means, means[0]):
            return self._flat(state)
        taken_for_exact = bool(state.temperature) and not state.findings.noise
        state = take_in(state, batch, answers, self.task, self.turn)
        temperature = state.temperature
        state, fit, answer = self._anneal(state, batch)
        state = yield from look_again(state, batch, answers.mean, fit.outlier, self.task, self.turn)
        if taken_for_exact and state.findings.noise:
            return self._restart(state)
        reading = self._reading(state, temperature, batch, answer)
        if not state.findings.noise:
            reading = self._no_worse_than_best(reading, state, np.sqrt(fit.scatter.misfit) * temperature)
        elif state.pace.rank_unit:
            reading = replace(reading, x=batch.points[np.argmin(means)])
        return state, replace(reading, stop=self._ending(state, batch, means))

    def _anneal(self, state: State, batch: Design) -> tuple[State, Fit, Answer]:
        assert state.model is not None
        assert state.history is not None
        geometry, temperature = self.task.geometry, state.temperature
        fit = refit(state.model, state.history, temperature)
        answer = recommend(fit, state, geometry, self.turn)
        schedule = Schedule(state, batch, fit, self.turn, answer.on_vertex)
        convex = fit.quadratic.floored(0)  # a concave part would widen the strands, and run away
        boldness = tuning.WARY_STEP if state.pace.wary or state.pace.rank_unit else 1.0
        strands, shift, stretch = state.strands.towards(
            convex.scaled(np.exp(schedule.fall)), geometry, self.turn.rng, boldness
        )
        model = Model(convex, answer.force, np.sqrt(fit.scatter.misfit), fit.sharpness)
        history = replace(state.history, residuals=fit.residuals * temperature)
        gap = max(answer.gap * temperature, tuning.GAP_MEMORY * (state.gap_estimate or 0))
        informed = self.turn.spent > 4 * (geometry.free_dimension + 2) and not state.pace.rank_unit
        state = replace(
            state,
            strands=strands,
            answer=answer.point,
            temperature=temperature * np.exp(-schedule.fall),
            history=history.trimmed(fit.worth, schedule.window).moved(shift, stretch),
            model=model.scaled(temperature).moved(shift, stretch),
            gap_estimate=gap if informed else None,
            pace=schedule.next_pace(np.exp(np.linalg.slogdet(stretch)[1] / len(stretch))),
        )
        return state, fit, answer

    def _reading(self, state: State, temperature: float, batch: Design, answer: Answer) -> Reading:
        noise = state.findings.noise
        reading = Reading(state.answer, noise=noise, strands=len(batch.points), repeats=batch.repeats)
        if state.pace.rank_unit or state.history is None:
            return reading
        own = min(state.history.noises[-1] / noise, 1) if noise and batch.repeats > 1 else 1
        shared = noise * np.sqrt((1 - own**2) / batch.repeats)  # it cancels in the fit, but not in the value
        return replace(
            reading,
            value=answer.value * temperature,
            stderr=np.hypot(answer.value_error * temperature, shared),
            gap_estimate=state.gap_estimate,
            temperature=temperature,
        )

    def _no_worse_than_best(self, reading: Reading, state: State, roughness: float) -> Reading:
        findings = state.findings
        lucky = reading.value is not None and reading.value - findings.lowest < _LUCKY * roughness
        if state.pace.rough_epochs > 5 and lucky and not findings.tied:
            return replace(reading, remarks=(_ROUGH,))
        # The best query may be well above the model's minimum, which has not been asked yet.
        above = 0 if reading.value is None else max(findings.lowest - reading.value, 0)
        gap = None if reading.gap_estimate is None else reading.gap_estimate + above
        return replace(reading, x=findings.best, value=findings.best_value, stderr=None, gap_estimate=gap)

    def _ending(self, state: State, batch: Design, means: Array) -> StopReason | None:
        findings, frame = state.findings, state.strands.frame
        narrow = (frame.spread <= 1e-14 * (self.task.geometry.frame.spread + np.abs(frame.origin))).all()
        if findings.noise and not narrow:  # the final estimate makes better use of a few last queries
            return "budget" if self.turn.left - batch.cost < max(batch.cost / 2.5, 4) else None
        level = len(means) > 3 and np.ptp(np.append(means, findings.lowest)) <= 1e-12 * abs(findings.lowest)
        stale = findings.stale > tuning.STALE_EPOCHS + 5 * self.task.geometry.free_dimension
        doubted = self.turn.spent >= doubting_queries(self.task, self.turn)
        return "converged" if doubted and (narrow or level or stale) else None

    def _restart(self, state: State) -> tuple[State, Reading]:
        """The objective was taken for exact, and is not. The strands may have frozen anywhere."""
        start = state.findings.best if self.task.geometry.has_membership else None
        strands = Strands.uniform(self.task.geometry, start, len(state.strands.positions), self.turn.rng)
        fresh = State(strands, state.findings.best, state.findings, state.luck)
        return fresh, Reading(fresh.answer, noise=fresh.findings.noise)

    def _out_of_patience(self, patience: int) -> bool:
        return self.turn.spent > patience * (self.task.geometry.free_dimension + 8)

    def _blind(self, state: State) -> tuple[State, Reading]:
        """No point had a value: look again, and nearer to where one had."""
        strands, findings = state.strands, state.findings
        if findings.best_value is None and self._out_of_patience(tuning.BLIND_PATIENCE):
            raise ObjectiveError(
                f"the objective had no value in any of its first {self.turn.spent:,} queries"
            )
        goal = strands.target.scaled(0) if findings.best_value is None else strands.around(findings.best, 0.5)
        strands = strands.towards(goal, self.task.geometry, self.turn.rng)[0]
        state = replace(state, strands=strands, history=None, model=None, gap_estimate=None)
        return state, Reading(findings.best, noise=findings.noise or self.task.noise)

    def _flat(self, state: State) -> tuple[State, Reading]:
        """All values so far are the same: look all over the body."""
        strands, findings = state.strands, state.findings
        strands = strands.towards(strands.target.scaled(0), self.task.geometry, self.turn.rng)[0]
        reading = Reading(findings.best, findings.best_value, noise=self.task.noise)
        if findings.tied:
            stop: StopReason | None = "converged" if self._out_of_patience(tuning.FLAT_PATIENCE) else None
            reading = replace(reading, noise=findings.noise, remarks=(_FLAT,), stop=stop)
        return replace(state, strands=strands), reading
