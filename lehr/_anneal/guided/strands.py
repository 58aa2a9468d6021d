"""The strands, which follow a target density by Hit-and-Run."""

from dataclasses import dataclass

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.quadratic import Quadratic
from lehr._arrays import Array
from lehr._body.frame import Frame
from lehr._body.geometry import Geometry
from lehr._walk.coordinate import walk_gaussian
from lehr._walk.rounding import warm_start, whiten


@dataclass(frozen=True, eq=False)
class Strands:
    """Draws from exp(−target) on the body, in a frame where they have mean 0 and covariance I."""

    frame: Frame
    positions: Array
    target: Quadratic

    @classmethod
    def uniform(
        cls, geometry: Geometry, start: Array | None, count: int, rng: np.random.Generator
    ) -> "Strands":
        return cls(*warm_start(geometry, start, count, rng), Quadratic.zero(geometry.free_dimension))

    @property
    def grain(self) -> float:
        """The rounding error of a point, in the frame's coordinates."""
        spread = self.frame.spread
        moving = spread > 0
        return float(np.finfo(float).eps * (1 + np.max(np.abs(self.frame.origin[moving]) / spread[moving])))

    def point(self, strand: int, geometry: Geometry) -> Array:
        return geometry.points(self.frame, self.positions[strand])

    def around(self, point: Array, width: float) -> Quadratic:
        """The target of a normal density about a point, `width` times as wide as the strands."""
        return Quadratic(-self.frame.coordinates(point), np.eye(self.positions.shape[1])).scaled(width**-2)

    def towards(
        self, goal: Quadratic, geometry: Geometry, rng: np.random.Generator, boldness: float = 1.0
    ) -> tuple["Strands", Array, Array]:
        """Walks and rounds. Also gives the change of coordinates, z = shift + stretch z'.

        The target moves only part of the way to `goal`, so that the old strands stay a warm start.
        """
        slope, curvature = goal.slope - self.target.slope, goal.curvature - self.target.curvature
        push = np.linalg.norm(slope) / (3 * len(slope) ** 0.25)
        squeeze = np.linalg.eigvalsh(curvature)[-1] / 4
        part = 1 / max(1 / tuning.STEP / boldness, push / boldness, squeeze)
        target = Quadratic(self.target.slope + part * slope, self.target.curvature + part * curvature)
        region = geometry.region(self.frame)
        sweeps = 1 if geometry.has_membership else 2
        walked = walk_gaussian(region, self.positions, target.slope, target.curvature, sweeps, rng)
        positions, shift, stretch = whiten(walked)
        frame = geometry.reframe(self.frame, shift, stretch)
        return Strands(frame, positions, target.moved(shift, stretch)), shift, stretch
