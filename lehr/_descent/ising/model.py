"""p(x) ∝ exp(xᵀWx + bᵀx) on ±1 spins (equation 1).

The parameters are one symmetric matrix: W, with b on its diagonal. Moments are laid out in the same way,
E[xxᵀ] with E[x] on the diagonal, so that the likelihood's gradient is the model's moments less the data's.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from lehr._arrays import Array

MOST_ENUMERATED = 20  # variables; 2²⁰ states take about 30 ms


def split(parameters: Array) -> tuple[Array, Array]:
    """(W, b)."""
    fields = parameters.diagonal().copy()
    return parameters - np.diag(fields), fields


def joined(couplings: NDArray[np.floating], fields: NDArray[np.floating]) -> Array:
    parameters = couplings.astype(float)
    np.fill_diagonal(parameters, fields)
    return parameters


def moments(spins: NDArray[np.floating], weights: Array | None = None) -> Array:
    """Of the rows of `spins`; the weights sum to 1."""
    if weights is None:
        return joined(spins.T @ spins, spins.sum(0)) / len(spins)
    second = (spins.T * weights) @ spins
    return joined((second + second.T) / 2, weights @ spins)


def log_weights(parameters: Array, spins: Array) -> Array:
    couplings, fields = split(parameters)
    return ((spins @ couplings + fields) * spins).sum(1)


def all_states(variables: int) -> Array:
    return (np.arange(2**variables)[:, None] >> np.arange(variables) & 1) * 2.0 - 1


def log_partition(parameters: Array) -> float:
    """By enumeration. The states of each half are listed once, and meet in one matrix product."""
    half = len(parameters) // 2
    first, second = all_states(half), all_states(len(parameters) - half)
    across = 2 * first @ parameters[:half, half:] @ second.T
    within = log_weights(parameters[:half, :half], first)[:, None] + log_weights(
        parameters[half:, half:], second
    )
    return float(logsumexp(across + within))


def objective(parameters: Array, observed: Array, rho: float) -> float:
    """Equation (2), exactly. The penalty counts both halves of W."""
    penalty = rho * np.abs(split(parameters)[0]).sum()
    return log_partition(parameters) - float((parameters * observed).sum() - penalty)


def shrunk(couplings: Array, threshold: float | Array) -> Array:
    """The proximal step of the ℓ₁ penalty (equation 8)."""
    return couplings - np.clip(couplings, -threshold, threshold)
