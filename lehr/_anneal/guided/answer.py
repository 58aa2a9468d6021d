"""The point that a fit recommends, and how far it may be from the optimum."""

from dataclasses import dataclass, replace

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.fit import Fit
from lehr._anneal.guided.quadratic import Quadratic
from lehr._anneal.guided.strands import Strands
from lehr._arrays import Array
from lehr._body.geometry import Geometry
from lehr._body.quadratic import minimiser
from lehr._solver.solver import Turn


@dataclass(frozen=True, eq=False)
class Answer:
    """In units of the temperature."""

    point: Array
    position: Array  # in the strands' frame
    force: Array
    gap: float
    value_error: float


def recommend(fit: Fit, strands: Strands, last: Array, geometry: Geometry, turn: Turn) -> Answer:
    values, axes = np.linalg.eigh(fit.quadratic.curvature)
    trust = max(1 - fit.curvature_error**2 / max(values.var(), 1e-300), 0.0) if len(values) > 2 else 1.0
    doubt = fit.curvature_error * np.sqrt(trust + 1 / len(values))
    values = values.mean() + np.sqrt(trust) * (values - values.mean())
    values = np.maximum(
        values,
        max(
            tuning.FLOOR * doubt,
            tuning.FLOOR2 * np.sqrt(min(max(fit.excess - fit.excess_error, 0) / len(values), 0.25)),
            1e-7,
            1e-12 * values[-1],
        ),
    )
    reach = (
        tuning.REACH
        / max(1, np.linalg.norm(fit.drift) / np.sqrt(len(values)))
        * fit.noise
        / (fit.noise + tuning.LAGGY * fit.misfit + 1e-300)
    )
    damped = Quadratic(fit.quadratic.slope - reach * fit.drift, axes * values @ axes.T)
    position = minimiser(geometry.region(strands.frame), damped.slope, damped.curvature)
    error = np.sqrt(fit.answer_error**2 + 0.05 * fit.drift @ fit.drift / len(values))
    misses = np.minimum(error / values, 2)
    kink = 2 * max(fit.sharpness, 0) * min(np.sqrt(fit.misfit / len(values)) / 0.3, 1)
    gap = float(3 * (error * misses / 2 + kink * misses * values).sum())
    point = geometry.points(strands.frame, position)
    if geometry.has_membership and not geometry.member(point[None])[0]:
        rounds = int(np.clip(np.log(len(values) / gap) + 3, 2, 8)) if turn.epoch % 4 == 3 else 0
        point, shortfall = _admitted(damped, strands, last, rounds, geometry, turn.rng)
        position, gap = strands.frame.coordinates(point), gap + shortfall
    reach = position @ position
    value_error = np.sqrt(
        fit.slope_error**2 * reach + fit.curvature_error**2 * (1 + reach**2 / len(values)) / 2
    )
    return Answer(point, position, damped.gradient(position), gap, float(value_error))


def _admitted(
    model: Quadratic, strands: Strands, last: Array, rounds: int, geometry: Geometry, rng: np.random.Generator
) -> tuple[Array, float]:
    """A membership oracle gives no faces to solve on, so a few strands anneal on the model instead."""
    dimension = len(model.slope)
    scouts, goal = replace(strands, positions=strands.positions[: 4 * dimension + 10]), model
    for _ in range(rounds):
        goal = goal.scaled(np.e)
        scouts, shift, stretch = scouts.towards(goal, geometry, rng)
        goal = goal.moved(shift, stretch)
    mean = scouts.frame.origin
    aim = minimiser(geometry.region(scouts.frame), goal.slope, goal.floored(1e-3).curvature)
    inside, outside = 0.0, min(1.0, (dimension + 2) / max(float(np.linalg.norm(aim)), 1e-300))
    point = geometry.admitted(geometry.snap(mean), last)
    for _ in range(8):
        tried = geometry.points(scouts.frame, (inside + outside) / 2 * aim)
        if geometry.member(tried[None])[0]:
            point, inside = tried, (inside + outside) / 2
        else:
            outside = (inside + outside) / 2
    candidates = np.array([point, last])
    return candidates[np.argmin(model.values(strands.frame.coordinates(candidates)))], dimension * 4e-2
