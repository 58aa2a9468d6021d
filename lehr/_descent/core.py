"""What the gradient methods share: step sizes, a growing number of samples, momentum and averaging."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from lehr._arrays import Array

Averaging = Literal["plain", "weighted", "tail", "random", "last"]
Schedule = Literal["constant", "logarithmic", "polynomial"]


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where a descent stands."""

    point: Array
    answer: Array  # the average of the points, or the one that was picked
    weight: float = 0.0  # of the points in `answer`
    steps: int = 0
    ahead: Array | None = None  # under momentum, where the next gradient is taken

    def moved(self, point: Array, weight: float) -> Self:
        """One step on. A `weight` of 0 leaves `point` out of the answer, and one of ∞ makes it the answer."""
        if weight == math.inf:
            return type(self)(point, point, 0.0, self.steps + 1)
        total = self.weight + weight
        answer = self.answer + weight / total * (point - self.answer) if self.weight else point
        return type(self)(point, answer if weight else self.answer, total, self.steps + 1)


@dataclass(frozen=True)
class Plan:
    """A descent whose length is known. Steps are numbered from 1."""

    steps: int
    step: float
    delay: float  # the step size falls as 1/√(1 + (k − 1)/delay); ∞ keeps it constant
    averaging: Averaging
    momentum: bool
    samples: int
    most_samples: int
    schedule: Schedule
    power: float

    def step_size(self, number: int) -> float:
        return self.step / math.sqrt(1 + (number - 1) / self.delay)

    def sample_count(self, number: int) -> int:
        growth = {"constant": 1, "logarithmic": 1 + math.log(number), "polynomial": number**self.power}
        return min(math.ceil(self.samples * growth[self.schedule]), self.most_samples)

    def stepped(
        self, iterate: Iterate, move: Callable[[Array, float, int], Array], rng: np.random.Generator
    ) -> Iterate:
        """`move(point, step size, samples)` takes a gradient step, then the projection or proximal step."""
        number = iterate.steps + 1
        base = iterate.point if iterate.ahead is None else iterate.ahead
        point = move(base, self.step_size(number), self.sample_count(number))
        moved = iterate.moved(point, self._weight(number, rng))
        if not self.momentum:
            return moved
        # Hu, 11 August, equation (3.12).
        return replace(moved, ahead=point + (number - 1) / (number + 2) * (point - iterate.point))

    def _weight(self, number: int, rng: np.random.Generator) -> float:
        if self.averaging == "plain":
            return 1.0
        if self.averaging == "weighted":
            return self.step_size(number)
        if self.averaging == "tail":
            return 1.0 if 2 * number > self.steps else math.inf
        if self.averaging == "random":  # leaves each point so far the same chance
            return math.inf if rng.random() * number < 1 else 0.0
        return math.inf
