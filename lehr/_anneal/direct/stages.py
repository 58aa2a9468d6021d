"""Section 7: when the objective is less rough near its minimiser, anneal again on a smaller ball."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lehr._arrays import Array
from lehr._body.frame import Frame
from lehr._body.geometry import Geometry
from lehr._body.region import Ellipsoid, Region
from lehr._spec.methods.direct import Fluctuation

_WORTHWHILE = 0.9  # the radius only tends to the critical one, so stop once a stage takes off under a tenth


@dataclass(frozen=True, eq=False)
class Stage:
    """The ball B(centre, 2·radius), which lies within 3·radius of the minimiser. The first has no ball."""

    number: int
    radius: float
    centre: Array | None = None

    def region(self, geometry: Geometry, frame: Frame) -> Region:
        region = geometry.region(frame)
        if self.centre is None:
            return region
        ball = Ellipsoid(frame.basis / (2 * self.radius), (frame.origin - self.centre) / (2 * self.radius))
        return replace(region, ellipsoids=(*region.ellipsoids, ball))


def first_radius(geometry: Geometry) -> float:
    """Such that the whole body is within 3·radius of any of its points."""
    lower, upper = geometry.ranges()
    return float(np.hypot.reduce(upper - lower, initial=0)) / 3


def roughness(fluctuation: Fluctuation, radius: float) -> float:
    """Δ(3·radius), the most that a stage meets."""
    if fluctuation.type == "polynomial":
        return fluctuation.c * (3 * radius) ** fluctuation.p
    return fluctuation.c * math.log1p(fluctuation.d * 3 * radius)


def next_radius(fluctuation: Fluctuation, dimension: int, radius: float) -> float | None:
    """From α·r²/2 = n·Δ, the gap that Corollary 18 leaves. None at the critical radius."""
    smaller = math.sqrt(2 * dimension * roughness(fluctuation, radius) / fluctuation.alpha)
    return smaller if 0 < smaller < _WORTHWHILE * radius else None


def radii(fluctuation: Fluctuation, dimension: int, radius: float) -> list[float]:
    """Of every stage."""
    found = [radius]
    while (smaller := next_radius(fluctuation, dimension, found[-1])) is not None:
        found.append(smaller)
    return found
