"""Robust regression on an autoregressive stream, where each sample follows from the one before.

The stream is generated. The usual way to independent samples is to restart the chain for each one, and run it
until it has mixed. Using every state of one long chain gets much closer for the same number of its steps.

    python examples/autoregressive.py
"""

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

import lehr

VARIABLES, NOISE = 20, 0.5
# A shock enters the first variable and is passed along, so the chain takes VARIABLES steps to mix.
DYNAMICS = np.diag(np.full(VARIABLES - 1, 0.97), -1)
SHOCK = np.eye(VARIABLES)[0]
COVARIANCE = solve_discrete_lyapunov(DYNAMICS, np.outer(SHOCK, SHOCK))
TRUTH = np.cos(np.arange(VARIABLES))
BODY = {"dimension": VARIABLES, "constraints": [{"type": "ball", "radius": 5}]}


def stream(rng, restart=None):
    """(state, response) after every step; or, with `restart`, after that many steps of a new chain."""
    state = np.zeros(VARIABLES)
    while True:
        for _ in range(restart or 1):
            state = DYNAMICS @ state + SHOCK * rng.normal()
        yield state, state @ TRUTH + rng.normal(0, NOISE)
        if restart:
            state = np.zeros(VARIABLES)


def subgradient(x, sample):
    """Of |state·x − response|."""
    state, response = sample
    return np.sign(state @ x - response) * state


def descend(chain_steps, rng, restart=None, step=None):
    steps = chain_steps // (restart or 1)
    return lehr.mirror_descent(subgradient, stream(rng, restart), BODY, steps=steps, step=step)


def error(x):
    """The expected loss above its least. The residual is normal, so both are known exactly."""
    miss = x - TRUTH
    return np.sqrt(2 / np.pi) * (np.sqrt(NOISE**2 + miss @ COVARIANCE @ miss) - NOISE)


def main(chain_steps=20_000):
    rng = np.random.default_rng(0)
    print(f"error after {chain_steps:,} steps of the chain")
    print(f"  {'one chain':28}{error(descend(chain_steps, rng).x):.5f}")
    for restart in (5, VARIABLES, 100):
        print(f"  {f'restarted every {restart} steps':28}{error(descend(chain_steps, rng, restart).x):.5f}")


if __name__ == "__main__":
    main()
