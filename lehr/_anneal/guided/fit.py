"""A robust fit of the objective as the strands see it, and of how that view drifts with their heat."""

from dataclasses import dataclass, replace

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.history import History
from lehr._anneal.guided.quadratic import Quadratic, bends
from lehr._anneal.guided.regression import Regression, Solution
from lehr._arrays import Array, Flags


@dataclass(frozen=True, eq=False)
class Model:
    """What one fit hands to the next, in the objective's unit."""

    quadratic: Quadratic
    force: Array  # the part of the slope that the body's walls hold
    misfit: float  # the standard deviation of the residuals beyond the noise
    sharpness: float = 0.25  # curvature falls as width²^−sharpness: 0 in a bowl, ½ at a kink
    drift_width: float = 0.5

    def moved(self, shift: Array, stretch: Array) -> "Model":
        return replace(self, quadratic=self.quadratic.moved(shift, stretch), force=self.force @ stretch)


@dataclass(frozen=True, eq=False)
class Fit:
    """In units of the temperature."""

    quadratic: Quadratic
    drift: Array
    sharpness: float
    drift_width: float
    misfit: float
    excess: float
    excess_error: float
    noise: float
    slope_error: float
    drift_error: float
    answer_error: float
    curvature_error: float
    level: float
    residuals: Array
    weights: Array


def refit(last: Model, history: History, temperature: float, noise: Array) -> Fit:
    Z = history.points
    dimension = Z.shape[1]
    start, force = last.quadratic.scaled(1 / temperature), last.force / temperature
    radii = np.einsum("ij,ij->i", Z, Z)
    bent = bends(Z, start.curvature)
    total = np.trace(start.curvature)
    own = (2 * bent + 0.05 * radii) / (total + 0.05 * dimension)
    own = (own * dimension + tuning.SOFT) / (dimension + tuning.SOFT)
    widths = history.batch_sums(own) / np.repeat(history.sizes, history.sizes)
    widths = (1 - tuning.MIX) * widths + tuning.MIX * own
    flatten, heat = widths**-last.sharpness, widths ** (1 - max(last.sharpness, 0))
    curved = flatten * (bent + Z @ (start.slope - force))
    values = np.clip((history.means - history.means[history.starts[-1] :].min()) / temperature, -1e60, 1e60)

    far = np.maximum(1, radii / (dimension + np.sqrt(2 * dimension))) ** tuning.FAR * np.maximum(heat, 1)
    judged = heat < tuning.RECENT
    judged[history.starts[max(len(history.starts) - 3, 0)] :] = True
    room = tuning.PRIOR / np.sqrt(dimension) if len(history.starts) > 1 else 1.0
    misfit = min(last.misfit / temperature, 1e30) ** 2
    drift_prior = max(last.drift_width**2 * misfit, 1e-20)
    surprise = values - Z @ force - curved
    # The last term is the change of sharpness, linearised; its prior is centred on ¼.
    sharpen = -np.log(widths) * curved
    terms = np.vstack([Z.T * flatten, Z.T * (flatten * (heat - 1)), sharpen, flatten * bent])
    regression = Regression(
        history,
        Z * np.sqrt(flatten)[:, None],
        terms,
        np.r_[np.full(dimension, 1 / 9), np.full(dimension, 1 / drift_prior), 16, 1 / 4],
        room**-2,
        start.curvature,
        surprise - (0.25 - last.sharpness) * sharpen,
        judged,
    )
    residuals = np.clip(history.residuals / temperature, -1e60, 1e60)
    newest = slice(history.starts[-1], None)
    residuals[newest] = surprise[newest] - np.sort(surprise[newest])[(history.sizes[-1] - 1) // 2]
    inflation = 1 + tuning.SYSTEMATIC * np.maximum(heat - 1, 0)
    rounding = 1e-18 + (1e-15 * history.means[newest].min() / temperature) ** 2
    for slack in (0.3, 0, 0):
        variances = noise + misfit * far + rounding
        cut = tuning.HUBER * np.sqrt(misfit * far + 4 * noise + rounding) + slack
        outlying = np.maximum(1, np.maximum(residuals, -residuals / 3) / cut)
        weights = 1 / (noise + misfit * far * inflation + rounding) / outlying
        solution = regression.solve(weights)
        residuals, before = solution.residuals, misfit
        excess, excess_error = _excess(solution, cut, noise, far, variances, judged)
        misfit = max(excess, excess_error / 2 if noise.any() else 0, 1e-20)
        moved = np.maximum(1, np.maximum(residuals, -residuals / 3) / (cut - slack)) / outlying
        if (
            abs(np.log((misfit + noise[-1]) / (before + noise[-1]))) < 0.3
            and np.abs(np.log(moved)).max() < 0.4
        ):
            break

    change, drift = solution.coefficients[:dimension], solution.coefficients[dimension:-2]
    sharpness, growth = solution.coefficients[-2:]
    spread = np.diagonal(solution.covariance)
    slope_variance, drift_variance = spread[:dimension].mean(), spread[dimension:-2].mean()
    shared = np.diagonal(solution.covariance, dimension)[:dimension].mean()
    informed = dimension * max(1 - drift_variance / drift_prior, 0)
    quadratic = Quadratic(start.slope + change, (1 + growth) * start.curvature + solution.curvature)
    fitted = values[newest] - residuals[newest] - quadratic.values(Z[newest])
    return Fit(
        quadratic=quadratic,
        drift=drift,
        sharpness=float(np.clip(0.25 + sharpness, -0.5, 0.5)),
        drift_width=float(np.sqrt((drift @ drift / misfit + tuning.DRIFT**2) / (informed + 1))),
        misfit=misfit,
        excess=excess,
        excess_error=excess_error,
        noise=noise[-1],
        slope_error=np.sqrt(slope_variance),
        drift_error=np.sqrt(drift_variance),
        answer_error=np.sqrt(max(slope_variance + drift_variance - 2 * shared, 0)),
        curvature_error=np.sqrt(dimension * solution.curvature_variance),
        level=history.means[newest].min() + temperature * fitted @ weights[newest] / weights[newest].sum(),
        residuals=residuals,
        weights=weights * outlying * flatten**2 * widths,
    )


def _excess(
    solution: Solution, cut: Array, noise: Array, far: Array, variances: Array, judged: Flags
) -> tuple[float, float]:
    """The variance of the judged residuals beyond the noise, which may be negative, and its error."""
    free = np.maximum(1 - solution.leverage, 1e-3)
    squares = np.clip(solution.residuals, -3 * cut, 1.5 * cut + 1e-3)[judged] ** 2 / free
    say = (far / variances)[judged] ** 2
    excess = say @ ((squares - noise[judged]) / far[judged]) / say.sum()
    return excess, np.sqrt(2 / say.sum() / max(free.mean(), 0.05))
