"""The point that a fit recommends, and how far it may be from the optimum."""

from dataclasses import dataclass

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.fit import Fit
from lehr._anneal.guided.quadratic import Quadratic
from lehr._arrays import Array
from lehr._body.quadratic import minimiser
from lehr._body.region import Region


@dataclass(frozen=True, eq=False)
class Answer:
    """In the strands' frame, and in units of the temperature."""

    point: Array
    force: Array
    gap: float


def recommend(fit: Fit, region: Region) -> Answer:
    values, axes = np.linalg.eigh(fit.quadratic.curvature)
    trust = max(1 - fit.curvature_error**2 / max(values.var(), 1e-300), 0.0) if len(values) > 2 else 1.0
    doubt = fit.curvature_error * np.sqrt(trust + 1 / len(values))
    values = values.mean() + np.sqrt(trust) * (values - values.mean())
    values = np.maximum(values, max(tuning.FLOOR * doubt, 1e-7))
    damped = Quadratic(fit.quadratic.slope - tuning.REACH * fit.drift, axes * values @ axes.T)
    point = minimiser(region, damped.slope, damped.curvature)
    error = np.sqrt(fit.answer_error**2 + 0.05 * fit.drift @ fit.drift / len(values))
    misses = np.minimum(error / values, 2)
    kink = 2 * max(fit.sharpness, 0) * min(np.sqrt(fit.misfit / len(values)) / 0.3, 1)
    gap = 3 * (error * misses / 2 + kink * misses * values).sum()
    return Answer(point, damped.gradient(point), float(gap))
