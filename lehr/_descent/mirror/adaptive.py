"""Steps that need no constants: the paper's R/(G√t), with R and G as the descent has lately met them."""

import math
from dataclasses import dataclass
from typing import Self

from lehr._arrays import Array
from lehr._descent.core import Iterate
from lehr._descent.mirror.charts import Chart

FIRST_REACH = 0.1  # of the body's radius; it grows to the optimum's distance within some dozens of steps
_RECENT_POWER = 3  # weights t³ forget the start as t⁻⁴, and still count 44% of the points


@dataclass(frozen=True)
class Adaptive:
    """Both parts fade, so that a steep or distant start does not set the steps for good."""

    reach: float  # R: how far the point has been from its average
    gradients: float = 0.0  # G√t: the root of Σ‖g‖², without what the boundary absorbed
    size: float = 0.0  # of the last step

    def stepped(
        self, chart: Chart, iterate: Iterate, gradient: Array, expected: Array | float = 0.0, samples: int = 1
    ) -> tuple[Self, Iterate]:
        """`gradient` is the mean of `samples`. Only its departure from `expected` can shorten its own step."""
        number = iterate.steps + 1
        fading = number / (number + 1)
        reach = max(self.reach * math.sqrt(fading), chart.distance(iterate.point, iterate.answer))
        bound = math.hypot(fading * self.gradients, samples * chart.dual_norm(gradient - expected))
        size = samples * reach / bound if bound else 0.0
        point = chart.stepped(iterate.point, size * gradient)
        felt = chart.distance(point, iterate.point) / size if size else 0.0
        adaptive = type(self)(reach, math.hypot(fading * self.gradients, samples * felt), size)
        return adaptive, iterate.moved(point, samples * float(number) ** _RECENT_POWER)
