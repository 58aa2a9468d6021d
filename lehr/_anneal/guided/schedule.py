"""How fast to cool, and how many queries an epoch takes."""

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.fit import Fit
from lehr._anneal.guided.quadratic import Quadratic


def cooling(fit: Fit, target: Quadratic, points: int, noisy: bool) -> float:
    """How far log T falls. Negative is a reheat."""
    dimension = len(target.slope)
    share = points / (2 * dimension + 4)
    pull = fit.quadratic.slope - target.slope
    pull -= target.slope * (target.slope @ pull) / (target.slope @ target.slope + 1)
    lag = pull @ pull / (2 * np.sqrt(dimension))
    pace = min(tuning.COOLING * share / np.sqrt(dimension + 1) * min(1, 10 / dimension), 0.7)
    fall = np.clip(1 - lag, -1, 1) * pace
    if fall <= 0:
        return float(fall)
    spare = np.log(tuning.KNOWN / fit.slope_error)
    if fit.excess > fit.noise:
        leap = max(spare - np.log(max(dimension / 10, 1)) / 2, 0) * (1 - lag) * min(share, 1)
        return float(min(fall + min(leap, 2), max(spare * 2, -pace)))
    prior = tuning.PRIOR**-2
    spare = min(spare, np.log(tuning.KNOWN_CURVATURE**2 * max(fit.curvature_error**-2 - prior, 1e-9)) / 2)
    bias = (fit.drift @ fit.drift / dimension + fit.drift_error**2) / fit.slope_error**2
    wish = np.log(bias / tuning.BIAS) / 3
    return float(np.clip(tuning.GAIN * min(spare, wish), -pace / 4, fall * 2))


def most_points(dimension: int) -> int:
    return int(max(tuning.MOST * (dimension + 2), dimension**2 / 8 if dimension < 100 else 1250))


def batch_shape(dimension: int, spent: int, left: int, useful_repeats: float) -> tuple[int, int]:
    """The points and repeats of the next batch."""
    fewest = int(tuning.FEWEST * dimension) + 3
    cost = max(tuning.GROWTH * spent, fewest)
    most = most_points(dimension)
    cost = min(cost, most * max(int(useful_repeats), 1))
    cost = int(left if left < 1.5 * cost else cost)
    repeats = -(-cost // most)
    return cost // repeats, repeats


def window(dimension: int) -> int:
    return min(max(tuning.WINDOW, 6 * dimension**2), 2_000_000 // dimension)
