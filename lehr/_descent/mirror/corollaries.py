"""The step sizes of the paper's corollaries, for a user who knows how fast the samples mix."""

import math
from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import Field

from lehr._spec.model import Model, Whole

StepRule = Callable[[int], float]
"""α(t), from t = 1."""


class _Corollary(Model):
    lipschitz: float = Field(gt=0)  # G
    radius: float | None = Field(None, gt=0)  # R

    def mixing_time(self, steps: int) -> float:
        raise NotImplementedError

    def rule(self, steps: int, radius: float) -> StepRule:
        """α(t) = R/(G√(τt)), which balances the terms of Theorem 1."""
        first = radius / self.lipschitz / math.sqrt(max(self.mixing_time(steps), 1))
        return lambda number: first / math.sqrt(number)


class Geometric(_Corollary):
    """Corollary 2: τ(ε) ≤ κ log(1/ε)."""

    type: Literal["geometric"]
    kappa: float = Field(gt=0)

    def mixing_time(self, steps: int) -> float:
        return self.kappa * math.log(steps)


class Peers(_Corollary):
    """Corollary 3. It prints the gap itself in α, but its bound follows only from the gap's square root."""

    type: Literal["token"]
    spectral_gap: float = Field(gt=0, le=1)
    peers: Whole = Field(ge=1)

    def mixing_time(self, steps: int) -> float:
        return math.log(steps * self.peers) / self.spectral_gap


class Ranking(_Corollary):
    """Corollary 4, with equation (13) at ε = 1/√T."""

    type: Literal["ranking"]
    items: Whole = Field(ge=2)

    def mixing_time(self, steps: int) -> float:
        return 4 / math.pi**2 * self.items**3 * math.log(self.items * math.sqrt(steps))


class Ergodic(_Corollary):
    """Corollary 5: within constant·rateᵗ of the stationary distribution after t steps."""

    type: Literal["ergodic"]
    rate: float = Field(ge=0, lt=1)
    constant: float = Field(1, gt=0)

    def mixing_time(self, steps: int) -> float:
        return 2 * math.log(2 * self.constant * steps) / (1 - self.rate)


class Slow(_Corollary):
    """Corollary 6: τ(ε) ≤ M/ε^β. The step is constant."""

    type: Literal["slow"]
    beta: float = Field(ge=0)

    def rule(self, steps: int, radius: float) -> StepRule:
        size = radius / self.lipschitz * steps ** (-(self.beta + 1) / (self.beta + 2))
        return lambda number: size


Corollary = Annotated[Geometric | Peers | Ranking | Ergodic | Slow, Field(discriminator="type")]
