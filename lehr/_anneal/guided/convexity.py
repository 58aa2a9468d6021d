"""A direct test of convexity, so that the result can warn of an objective that lacks it."""

from dataclasses import replace

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.design import Design
from lehr._anneal.guided.findings import Findings
from lehr._anneal.guided.measure import ROUNDING, bounded
from lehr._arrays import Array
from lehr._solver.batch import Asking, ask
from lehr._solver.solver import Task, Turn

_COST = 3 * tuning.CHORD_REPEATS
_SHALLOWEST = 0.02  # of the three values' range; a shallower dent does the search no harm


def try_chord(findings: Findings, batch: Design, means: Array, task: Task, turn: Turn) -> Asking[Findings]:
    """Asks again at two of the batch's points, and midway. A value above their mean is a dent."""
    means = bounded(means)
    if not _is_due(findings, means, task, turn, turn.left - batch.cost):
        return findings
    # Far ends among the lowest points find a curved valley, and among the higher ones a plateau.
    rows = np.argsort(means)[: max(len(means) // 4, 3) if findings.chords % 2 else len(means) * 2 // 3 + 1]
    distances = np.linalg.norm(batch.positions[rows] - batch.positions[rows[0]], axis=1)
    ends = batch.points[rows[[0, np.argmax(distances)]]]
    points = np.vstack([ends, task.geometry.admitted(task.geometry.snap(ends.mean(0)), ends[0])])
    repeats = tuning.CHORD_REPEATS if findings.noise else 1
    answers = yield from ask(points, repeats)
    values = answers.mean
    error = np.fmax.reduce(answers.stderr, initial=findings.noise / np.sqrt(repeats))
    with np.errstate(all="ignore"):
        margin = (
            tuning.DENT_DEVIATIONS * error + _SHALLOWEST * np.ptp(values) + 1e3 * ROUNDING * abs(values[2])
        )
        dented = bool(values[2] - values[:2].mean() > margin)
    return replace(findings.seen(points, values), chords=findings.chords + 1, dents=findings.dents + dented)


def _is_due(findings: Findings, means: Array, task: Task, turn: Turn, left: int) -> bool:
    if not (turn.epoch and findings.convex and findings.chords < tuning.MOST_CHORDS):
        return False
    if task.tolerance and turn.spent < 10 * _COST * findings.chords:  # it may stop long before its budget
        return False
    if not findings.noise:
        return left > 200
    telling = np.ptp(means) > 8 * findings.noise
    return bool(telling and tuning.CHORD_SHARE * left > _COST * (findings.chords + 1))
