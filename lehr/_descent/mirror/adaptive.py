"""Steps that need no constants: the paper's R/(G√t), with R and G as the descent has lately met them."""

import math
from dataclasses import dataclass
from typing import Self

from lehr._arrays import Array
from lehr._descent.core import Iterate
from lehr._descent.mirror.charts import Chart, length

FIRST_REACH = 0.5  # of the body's radius; a tenth was slow to grow in hundreds of dimensions
_RECENT_POWER = 3  # weights t³ forget the start as t⁻⁴, and still count 44% of the points
_GRADIENT_FADING, _REACH_FADING = 4, 0.5  # what was met at step s counts (s/t)^power at step t


@dataclass(frozen=True)
class Adaptive:
    """Both parts fade, so that a steep or distant start does not set the steps for good."""

    reach: float  # R: how far the point has been from its average
    gradients: float = 0.0  # G√t: the root of Σ‖g‖², without what the boundary absorbed
    size: float = 0.0  # of the last step

    def stepped(
        self,
        chart: Chart,
        iterate: Iterate,
        gradient: Array,
        expected: Array | float = 0.0,
        samples: int = 1,
        persistence: float = 1.0,
    ) -> tuple[Self, Iterate]:
        """`gradient` is a mean of `samples`. Only its departure from `expected` shortens its own step."""
        number = iterate.steps + 1
        fading = number / (number + 1)
        reach = max(self.reach * fading**_REACH_FADING, chart.distance(iterate.point, iterate.answer))
        gradients = self.gradients * fading**_GRADIENT_FADING
        bound = math.hypot(persistence**0.5 * gradients, samples * chart.dual_norm(gradient - expected))
        size = samples * reach / bound if bound else 0.0
        point = chart.stepped(iterate.point, size * gradient)
        felt = chart.distance(point, iterate.point) / size if size else 0.0
        adaptive = type(self)(reach, math.hypot(gradients, samples * felt), size)
        return adaptive, iterate.moved(point, samples * float(number) ** _RECENT_POWER)


@dataclass(frozen=True, eq=False)
class Dependence:
    """Measures the paper's τ from the gradients: errors that last τ steps add up before they cancel."""

    mean: Array
    run: Array  # the sum of the last √t or so departures from the mean
    runs: float = 0.0  # the root of Σ‖run‖², scaled so that independent samples make it `departures`
    departures: float = 0.0

    def after(self, gradient: Array, number: int) -> Self:
        mean = self.mean + (gradient - self.mean) * min((_RECENT_POWER + 1) / number, 1)
        kept, fading = 1 - number**-0.5, number / (number + 1)
        run = kept * self.run + gradient - mean
        runs = math.hypot(fading * self.runs, math.sqrt(1 - kept**2) * length(run))
        return type(self)(mean, run, runs, math.hypot(fading * self.departures, length(gradient - mean)))

    @property
    def persistence(self) -> float:
        return max(self.runs / self.departures, 1) ** 2 if self.departures else 1
