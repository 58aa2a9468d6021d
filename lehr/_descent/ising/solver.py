"""Forward-backward splitting and proximal gradient on equation (2).

Steps are taken as if the spins were centred on the data's means. That leaves the objective as it is, and
stops a lopsided spin's couplings from standing in for the fields of its neighbours.
"""

from dataclasses import dataclass

import numpy as np

from lehr._arrays import Array
from lehr._descent.core import Iterate
from lehr._descent.fitting import PROXIMAL, ending, figures_of, plan_of
from lehr._descent.ising import samplers
from lehr._descent.ising.data import Spins
from lehr._descent.ising.model import MOST_ENUMERATED, joined, log_weights, moments, objective, shrunk, split
from lehr._solver.batch import Asking
from lehr._solver.solver import Reading, Turn
from lehr._spec.fits import IsingOptions

# Steps, and samples for each. A constant step does not average its errors away, so it needs larger samples.
_EFFORT = {"proximal": (500, 4000), "accelerated": (100, 20_000)}
_SPLITTING_EFFORT = (2000, 200)
_MOST_CHAINS = 200  # more samples come from more sweeps, which also lets the chains catch up with the model
_LONGEST_STEP = 0.15  # twice this was unstable on rare spins, whose curvature changes quickly
_OVERSTEP = 4  # a falling step starts at this multiple of 1/curvature, and is below 1 before the tail
_DELAY = 1 / 40  # of the steps
# A weak penalty leaves flat directions, which take up to three times the steps to cross.
_WEAK_RHO, _MOST_STRETCH = 0.03, 3
_EPOCHS = 20
_EPOCH_SPINS = 2 * 10**7  # spins drawn in one epoch, which is about half a second
_OVERHEAD = 30  # the rest of a step costs as much as this many more variables
_CHECK_SAMPLES, _LAST_CHECK_SAMPLES = 4000, 40_000
_SETTLED = 0.1  # the residual of a fit within about 0.01 of the optimum, with the check's own error
_CURVATURE_ROWS, _POWER_ITERATIONS = 2000, 15


@dataclass(frozen=True, eq=False)
class State:
    iterate: Iterate
    chains: samplers.Chains
    gradient: Array  # with respect to W, averaged as the answer is


class IsingDescent:
    state_type = State

    def __init__(self, spins: Spins, options: IsingOptions) -> None:
        self._spins, self._options = spins, options
        self._observed, self._means = moments(spins.rows), spins.rows.mean(0)
        method = options.method.type
        steps, samples = _EFFORT.get(method, _SPLITTING_EFFORT)
        steps = round(steps * min(max(_WEAK_RHO / options.rho, 1), _MOST_STRETCH))
        curvature = _largest_curvature(spins.rows[:: -(-len(spins.rows) // _CURVATURE_ROWS)] - self._means)
        self._plan = plan_of(
            options.method,
            steps=steps,
            step=min((1 if method in PROXIMAL else _OVERSTEP) / curvature, _LONGEST_STEP),
            delay=_DELAY * (options.method.steps or steps),
            samples=samples,
            most_samples=_EPOCH_SPINS // samplers.PAPER_SWEEPS // len(self._means),
        )

    def begin(self, rng: np.random.Generator) -> State:
        """From the best model with no edges."""
        start = np.diag(np.arctanh(self._means))
        count = min(self._plan.sample_count(self._plan.steps), _MOST_CHAINS)
        chains = samplers.independent(self._means, count, rng)
        return State(Iterate(start, start), chains, np.zeros(start.shape))

    def advance(self, state: State, turn: Turn) -> Asking[tuple[State, Reading]]:
        yield from ()
        plan, iterate, chains, averaged = self._plan, state.iterate, state.chains.copy(), state.gradient
        gradient = averaged

        def move(parameters: Array, size: float, count: int) -> Array:
            nonlocal gradient
            gradient, field_gradient = self._gradient(self._moments(parameters, chains, count, turn.rng))
            couplings = shrunk(split(parameters)[0] - size * gradient, size * self._options.rho)
            return self._recentred(parameters, couplings) - np.diag(size * field_gradient)

        for _ in range(self._epoch_steps(iterate.steps)):
            iterate = plan.stepped(iterate, move, turn.rng)
            averaged = averaged + (gradient - averaged) / max(iterate.weight, 1)
        state = State(iterate, chains, averaged)
        return state, self._reading(state, turn.rng)

    def _epoch_steps(self, done: int) -> int:
        plan = self._plan
        steps = min(-(-plan.steps // _EPOCHS), plan.steps - done)
        sweeps = 1 if self._options.sampler == "gibbs" else samplers.PAPER_SWEEPS
        spins = (len(self._means) + _OVERHEAD) * max(plan.sample_count(done + steps), _MOST_CHAINS) * sweeps
        return max(min(steps, _EPOCH_SPINS // spins), 1)

    def _moments(
        self, parameters: Array, chains: samplers.Chains, count: int, rng: np.random.Generator
    ) -> Array:
        if self._options.sampler == "mean_field":
            return samplers.from_mean_field(parameters, count, rng)
        if self._options.sampler == "importance":
            return samplers.by_importance(parameters, count, rng)
        return samplers.persistent(chains, parameters, count, rng)

    def _gradient(self, expected: Array) -> tuple[Array, Array]:
        """Equation (4) for centred spins: with respect to W, and to the fields."""
        couplings, fields = split(expected - self._observed)
        cross = np.outer(self._means, fields)
        return split(couplings - (cross + cross.T))[0], fields

    def _recentred(self, parameters: Array, couplings: Array) -> Array:
        """New couplings, with the fields that leave each spin's pull at the data's means unchanged."""
        before, fields = split(parameters)
        return joined(couplings, fields + 2 * (before - couplings) @ self._means)

    def _answer(self, state: State) -> Array:
        """An average is nowhere exactly zero, so the default zeroes what one more proximal step would.

        That step takes its gradient from every sample of the tail.
        """
        average = state.iterate.answer
        if self._plan.averaging != "tail" or not state.iterate.weight:
            return average
        couplings = split(average)[0]
        kept = shrunk(couplings - state.gradient, self._options.rho) != 0
        return self._recentred(average, np.where(kept, couplings, 0))

    def _residual(self, answer: Array, count: int, rng: np.random.Generator) -> float:
        """The furthest that a proximal step of size 1 would move a parameter, on a fresh sample.

        Its chains start from the data, so that it notices a mode which the fit's own sampler has lost.
        """
        rows = self._spins.rows
        chains = np.ascontiguousarray(rows[rng.integers(len(rows), size=_MOST_CHAINS)].T, np.float32)
        samplers.persistent(chains, answer, count // 2, rng)
        gradient, field_gradient = self._gradient(samplers.persistent(chains, answer, count, rng))
        couplings = split(answer)[0]
        moves = couplings - shrunk(couplings - gradient, self._options.rho)
        return float(np.abs(joined(moves, field_gradient)).max())

    def _reading(self, state: State, rng: np.random.Generator) -> Reading:
        answer, iterate = self._answer(state), state.iterate
        couplings, fields = split(answer)
        checked = _LAST_CHECK_SAMPLES if iterate.steps == self._plan.steps else _CHECK_SAMPLES
        residual = self._residual(answer, checked, rng)
        edges = int(np.count_nonzero(couplings)) // 2
        return Reading(
            x=fields,
            value=objective(answer, self._observed, self._options.rho)
            if len(fields) <= MOST_ENUMERATED
            else None,
            figures={**figures_of(self._plan, iterate, residual), "edges": edges},
            fit={
                "names": self._spins.names,
                "labels": [list(pair) for pair in self._spins.labels],
                "W": couplings.tolist(),
                "b": fields.tolist(),
            },
            **ending(self._plan, iterate, residual, _SETTLED),
        )


def _largest_curvature(centred: Array) -> float:
    """Of the likelihood near its optimum, where its Hessian is about the covariance of the data's moments."""
    direction = joined(centred.T @ centred / len(centred), centred.std(0))
    curvature = 1.0
    for _ in range(_POWER_ITERATIONS):
        scores = log_weights(direction / curvature, centred)
        direction = moments(centred, (scores - scores.mean()) / len(centred))
        curvature = max(float(np.linalg.norm(direction)), 1)
    return curvature
