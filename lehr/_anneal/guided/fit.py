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

    def moved(self, shift: Array, stretch: Array) -> "Model":
        return replace(self, quadratic=self.quadratic.moved(shift, stretch), force=self.force @ stretch)


@dataclass(frozen=True, eq=False)
class Fit:
    """In units of the temperature."""

    quadratic: Quadratic
    drift: Array
    sharpness: float
    misfit: float
    excess: float
    excess_error: float
    noise: float
    slope_error: float
    drift_error: float
    answer_error: float
    curvature_error: float
    swelling: float
    level: float
    level_error: float
    residuals: Array
    weights: Array


def refit(last: Model, history: History, temperature: float) -> Fit:
    noise = history.variances(temperature)
    Z = history.points
    dimension = Z.shape[1]
    start, force = last.quadratic.scaled(1 / temperature), last.force / temperature
    radii = np.einsum("ij,ij->i", Z, Z)
    bent = bends(Z, start.curvature)
    metric = start.curvature + 0.05 * np.eye(dimension)
    centres = (history.sums(Z.T) / history.sizes).T
    own = bends(Z - history.by_row(centres.T).T * tuning.OWN, metric) * 2 / np.trace(metric)
    widths = history.by_row((history.sums(own) + 1e-3) / np.maximum(history.sizes - tuning.OWN, 1))
    widths = (1 - tuning.MIX) * widths + tuning.MIX * own
    flatten, heat = widths**-last.sharpness, widths ** (1 - max(last.sharpness, 0))
    curved = flatten * (bent + Z @ (start.slope - force))
    newest = slice(history.starts[-1], None)
    base = history.means[newest].min()
    values = np.clip((history.means - base) / temperature, -1e60, 1e60)

    distant = history.by_row(history.sums(radii) / history.sizes)
    far = np.maximum(tuning.NEAR, distant / dimension) ** (tuning.FAR - tuning.FARS * last.sharpness)
    far *= np.maximum(1, radii / distant / (1 + np.sqrt(2 / dimension))) ** tuning.PW
    stale = tuning.SYS * np.maximum(distant / dimension - 1.3, 0) * len(Z) / (dimension + 1) ** 2
    judged = heat < tuning.RECENT
    judged[history.starts[max(len(history.starts) - 3, 0)] :] = True
    room = tuning.PRIOR / np.sqrt(dimension) if start.curvature.any() else 1.0
    misfit = min(last.misfit / temperature, 1e30) ** 2
    drift_prior = np.clip(tuning.DRIFT**2 * misfit, 1e-20, tuning.DMAX**2)
    surprise = values - Z @ force - curved
    # The change of sharpness, linearised; its prior is centred on ¼.
    sharpen = -np.log(widths) * curved
    terms = np.vstack([Z.T * flatten, Z.T * (flatten * (heat - 1)), sharpen, flatten * bent])
    regression = Regression(
        history,
        Z * np.sqrt(flatten)[:, None],
        terms,
        np.concatenate(
            [np.full(dimension, 1 / 9), np.full(dimension, 1 / drift_prior), [tuning.SHARP, 1 / 4]]
        ),
        room**-2,
        surprise - (0.25 - last.sharpness) * sharpen,
    )
    residuals = np.clip(history.residuals / temperature, -1e60, 1e60)
    for first, size in zip(history.starts[-2:], history.sizes[-2:], strict=True):
        if np.isnan(residuals[first]):
            rows = slice(first, first + size)
            residuals[rows] = surprise[rows] - np.sort(surprise[rows])[(size - 1) // 2]
    rounding = 1e-18 + (1e-15 * base / temperature) ** 2
    for slack in (0.3, 0, 0):
        variances = noise + misfit * far + rounding
        cut = tuning.HUBER * np.sqrt(misfit * far + 4 * noise + rounding) + slack
        outlying = np.maximum(1, np.maximum(residuals / cut, -residuals / (3 * cut + 3)))
        weights = 1 / (variances + misfit * far * stale) / outlying
        solution = regression.solve(weights)
        residuals, before = solution.residuals, misfit
        excess, excess_error = _excess(solution, cut, noise, far, variances, judged)
        misfit = max(excess, excess_error / 2 if noise.any() else 0, 1e-20)
        moved = np.maximum(1, np.maximum(residuals / (cut - slack), -residuals / (3 * cut + 3))) / outlying
        if (
            abs(np.log((misfit + noise[-1]) / (before + noise[-1]))) < 0.3
            and np.abs(np.log(moved)).max() < 0.7
        ):
            break

    change, drift = solution.coefficients[:dimension], solution.coefficients[dimension:-2]
    sharpness, growth = solution.coefficients[-2:]
    spread = np.diagonal(solution.covariance)
    slope_variance, drift_variance = spread[:dimension].mean(), spread[dimension:-2].mean()
    shared = np.diagonal(solution.covariance, dimension)[:dimension].mean()
    coupling = shared / drift_variance
    slope_variance = max(slope_variance - coupling * shared, 1e-3 * slope_variance)
    blur = 1 / max(1 / drift_variance - 1 / drift_prior, 1e-6 / drift_prior)
    measured = drift * blur / drift_variance
    priors = drift_prior * np.logspace(-tuning.LOW, 0, 12)
    evidence = -(measured @ measured / (priors + blur) + dimension * np.log(priors + blur)) / 2
    chances = np.exp(evidence - evidence.max())
    kept = chances @ (priors / (priors + blur)) / chances.sum()
    change, drift, drift_variance = (
        change + coupling * (kept * measured - drift),
        kept * measured,
        kept * blur,
    )
    quadratic = Quadratic(start.slope + change, (1 + growth) * start.curvature + solution.curvature)
    fitted = values[newest] - residuals[newest] - quadratic.values(Z[newest])
    return Fit(
        quadratic=quadratic,
        drift=drift,
        sharpness=float(np.clip(0.25 + sharpness, tuning.BLUNT, 0.5)),
        misfit=misfit,
        excess=excess,
        excess_error=excess_error,
        noise=noise[-1],
        slope_error=np.sqrt(slope_variance),
        drift_error=np.sqrt(drift_variance),
        answer_error=np.sqrt(slope_variance + (1 - coupling) ** 2 * drift_variance),
        curvature_error=np.sqrt(dimension * solution.curvature_variance),
        swelling=_swelling(
            quadratic.values(Z[judged]),
            (residuals**2 / variances)[judged] * (1 + misfit * (far - 1) / (noise + misfit))[judged],
            history.groups[judged],
        ),
        level=base + temperature * fitted @ weights[newest] / weights[newest].sum(),
        level_error=weights[newest].sum() ** -0.5,
        residuals=residuals,
        weights=weights * outlying * flatten**2 * widths,
    )


def _swelling(heights: Array, squares: Array, groups: Array) -> float:
    """A cautious p such that the residuals' variance grows as the model's height to the power p."""
    outer = groups % 2 == 1
    heights, squares = heights[outer], squares[outer]
    if len(heights) < 20 or not np.ptp(heights):
        return 0.0
    logs = np.log(heights - heights.min() + heights.std() / 2)
    logs -= logs.mean()
    return float(
        (logs @ np.log(squares + 0.01 * squares.mean() + 1e-300) - 2 * np.linalg.norm(logs)) / (logs @ logs)
    )


def _excess(
    solution: Solution, cut: Array, noise: Array, far: Array, variances: Array, judged: Flags
) -> tuple[float, float]:
    """The variance of the judged residuals beyond the noise, which may be negative, and its error."""
    free = np.maximum(1 - solution.leverage[judged], 1e-3)
    squares = np.clip(solution.residuals, -3 * cut - 3, 1.5 * cut + 1e-3)[judged] ** 2 / free
    say = (far / variances)[judged] ** 2
    excess = say @ ((squares - noise[judged]) / far[judged]) / say.sum()
    return excess, np.hypot(np.sqrt(2 / say.sum() / max(free.mean(), 0.05)), tuning.NERR * noise[-1])
