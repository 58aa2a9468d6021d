"""Direct tests of convexity, so that the result can warn of an objective that lacks it."""

from dataclasses import replace

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.findings import Findings
from lehr._anneal.guided.measure import bounded
from lehr._arrays import Array
from lehr._body.frame import Frame
from lehr._solver.batch import ROUNDING, Asking, ask
from lehr._solver.solver import Task, Turn

_LEAST_SHARE = 4  # queries; a budget whose share for chords is smaller spares none
_SHALLOWEST = 0.02  # of the three values' range; a shallower dent does the search no harm


def chord_is_due(findings: Findings, task: Task, turn: Turn, left: int) -> bool:
    if turn.epoch % tuning.CHORD_EPOCHS != 2 or not findings.convex or findings.chords >= tuning.MOST_CHORDS:
        return False
    cost = 3 * _repeats(findings) * (findings.chords + 1)
    early = task.tolerance and cost > turn.spent / 10  # such a run may stop long before its budget
    return max(cost, _LEAST_SHARE) < tuning.CHORD_SHARE * left and not early


def try_chord(findings: Findings, frame: Frame, Z: Array, values: Array, task: Task) -> Asking[Findings]:
    """Asks again at a low point of Z, at a far one that is also low, and midway. A bump there is a dent."""
    low = int(np.argmin(values))
    rises = values - values[low]
    floor = np.sort(rises)[len(rises) // 10] + findings.noise + np.finfo(float).tiny
    distances = np.linalg.norm(Z - Z[low], axis=1)
    far = int(np.argmax(distances * (floor / (rises + floor)) ** (1 / 3)))
    geometry, repeats = task.geometry, _repeats(findings)
    points = geometry.points(frame, np.array([Z[low], Z[far], (Z[low] + Z[far]) / 2]))
    findings = replace(findings, chords=findings.chords + 1)
    if geometry.has_membership and not geometry.member(points).all():
        return findings
    answers = yield from ask(points, repeats)
    first, second, middle = answers.mean
    error = np.fmax.reduce(answers.stderr, initial=findings.noise / np.sqrt(repeats))
    with np.errstate(all="ignore"):
        slight = _SHALLOWEST * np.ptp(answers.mean) + 1e3 * ROUNDING * abs(middle)
        dented = middle - (first + second) / 2 > tuning.DENT_DEVIATIONS * error + slight
    # A penalty is a way to state a wall, and no dent.
    dented = dented and np.array_equal(answers.mean, bounded(answers.mean))
    return replace(findings.seen(points, answers.mean), dents=findings.dents + int(dented))


def has_terrace(points: Array, values: Array) -> bool:
    """Whether two points share a value above the lowest, as on a step or a plateau."""
    order = np.argsort(values)
    points, values = points[order], values[order]
    shared = (values[1:] == values[:-1]) & np.diff(points, axis=0).any(1)
    return bool((shared & (values[1:] > values[0])).any())


def _repeats(findings: Findings) -> int:
    return tuning.CHORD_REPEATS if findings.noise else 1
