"""One temperature: the strands' values and the noise, then their steps."""

from dataclasses import dataclass, field, replace

import numpy as np

from lehr._anneal.direct.hit_and_run import HitAndRun
from lehr._anneal.direct.meter import Found, Meter, values_of
from lehr._anneal.direct.schedule import Schedule, lag, repeats
from lehr._arrays import Array
from lehr._body.frame import Frame
from lehr._body.region import Region
from lehr._solver.batch import Asking
from lehr._solver.solver import Task
from lehr._walk.coordinate import walk_uniform
from lehr._walk.rounding import SWEEPS

_NOISE_MEMORY = 0.5  # of the last estimate, since a few equal repeats do not show that the noise has gone


@dataclass(frozen=True, eq=False)
class Strands:
    frame: Frame
    Z: Array
    values: Array | None = None


@dataclass
class EpochWalk:
    """Its fields follow the walk, so that they hold what was learnt if the budget ends half-way."""

    task: Task
    schedule: Schedule
    region: Region
    meter: Meter
    coldest: float
    strands: Strands
    temperature: float | None
    noise: float | None
    trail: list[Array] = field(default_factory=list)  # the strands' mean after each step
    lag: float = 1.0

    @property
    def beta(self) -> float:
        return self.schedule.beta(self.temperature or np.inf, self.coldest, bool(self.noise))

    @property
    def repeats(self) -> int:
        return repeats(self.noise or 0.0, self.temperature or np.inf, self.beta)

    def run(self, rng: np.random.Generator, first: bool) -> Asking[Found | None]:
        """Returns the centre of the strands, if it has a value. With none anywhere, no temperature is set."""
        Z, values = self.strands.Z, self.strands.values
        if values is None or self.task.noise != 0:
            Z, values = yield from self._survey(Z, with_start=first)
        valued = np.flatnonzero(np.isfinite(values))
        if not len(valued):
            self.strands = replace(self.strands, Z=walk_uniform(self.region, Z, SWEEPS, rng))
            return None
        if self.temperature is None:
            self.temperature = max(_first_temperature(values[valued]), self.coldest)
        parents = np.where(np.isfinite(values), np.arange(len(Z)), rng.choice(valued, len(Z)))
        Z, values = Z[parents], values[parents]

        beta = self.beta
        walk = HitAndRun(self.region, self._values, self.temperature, beta, self.schedule.accuracy(beta))
        for step in range(1, self.schedule.most_steps + 1):
            Z, values = yield from walk.step(Z, values, rng)
            self.strands = replace(self.strands, Z=Z, values=values)
            self.trail.append(Z.mean(0))
            self.lag = lag(values, self.temperature, Z.shape[1])
            if step >= self.schedule.steps and self.lag == 1:
                break
        return (yield from self._valued_centre())

    def centre(self) -> Found | None:
        """The strands' mean over their later steps. By convexity it is no worse than they are on average."""
        if not self.trail:
            return None
        return Found(self._points(np.mean(self.trail[len(self.trail) // 2 :], axis=0)[None])[0])

    def _survey(self, Z: Array, with_start: bool) -> Asking[tuple[Array, Array]]:
        """Fresh values of the strands, which also measure the noise."""
        X = self._points(Z)
        if with_start and self.task.start is not None:
            X[0], Z = self.task.start, np.vstack([self.strands.frame.coordinates(self.task.start), Z[1:]])
        if self.task.noise is not None:
            return Z, values_of((yield from self.meter.answers(X, self.repeats)))
        values, noise = yield from self.meter.with_noise(X, self.repeats)
        if np.isfinite(values).any():
            self.noise = max(noise, _NOISE_MEMORY * (self.noise or 0.0))
        return Z, values

    def _valued_centre(self) -> Asking[Found | None]:
        centre = self.centre()
        assert centre is not None
        answers = yield from self.meter.answers(
            centre.x[None], self.repeats * len(self.strands.Z) if self.noise else 1
        )
        return Found(centre.x, float(answers.mean[0]), float(answers.stderr[0])) if answers.count[0] else None

    def _values(self, Z: Array) -> Asking[Array]:
        X = self.task.geometry.points(self.strands.frame, Z)
        values, members = np.full(len(X), np.inf), self.task.geometry.member(X)
        if members.any():
            values[members] = values_of((yield from self.meter.answers(X[members], self.repeats)))
        return values

    def _points(self, Z: Array) -> Array:
        geometry, frame = self.task.geometry, self.strands.frame
        return geometry.admitted(geometry.points(frame, Z), geometry.snap(frame.origin[None])[0])


def _first_temperature(values: Array) -> float:
    """The range of the values, at which the uniform strands are a warm start in any unit."""
    highest, lowest = float(values.max()), float(values.min())
    return min(highest - lowest, 1e300) or abs(lowest) or 1.0
