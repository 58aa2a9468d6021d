"""The point that a fit recommends, and how far it may be from the optimum."""

from dataclasses import dataclass, replace

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.fit import Fit
from lehr._anneal.guided.quadratic import Quadratic
from lehr._anneal.guided.state import State
from lehr._anneal.guided.strands import Strands
from lehr._arrays import Array
from lehr._body.geometry import Geometry
from lehr._body.quadratic import minimiser
from lehr._body.region import Region
from lehr._solver.solver import Turn

_KINK_MISFIT = 0.3  # of a kinked objective, over √n
_SCOUTING = 4  # epochs between two searches of a membership boundary, since each costs many of its queries
_BISECTIONS = 8


@dataclass(frozen=True, eq=False)
class Answer:
    """In units of the temperature."""

    point: Array
    force: Array  # the slope that is left there
    on_vertex: bool
    gap: float
    value: float
    value_error: float


def recommend(fit: Fit, state: State, geometry: Geometry, turn: Turn) -> Answer:
    frame = state.strands.frame
    region, (bends, axes) = geometry.region(frame), _damped_curvature(fit)
    model = Quadratic(_cold_slope(fit, state.strands.target), axes * bends @ axes.T)
    model, position = _within_reach(model, state.strands.target, region)
    gap = _gap(fit, bends) + tuning.WARY_GAP * len(bends) * bool(state.pace.wary)
    slacks = (region.limits - region.normals @ position) / np.linalg.norm(region.normals, axis=1)
    point, on_vertex = geometry.points(frame, position), bool((slacks < 1e-9).sum() >= len(bends))
    if geometry.has_membership and not geometry.member(point[None])[0]:
        rounds = int(np.clip(np.log(len(bends) / gap) + 3, 2, 8)) if (turn.epoch + 1) % _SCOUTING == 0 else 0
        candidates = np.array([_scouted(model, state.strands, rounds, geometry, turn.rng), state.answer])
        point = candidates[np.argmin(model.values(frame.coordinates(candidates)))]
        position, on_vertex, gap = frame.coordinates(point), False, gap + 0.01 * len(bends)
    reach = position @ position
    variance = fit.drift.slope_error**2 * reach + fit.curvature_error**2 * (1 + reach**2 / len(bends)) / 2
    value = fit.level + float(fit.quadratic.values(position))
    return Answer(
        point, model.gradient(position), on_vertex, gap, value, float(np.sqrt(fit.level_error**2 + variance))
    )


def _damped_curvature(fit: Fit) -> tuple[Array, Array]:
    """Its eigenvalues, drawn together by as much as error has spread them, and its axes.

    A floor keeps the answer near the strands in directions where the curvature or the model is in doubt.
    """
    bends, axes = np.linalg.eigh(fit.quadratic.curvature)
    n, scatter = len(bends), fit.scatter
    trust = 1 - fit.curvature_error**2 / max(bends.var(), fit.curvature_error**2) if n > 2 else 1.0
    doubt = tuning.DAMPING * fit.curvature_error * np.sqrt(trust + 1 / n)
    misfit = min(np.sqrt(max(scatter.excess - scatter.excess_error, 0) / n), 0.5)
    bends = bends.mean() + np.sqrt(trust) * (bends - bends.mean())
    return np.maximum(bends, max(doubt, misfit, 1e-7, 1e-12 * bends[-1])), axes


def _cold_slope(fit: Fit, target: Quadratic) -> Array:
    """The slope at no heat. While the signal is too weak to guide the strands, it is shrunk (James–Stein)."""
    drift, n = fit.drift, len(target.slope)
    slope = fit.quadratic.slope - drift.vector / max(drift.size, 1)
    unguided = max(1 - np.trace(target.curvature) / n / tuning.UNGUIDED, 0)
    noise = unguided * max(n - 2, 0) * drift.answer_error**2
    return slope * (1 - noise / max(slope @ slope, noise, 1e-300))


def _within_reach(model: Quadratic, target: Quadratic, region: Region) -> tuple[Quadratic, Array]:
    """The model, stiffened until its minimiser is near the strands: an unseen kink may lie just past them.

    Distance is by the target's curvature, so that the way to a wall of the body is free.
    """
    for stiffening in (0, 0.05, 0.15, 0.5, 1.5, 5):
        stiffened = Quadratic(model.slope, model.curvature + stiffening * target.curvature)
        position = minimiser(region, stiffened.slope, stiffened.curvature)
        if position @ target.curvature @ position < tuning.REACH * (len(position) + 1):
            break
    return stiffened, position


def _gap(fit: Fit, bends: Array) -> float:
    """A miss costs its square in a bowl, and its length at a kink."""
    error = np.sqrt(fit.drift.answer_error**2 + tuning.DRIFT_LEFT * fit.drift.size**2)
    misses = np.minimum(error / bends, 2)
    kinked = 2 * fit.sharpness * min(np.sqrt(fit.scatter.misfit / len(bends)) / _KINK_MISFIT, 1)
    return float(tuning.CAUTION * misses @ (error / 2 + kinked * bends))


def _scouted(
    goal: Quadratic, strands: Strands, rounds: int, geometry: Geometry, rng: np.random.Generator
) -> Array:
    """A membership oracle gives no faces to solve on, so a few strands anneal on the model instead.

    From their centre it goes straight towards the model's minimiser, up to the boundary.
    """
    dimension = len(goal.slope)
    scouts = replace(strands, positions=strands.positions[: 4 * dimension + 10])
    for _ in range(rounds):
        scouts, shift, stretch = scouts.towards(goal.scaled(np.e), geometry, rng)
        goal = goal.scaled(np.e).moved(shift, stretch)
    aim = minimiser(geometry.region(scouts.frame), goal.slope, goal.floored(1e-3).curvature)
    aim /= max(np.linalg.norm(aim) / (dimension + 2), 1)  # no body reaches further from its centre
    point, inside = geometry.admitted(geometry.snap(scouts.frame.origin), scouts.point(0, geometry)), 0.0
    for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
        tried = geometry.points(scouts.frame, (inside + step) * aim)
        if geometry.member(tried[None])[0]:
            point, inside = tried, inside + step
    return point
