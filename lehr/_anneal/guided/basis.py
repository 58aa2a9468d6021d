"""The model of the objective as strands of any width see it, laid out for regression.

Strands that are w times as wide in variance have the heat h = w^(1−β), and see

    force·z + w^−β · (q(z) − force·z + (h − 1) drift·z),

where q is what the present strands see. The sharpness β is 0 in a bowl and ½ at a kink. In both, smoothing
moves the minimiser in proportion to h, so q − drift·z has the minimiser of the objective itself.
"""

from dataclasses import dataclass, replace

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.history import History
from lehr._anneal.guided.quadratic import Quadratic, bends
from lehr._anneal.guided.regression import Regression
from lehr._arrays import Array

USUAL_SHARPNESS = 0.25
_SLOPE_WIDTH = 3.0  # priors that only keep a first fit finite
_SCALE_WIDTH = 2.0
_FLAT_BEND = 0.05  # lets directions with no curvature count a little towards a width


@dataclass(frozen=True, eq=False)
class Model:
    """What one fit hands to the next."""

    quadratic: Quadratic
    force: Array  # the part of the slope that the body's walls hold
    misfit: float  # the standard deviation of the residuals beyond the noise
    sharpness: float = USUAL_SHARPNESS

    def moved(self, shift: Array, stretch: Array) -> "Model":
        return replace(self, quadratic=self.quadratic.moved(shift, stretch), force=self.force @ stretch)

    def scaled(self, factor: float) -> "Model":
        return Model(self.quadratic.scaled(factor), self.force * factor, self.misfit * factor, self.sharpness)


class Basis:
    """Changes to the last model, linearised: to its slope, drift, sharpness, scale and curvature."""

    def __init__(self, last: Model, history: History, values: Array) -> None:
        Z, curvature = history.points, last.quadratic.curvature
        dimension = Z.shape[1]
        widths = _widths(history, curvature + _FLAT_BEND * np.eye(dimension))
        flatten, bent = widths**-last.sharpness, bends(Z, curvature)
        curved = flatten * (bent + Z @ (last.quadratic.slope - last.force))
        sharpen = -np.log(widths) * curved
        self.heat = widths ** (1 - last.sharpness)
        self.leverage = flatten**2 * widths  # how much a point says about the slope
        self.far = _farness(history, last.sharpness)
        self.drift_prior = float(
            np.clip(tuning.DRIFT_PER_MISFIT * last.misfit, 1e-10, tuning.MOST_DRIFT) ** 2
        )
        precisions = [_SLOPE_WIDTH**-2, 1 / self.drift_prior, tuning.SHARPNESS_PRECISION, _SCALE_WIDTH**-2]
        self.regression = Regression(
            history,
            points=Z * np.sqrt(flatten)[:, None],
            terms=np.vstack([Z.T * flatten, Z.T * (flatten * (self.heat - 1)), sharpen, flatten * bent]),
            precisions=np.repeat(precisions, [dimension, dimension, 1, 1]),
            curvature_precision=dimension / tuning.CURVATURE_STEP**2 if curvature.any() else 1.0,
            values=values - Z @ last.force - curved - (USUAL_SHARPNESS - last.sharpness) * sharpen,
        )


def _widths(history: History, metric: Array) -> Array:
    """The variance of each point's group along the curved directions, as a multiple of the strands'."""
    offsets = history.points - history.averages(history.points.T).T
    spreads = history.sums(bends(offsets, metric)) * 2 / np.trace(metric)
    return history.by_row((spreads + 1e-3) / np.maximum(history.sizes - 1, 1))


def _farness(history: History, sharpness: float) -> Array:
    """Each point's misfit, as a multiple of that among the strands.

    It goes by the group, since weights that favour its nearest points would hide the group's drift.
    """
    dimension = history.points.shape[1]
    radii = history.averages(np.einsum("ij,ij->i", history.points, history.points)) / dimension
    power = np.interp(sharpness, [0, 0.5], [tuning.MISFIT_POWER, tuning.MISFIT_POWER_AT_KINK])
    return np.maximum(radii, 1) ** power
