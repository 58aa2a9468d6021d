"""Slopes from pairs of queries, all of them inside the body.

A pair is middle ± width·v for a spoke v of the body. Its middle is the nearest point of the body shrunk by
1 − width about its centre, so the pair is a mixture of two points of the body, and is inside too.
"""

import math
from dataclasses import dataclass

import numpy as np

from lehr._arrays import Array
from lehr._body.geometry import Geometry
from lehr._descent.mirror.charts import Chart, length
from lehr._errors import BodyError, ObjectiveError
from lehr._solver.batch import Asking, Batch

PAIRS_FOR_A_MIDDLE = 4  # the middle is queried once for so many pairs, to see how the objective bends
_REPULSION = 3.0  # a side with no value counts as this many typical slopes uphill
_SPARE_BISECTIONS = 8  # beyond those that find the boundary of a membership set to within a pair's width
_SCOUTS, _MOST_SCOUTS = 4, 256  # points that look for a value: at first, and before giving up
_PENALTY = 1e12  # times the lowest first values; users write 1e30 and the like for no value
_CENTRING_ROUNDS, _CENTRING_SPOKES, _CENTRING_BISECTIONS = 4, 16, 40


@dataclass(frozen=True, eq=False)
class Slopes:
    """Of the pairs in which some query had a value."""

    directions: Array  # of length 1
    slopes: Array
    middle: Array
    valued: bool  # whether the middle had a value
    complete: bool  # whether some pair had both of its values
    bend: float  # the mean of the pairs less that of the middle; NaN if unknown


@dataclass(frozen=True, eq=False)
class Prober:
    geometry: Geometry
    chart: Chart
    anchor: Array | None  # well inside a membership set
    ceiling: float | None = None  # a higher value is a penalty that stands for no value; 0 is no ceiling

    def admitted(self, U: Array, bisections: int = _CENTRING_BISECTIONS) -> Array:
        """Under membership, a point outside goes to where its line to the anchor enters the set."""
        if self.anchor is None:
            return U
        outside = ~self.geometry.member(self.chart.points(U))
        if not outside.any():
            return U
        inner, outer = np.tile(self.anchor, (outside.sum(), 1)), U[outside]
        for _ in range(bisections):
            between = (inner + outer) / 2
            accepted = self.geometry.member(self.chart.points(between))[:, None]
            inner, outer = np.where(accepted, between, inner), np.where(accepted, outer, between)
        moved = U.copy()
        moved[outside] = inner
        return moved

    def scouted(
        self, start: Array, left: int, rng: np.random.Generator
    ) -> Asking[tuple[Array, float | None, int]]:
        """A start that has a value, the ceiling, and the queries that it took to find them."""
        chart, used = self.chart, 0
        while count := min(max(_SCOUTS, used), left - used):
            if used >= _MOST_SCOUTS:
                raise ObjectiveError(f"the objective had no value at any of {used} points across the body")
            spokes = chart.spokes(count, rng) * rng.uniform(0, 2, (count, 1))
            U = self.admitted(np.array([start, *map(chart.project, chart.centre + spokes[1:])]))
            values = (yield Batch(chart.points(U), 1)).mean
            used += count
            if not np.isnan(values).all():
                lowest = np.argsort(values)[:2]
                ceiling = _PENALTY * float(np.nanmax(np.abs(values[lowest])))
                return start if values[0] < (ceiling or math.inf) else U[lowest[0]], ceiling, used
        return start, None, used

    def slopes(
        self, point: Array, width: float, pairs: int, site: int | None, rng: np.random.Generator
    ) -> Asking[Slopes]:
        chart = self.chart
        middle = chart.centre + (1 - width) * (
            chart.project(chart.centre + (point - chart.centre) / (1 - width)) - chart.centre
        )
        offsets = width * chart.spokes(pairs, rng)
        wanted = np.vstack([middle + offsets, middle - offsets, *[middle] * (cost(pairs) - 2 * pairs)])
        asked = self.admitted(wanted, _SPARE_BISECTIONS - round(math.log2(width)))
        answers = yield Batch(chart.points(asked), 1, site)
        values = np.where(answers.mean < (self.ceiling or math.inf), answers.mean, np.nan)
        ahead, behind, middles = np.split(values, [pairs, 2 * pairs])

        lengths = np.linalg.norm(offsets, axis=1)
        slopes = (ahead - behind) / (2 * lengths)
        typical = root_mean_square(slopes)
        # The distance outside a membership set is a penalty, so that the descent need not project onto it.
        outside = np.linalg.norm(wanted - asked, axis=1)
        steepness = typical * math.sqrt(self.geometry.free_dimension)
        slopes += steepness * (outside[:pairs] - outside[pairs : 2 * pairs]) / (2 * lengths)
        one_sided = np.isnan(ahead) != np.isnan(behind)
        slopes[one_sided] = _REPULSION * typical * np.where(np.isnan(ahead), 1, -1)[one_sided]
        usable = ~np.isnan(slopes)
        valued = not np.isnan(middles).all()
        sides = known_mean(ahead + behind) / 2
        bend = sides - known_mean(middles)
        return Slopes(
            (offsets / lengths[:, None])[usable], slopes[usable], middle, valued, not math.isnan(sides), bend
        )


def cost(pairs: int) -> int:
    return 2 * pairs + max(pairs // PAIRS_FOR_A_MIDDLE, 1)


def affordable(queries: int) -> int:
    """Pairs whose `cost` is within `queries`."""
    return max(queries - 1, 0) * PAIRS_FOR_A_MIDDLE // (2 * PAIRS_FOR_A_MIDDLE + 1)


def centred(geometry: Geometry, chart: Chart, start: Array, rng: np.random.Generator) -> tuple[Array, float]:
    """A point well inside a membership set, and the set's size as a share of the explicit constraints'."""
    for _ in range(_CENTRING_ROUNDS):
        spokes = chart.spokes(_CENTRING_SPOKES, rng)
        spokes *= rng.uniform(0.5, 1, (len(spokes), 1))
        targets = np.array([chart.centre, *(chart.project(start + spoke) for spoke in [*spokes, *-spokes])])
        ends = Prober(geometry, chart, start).admitted(targets)
        share = float(np.linalg.norm(ends - start) / np.linalg.norm(targets - start))
        start = ends.mean(0)
    if not share or not geometry.member(chart.points(start[None]))[0]:
        raise BodyError("the membership set is not convex, or has no room around the start", "start")
    return start, share


def known_mean(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan


def root_mean_square(values: Array) -> float:
    known = values[~np.isnan(values)]
    return length(known) / math.sqrt(len(known)) if len(known) else 0.0
