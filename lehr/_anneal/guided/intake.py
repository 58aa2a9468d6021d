"""Takes a batch's answers into the state, on a scale that a quadratic can fit."""

from dataclasses import replace

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.basis import Model
from lehr._anneal.guided.design import Design
from lehr._anneal.guided.history import History
from lehr._anneal.guided.luck import luck_of, without
from lehr._anneal.guided.measure import Noise, bounded, noise_of, normal_scores, wildness
from lehr._anneal.guided.state import State
from lehr._arrays import Array
from lehr._solver.batch import Answers
from lehr._solver.solver import Task, Turn

_STATED_FREEDOM = 5.0  # a user's `noise` counts for little against a measure
_WILDNESS_MEMORY = 4  # batches
_STALEST = 1e12  # temperatures; a model with more relief is left over from values of another order
_HOTTEST = 20  # spreads of a batch's values; a higher temperature is left over from far larger ones


def take_in(state: State, batch: Design, answers: Answers, task: Task, turn: Turn) -> State:
    """At least one answer has a value, and unless there is a temperature, two differ."""
    noise = _noise(state, batch, answers, task)
    state = replace(state, findings=state.findings.noisy(noise.alone))
    if (luck := luck_of(answers)) is not None:
        places = task.geometry.frame.coordinates(batch.points)
        state = replace(state, luck=state.luck.tested(luck, places, batch.positions))
        if state.luck.is_blind(turn.spent + turn.left):
            answers = without(luck, answers)
            noise = _noise(state, batch, answers, task)
    rows = _rows(batch, answers, noise, turn.epoch)
    errors = np.nan_to_num(answers.stderr, nan=state.findings.noise / np.sqrt(batch.repeats))
    state = _with_wildness(state, wildness(bounded(answers.mean)[~batch.inner], errors[~batch.inner]))
    if state.pace.rank_unit:
        exact = np.full(len(rows.means), float(tuning.POOLED_FREEDOM))
        rows = replace(
            rows, means=state.pace.rank_unit * normal_scores(rows.means), noises=0 * exact, freedoms=exact
        )
    errors_given = answers.values is not None or bool(np.isfinite(answers.stderr).any())
    return replace(
        _on_scale(state, rows.means),
        history=rows if state.history is None else state.history.joined(rows),
        pace=replace(state.pace, errors_given=errors_given),
    )


def _noise(state: State, batch: Design, answers: Answers, task: Task) -> Noise:
    means = bounded(answers.mean)
    noise = noise_of(answers, batch.repeats, means == answers.mean, batch.twins)
    if task.noise is not None and not (noise.freedom and task.noise):
        return Noise(task.noise, task.noise, _STATED_FREEDOM)
    # Noise that was seen before a restart may be too rare to show in this batch.
    if state.history is None and not noise.alone and state.findings.noise:
        return Noise(state.findings.noise, state.findings.noise, _STATED_FREEDOM)
    # A sum that is added up in another order can differ by as much as the next point in floating point.
    rounding = 100 * state.strands.grain * (np.sort(means)[len(means) // 2] - means.min())
    return noise if noise.alone > rounding else Noise(0.0, 0.0, noise.freedom)


def _rows(batch: Design, answers: Answers, noise: Noise, epoch: int) -> History:
    """Each shell has its own noise, where the answers tell it."""
    means, each = bounded(answers.mean), np.ones(len(batch.points))
    noises, freedoms = noise.relative * each, noise.freedom / (1 + batch.inner.any()) * each
    if batch.inner.any() and np.isfinite(answers.stderr).any():
        for shell in (batch.inner, ~batch.inner):
            own = noise_of(answers, batch.repeats, shell & (means == answers.mean), 0)
            noises[shell], freedoms[shell] = own.relative, own.freedom
    groups = 2 * epoch + ~batch.inner
    rows = History(batch.positions, means, batch.repeats * each, groups, noises, freedoms, np.nan * each)
    return rows.only(np.argsort(groups, kind="stable"))


def _with_wildness(state: State, newest: float) -> State:
    """A switch between values and ranks keeps the strands, and starts the model afresh."""
    pace = state.pace
    pace = replace(pace, wildness=pace.wildness + (newest - pace.wildness) / _WILDNESS_MEMORY)
    ranked = pace.wildness > (tuning.TAME if pace.rank_unit else tuning.WILD)
    if ranked == bool(pace.rank_unit):
        return replace(state, pace=pace)
    pace = replace(pace, rank_unit=float(ranked))
    return replace(state, pace=pace, history=None, model=None, temperature=0.0, gap_estimate=None)


def _on_scale(state: State, values: Array) -> State:
    """The first temperature comes from the spread of the values, so that their unit does not matter."""
    dimension, lowest = state.strands.positions.shape[1], values.min()
    spread = np.sort(values)[int(0.7 * len(values))] - lowest or np.ptp(values)
    hottest = _HOTTEST * max(spread, state.findings.noise * (not state.pace.rank_unit))
    temperature = min(state.temperature or spread / np.sqrt(dimension), hottest or np.inf)
    temperature = max(temperature, 1e-15 * abs(lowest), 1e-290)
    model = state.model
    if model is None or model.quadratic.relief / _STALEST > temperature:
        model = Model(state.strands.target.scaled(temperature), np.zeros(dimension), spread)
    misfit = min(model.misfit, spread or np.inf, 1e30 * float(temperature))
    return replace(state, temperature=temperature, model=replace(model, misfit=misfit))
