"""A direct test of convexity, so that the result can warn of an objective that lacks it."""

from dataclasses import replace

import numpy as np

from lehr._anneal.guided.findings import Findings
from lehr._anneal.guided.measure import ROUNDING
from lehr._arrays import Array
from lehr._body.geometry import Geometry
from lehr._solver.batch import Asking, ask

_REPEATS = 4
_DEVIATIONS = 5.0
MOST_CHORDS = 30
COST = 3 * _REPEATS


def try_chord(findings: Findings, ends: Array, geometry: Geometry) -> Asking[Findings]:
    """Two low points with a higher one midway are a dent."""
    points = np.vstack([ends, geometry.snap(ends.mean(0))])
    repeats = _REPEATS if findings.noise else 1
    answers = yield from ask(points, repeats)
    error = np.fmax.reduce(answers.stderr, initial=findings.noise / np.sqrt(repeats))
    margin = _DEVIATIONS * error + 1e3 * ROUNDING * np.abs(answers.mean).max()
    margin += 0.02 * np.ptp(answers.mean)
    dented = bool(answers.mean[2] - answers.mean[:2].mean() > margin)
    findings = findings.seen(points, answers.mean)
    return replace(findings, chords=findings.chords + 1, dents=findings.dents + dented)
