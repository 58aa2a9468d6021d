"""The settings of `method="direct"`."""

from typing import Annotated, Literal

from pydantic import Field

from lehr._spec.model import Model, Whole


class _Fluctuation(Model):
    """Δ(r): how far the objective is from a strongly convex f, within r of the minimiser of f."""

    c: float = Field(gt=0)
    alpha: float = Field(gt=0, description="f(x) − min f is at least alpha·r²/2 at a distance r.")


class PolynomialFluctuation(_Fluctuation):
    """Δ(r) = c·r^p."""

    type: Literal["polynomial"]
    p: float = Field(gt=0, lt=2)


class LogarithmicFluctuation(_Fluctuation):
    """Δ(r) = c·log(1 + d·r)."""

    type: Literal["logarithmic"]
    d: float = Field(gt=0)


Fluctuation = Annotated[PolynomialFluctuation | LogarithmicFluctuation, Field(discriminator="type")]


class DirectSettings(Model):
    type: Literal["direct"] = "direct"
    strands: Whole | None = Field(None, ge=1, le=20_000, description="Raised to 3n if it is less.")
    steps: Whole | None = Field(None, ge=1, le=10**9, description="Of each strand at each temperature.")
    beta: float | None = Field(
        None, ge=0, le=4, description="How far from log-concave the line sampler takes the target to be."
    )
    fluctuation: Fluctuation | None = Field(None, description="Anneal in stages on shrinking balls.")
