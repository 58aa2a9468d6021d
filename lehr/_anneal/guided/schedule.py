"""How fast to cool, and how many queries an epoch takes."""

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.fit import Fit
from lehr._anneal.guided.quadratic import Quadratic
from lehr._solver.solver import Task, Turn


def cooling(fit: Fit, target: Quadratic, points: int, turn: Turn, ranked: bool, rough: bool) -> float:
    """How far log T falls. Negative is a reheat."""
    dimension = len(target.slope)
    budget = turn.spent + turn.left
    share = points / (2 * dimension + 4)
    pull = fit.quadratic.slope - target.slope
    pull -= target.slope * (target.slope @ pull) / (target.slope @ target.slope + 1)
    lag = pull @ pull / (2 * np.sqrt(dimension))
    pace = tuning.COOLING * share / np.sqrt(dimension + 1) * min(1, 10 / dimension)
    pace = min(max(pace, tuning.HURRY * points / budget), 0.7)
    relief = np.hypot(np.linalg.norm(fit.quadratic.slope), np.linalg.norm(fit.quadratic.curvature))
    balance = -np.log(max(relief / np.sqrt(dimension), 1e-6))
    if ranked:
        return float(balance + tuning.RANK * pace)
    fall = np.clip(1 - lag, -1, 1) * pace
    spare = np.log(tuning.KNOWN / fit.slope_error)
    if rough:
        return float(np.clip(tuning.GAIN * np.log(tuning.KNOWN_ROUGH / fit.slope_error), -pace / 8, pace / 2))
    if fit.excess > fit.noise or fit.swelling > tuning.SWELL:
        spare = np.log(tuning.KNOWN2 / fit.slope_error)
        leap = (
            max(spare - tuning.LEAP - np.log(max(dimension / 10, 1)) / 2, 0) * max(1 - lag, 0) * min(share, 1)
        )
        fall = min(fall + min(leap, 2), max(spare * tuning.GAIN2, -pace))
    else:
        prior = tuning.PRIOR**-2
        spare = min(spare, np.log(tuning.KNOWN_CURVATURE**2 * max(fit.curvature_error**-2 - prior, 1e-9)) / 2)
        bias = fit.drift @ fit.drift / dimension + fit.drift_error**2
        bias += tuning.LOF * max(fit.excess - 1.5 * fit.excess_error, 0)
        wish = max(np.log(bias / fit.slope_error**2 / tuning.BIAS) / 3, -pace / 2)
        explained = (
            np.linalg.norm(fit.quadratic.curvature) ** 2 / 2 + 0.1 * fit.quadratic.slope @ fit.quadratic.slope
        )
        hidden = (
            fit.excess + 2 * fit.excess_error > tuning.HIDE * explained
            and turn.spent > tuning.EXPLORE * budget
        )
        if hidden:
            wish = np.inf
        fall = min(max(tuning.GAIN * min(spare, wish), -pace), fall * 2 if fall > 0 else fall)
    idle = min(balance - np.log(2), spare)  # hotter than the whole body's relief changes nothing
    return float(min(max(fall, idle), balance + 2.5))


def most_points(dimension: int) -> int:
    return int(max(tuning.MOST * (dimension + 2), min(dimension**2 / 8, 1250)))


def batch_shape(dimension: int, turn: Turn, most: int, useful_repeats: float) -> tuple[int, int]:
    """The points and repeats of the next batch."""
    cost = max(tuning.GROWTH * turn.spent, int(tuning.FEWEST * dimension) + 3)
    cost = min(cost, most * int(useful_repeats))
    cost = int(turn.left if turn.left < 1.5 * cost else cost)
    repeats = -(-cost // most) if useful_repeats > 1 else 1
    return min(cost // repeats, most), repeats


def doubting_queries(task: Task, turn: Turn) -> int:
    """How long to look for rare noise before an objective counts as exact."""
    return 0 if task.noise == 0 else min((turn.spent + turn.left) // 50, 1000)


def window(dimension: int, rough: bool) -> int:
    return min(max(tuning.WINDOW, 6 * dimension**2) * (4 if rough else 1), 2_000_000 // dimension)
