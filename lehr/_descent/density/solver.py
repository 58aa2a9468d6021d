"""Projected stochastic gradient and proximal gradient on equation (1.1).

Steps and projections share one metric, the covariance of the monomials under the present density. That is
the objective's Hessian, so a step of size 1 is Newton's. Plain steps stall, as monomials are badly scaled.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lehr._arrays import Array
from lehr._descent.core import Iterate
from lehr._descent.density.convexity import SosConvex, gram_size
from lehr._descent.density.data import Sample
from lehr._descent.density.model import Density
from lehr._descent.density.polynomial import Monomials
from lehr._descent.fitting import ending, figures_of, plan_of
from lehr._solver.batch import Asking
from lehr._solver.solver import Reading, Turn
from lehr._spec.fits import DensityOptions

_STEPS = 40  # ten reach the optimum; the others average the samples' error away
_STEP, _DELAY = 0.7, 10.0  # short of Newton's, since the Hessian is itself estimated
_STRANDS, _STRANDS_PER_COEFFICIENT = 1000, 4  # enough for that estimate from one sweep
_SAMPLES, _SAMPLES_PER_COEFFICIENT = 8000, 60  # a gradient's error costs about coefficients/(2·samples)
_MOST_VALUES = 4 * 10**8  # of monomials, in the walk for one gradient: about a second
_TRUST = 0.7  # the longest move, in the metric; beyond it the samples say little of the new density
_RIDGE = 1e-9  # keeps the metric definite where monomials are nearly alike
_EPOCH_STEPS, _SLOW_GRAM, _SLOW_COEFFICIENTS = 4, 30, 150  # larger problems have one step in an epoch
_ANNEALING, _LAST_ANNEALING = (1000, 6), (8000, 24)  # strands and stages
_SETTLED = 0.02  # of the residual, which is the gain in mean log-likelihood that one more step promises
_SHOWN_VARIABLES, _BINS = 8, 30


@dataclass(frozen=True, eq=False)
class State:
    iterate: Iterate
    strands: Array


class DensityDescent:
    state_type = State

    def __init__(self, sample: Sample, options: DensityOptions) -> None:
        self._sample, dimension = sample, sample.geometry.free_dimension
        self._region = sample.geometry.region(sample.frame)
        self._monomials = Monomials(dimension, options.degree)
        self._observed = self._monomials.mean(sample.whitened(sample.rows))
        self._convex = SosConvex(self._monomials)
        count = len(self._monomials)
        self._plan = plan_of(
            options.method,
            steps=_STEPS,
            step=_STEP,
            delay=_DELAY,
            samples=max(_SAMPLES, _SAMPLES_PER_COEFFICIENT * count),
            most_samples=min(_MOST_VALUES // (count * dimension), 10**6),
        )
        slow = gram_size(dimension, options.degree) > _SLOW_GRAM or count > _SLOW_COEFFICIENTS
        self._epoch_steps = 1 if slow else _EPOCH_STEPS

    def density(self, coefficients: Array) -> Density:
        return Density(self._region, self._monomials, coefficients)

    def begin(self, rng: np.random.Generator) -> State:
        """From the Gaussian fit."""
        start = self._monomials.gaussian()
        strands = max(_STRANDS, _STRANDS_PER_COEFFICIENT * len(start))
        return State(Iterate(start, start), self.density(start).sample(strands, rng))

    def advance(self, state: State, turn: Turn) -> Asking[tuple[State, Reading]]:
        yield from ()
        iterate, strands = state.iterate, state.strands

        def move(coefficients: Array, size: float, count: int) -> Array:
            nonlocal strands
            strands, drawn = self._draw(coefficients, strands, count, turn.rng)
            return self._projected_step(coefficients, iterate.point, size, drawn, count)[0]

        for _ in range(min(self._epoch_steps, self._plan.steps - iterate.steps)):
            iterate = self._plan.stepped(iterate, move, turn.rng)
        state = State(iterate, strands)
        return state, self._reading(state, turn.rng)

    def _draw(
        self, coefficients: Array, strands: Array, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The strands, and at least `count` of the points that they passed, the latest first."""
        density = self.density(coefficients)
        strands, drawn = density.walk(strands, 2, rng), []
        for _ in range(-(-count // len(strands))):
            strands = density.walk(strands, 1, rng)
            drawn.append(strands)
        return strands, np.vstack(drawn[::-1])

    def _projected_step(
        self, base: Array, convex: Array, size: float, drawn: Array, count: int
    ) -> tuple[Array, float]:
        """From `base`, but no further from `convex` than can be trusted; and the fall that it promises."""
        gradient = self._observed - self._monomials.mean(drawn[:count])
        metric = self._monomials.covariance(drawn, self._monomials.mean(drawn))
        metric += _RIDGE * np.diag(metric.diagonal())
        target = self._convex.step(base, size * gradient, metric)
        if target is None:
            return convex, np.inf
        move = target - convex
        length = float(np.sqrt(move @ metric @ move))
        return convex + move * _TRUST / max(length, _TRUST), -float(gradient @ move) - length**2 / 2

    def _reading(self, state: State, rng: np.random.Generator) -> Reading:
        iterate, plan, sample = state.iterate, self._plan, self._sample
        answer, last = iterate.answer, iterate.steps == plan.steps
        count = max(_SAMPLES, _SAMPLES_PER_COEFFICIENT * len(answer)) * (4 if last else 1)
        _, drawn = self._draw(answer, state.strands, count, rng)
        residual = max(self._projected_step(answer, answer, 1, drawn, len(drawn))[1], 0)
        log_normaliser, stderr = self.density(answer).log_normaliser(
            *(_LAST_ANNEALING if last else _ANNEALING), rng
        )
        log_normaliser += sample.log_volume
        fit = {
            "names": sample.names,
            "degree": self._monomials.degree,
            "exponents": self._monomials.exponents.tolist(),
            "coefficients": answer.tolist(),
            "origin": sample.frame.origin.tolist(),
            "whitening": sample.whitening.tolist(),
            "log_normaliser": float(log_normaliser),
            "marginals": _marginals(sample, sample.frame.points(drawn)),
        }
        return Reading(
            x=answer,
            value=float(answer @ self._observed) + log_normaliser,
            stderr=stderr,
            figures=figures_of(plan, iterate, residual),
            fit=fit,
            **ending(plan, iterate, residual, _SETTLED),
        )


def _marginals(sample: Sample, drawn: Array) -> list[dict[str, Any]]:
    """Histograms of the data and of the model, as densities, for the first few variables."""
    marginals = []
    for index in np.flatnonzero(sample.frame.spread)[:_SHOWN_VARIABLES]:
        observed, modelled = sample.rows[:, index], drawn[:, index]
        low, high = np.quantile(modelled, [0.001, 0.999])
        edges = np.linspace(min(low, observed.min()), max(high, observed.max()), _BINS + 1)
        width = (edges[-1] - edges[0]) / _BINS
        data, model = (np.histogram(each, edges)[0] / len(each) / width for each in (observed, modelled))
        marginals.append(
            {
                "name": sample.names[index],
                "edges": edges.tolist(),
                "data": data.tolist(),
                "model": model.tolist(),
            }
        )
    return marginals
