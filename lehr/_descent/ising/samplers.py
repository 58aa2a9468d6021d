"""Estimates of a model's moments. Chains are (variables, chains) arrays of ±1 in single precision."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from lehr._arrays import Array
from lehr._descent.ising.model import log_weights, moments, split

Chains = NDArray[np.float32]

PAPER_SWEEPS = 5  # from the mean-field start (section 4)
_MEAN_FIELD_SWEEPS = 10
_SUREST_TRIAL = 0.9  # a trial distribution that rules out a spin would give its states unbounded weights


def independent(means: Array, count: int, rng: np.random.Generator) -> Chains:
    return np.where(rng.random((len(means), count)) < (1 + means[:, None]) / 2, 1, -1).astype(np.float32)


def gibbs_sweep(chains: Chains, couplings: Array, fields: Array, rng: np.random.Generator) -> None:
    """In place. A spin is +1 with probability (1 + tanh(2Wx + b))/2."""
    uniform = rng.random(chains.shape, np.float32)
    with np.errstate(divide="ignore"):
        offsets = fields.astype(np.float32)[:, None] - np.arctanh(2 * uniform - 1)
    one = np.float32(1)
    for row, offset, spins in zip((2 * couplings).astype(np.float32), offsets, chains, strict=True):
        offset += row.dot(chains)
        np.copysign(one, offset, out=spins)


def persistent(chains: Chains, parameters: Array, count: int, rng: np.random.Generator) -> Array:
    """Goes on with `chains`, in place.

    Strong couplings make two mirrored modes that single spins cannot cross, so each sweep ends with a
    Metropolis flip of all spins, which only the fields resist.
    """
    couplings, fields = split(parameters)
    total = np.zeros(parameters.shape)
    for wanted in range(count, 0, -chains.shape[1]):
        gibbs_sweep(chains, couplings, fields, rng)
        chains *= np.where(rng.logistic(size=chains.shape[1]) > 2 * fields @ chains, -1, 1).astype(np.float32)
        taken = chains.T[:wanted]
        total += len(taken) / count * moments(taken)
    return total


def mean_field(couplings: Array, fields: Array, rng: np.random.Generator) -> Array:
    """A fixed point of m = tanh(2Wm + b). It starts at random, as 0 is an unstable one when b = 0."""
    means = rng.uniform(-1, 1, len(fields))
    for _ in range(_MEAN_FIELD_SWEEPS):
        for index, row in enumerate(couplings):
            means[index] = np.tanh(2 * row.dot(means) + fields[index])
    return means


def from_mean_field(parameters: Array, count: int, rng: np.random.Generator) -> Array:
    """The paper's Gibbs sampler."""
    couplings, fields = split(parameters)
    chains = independent(mean_field(couplings, fields, rng), count, rng)
    for _ in range(PAPER_SWEEPS):
        gibbs_sweep(chains, couplings, fields, rng)
    return moments(chains.T)


def by_importance(parameters: Array, count: int, rng: np.random.Generator) -> Array:
    """Section 2.3. The trial distribution is an even mixture of the mean field and its mirror image."""
    means = _SUREST_TRIAL * mean_field(*split(parameters), rng)
    spins = independent(means, count, rng).T * rng.choice([-1.0, 1.0], (count, 1))
    leaning = spins @ np.arctanh(means)
    return moments(spins, softmax(log_weights(parameters, spins) - np.logaddexp(leaning, -leaning)))
