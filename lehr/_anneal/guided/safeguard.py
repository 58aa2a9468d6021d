"""Second looks at what a quadratic cannot be trusted on: walls, first signs of noise, and convexity."""

from dataclasses import replace

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.convexity import chord_is_due, has_terrace, try_chord
from lehr._anneal.guided.design import CANDIDATES, Design
from lehr._anneal.guided.measure import bounded
from lehr._anneal.guided.state import State
from lehr._arrays import Array
from lehr._body.geometry import Geometry
from lehr._solver.batch import Asking, ask
from lehr._solver.solver import Task, Turn

_WIDE = 0.01  # of the body; on a finer scale, terraces are only the objective's last digits


def look_again(
    state: State, batch: Design, means: Array, outlier: float, task: Task, turn: Turn
) -> Asking[State]:
    """`outlier` is the batch's highest residual, in deviations."""
    left, sound = turn.left - batch.cost, means == bounded(means)
    walled = outlier > tuning.OUTLIER or not sound.all()
    wary = tuning.WARY_EPOCHS if walled else max(state.pace.wary - 1, 0)
    findings, answer, frame = state.findings, state.answer, state.strands.frame
    if findings.noise and wary and left >= CANDIDATES * batch.repeats:
        answer = yield from _clear_of_walls(state, batch.repeats, task.geometry)
        left -= CANDIDATES * batch.repeats
    if not findings.noise and (frame.spread > _WIDE * task.geometry.frame.spread).any():
        findings = replace(findings, dents=findings.dents + has_terrace(batch.points[sound], means[sound]))
    if not findings.noise and walled and left and task.noise is None:  # an outlier may be a rare cost
        highest = int(np.nanargmax(means))
        first, again = float(means[highest]), float((yield from ask(batch.points[[highest]], 1)).mean[0])
        findings, left = findings.repeated(first, again, 1e-6 * (first - findings.lowest)), left - 1
    if state.history is not None and chord_is_due(findings, task, turn, left):
        findings = yield from try_chord(findings, frame, state.history.points, state.history.means, task)
    return replace(state, answer=answer, findings=findings, pace=replace(state.pace, wary=wary))


def _clear_of_walls(state: State, repeats: int, geometry: Geometry) -> Asking[Array]:
    """The answer may lie just inside a steep wall. If so, it retreats towards the strands' centre."""
    shares = np.linspace(0, 1, CANDIDATES)[:, None]
    points = geometry.snap(state.answer + shares * (state.strands.frame.origin - state.answer))
    points = geometry.admitted(points, state.answer)
    means = np.nan_to_num((yield from ask(points, repeats)).mean, nan=np.inf)
    margin = tuning.DENT_DEVIATIONS * state.findings.noise / np.sqrt(repeats)
    return points[np.argmax(means <= means.min() + margin)]
