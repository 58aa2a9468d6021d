"""Choose a portfolio on the simplex that maximises expected utility.

A query is the utility of one generated year of returns. The function is vectorised: it takes many
portfolios at once, which is much faster when a query is cheap.
"""

import numpy as np

import lehr

ASSETS = ["cash", "bonds", "property", "shares", "gold"]
MEAN = np.array([0.01, 0.04, 0.06, 0.08, 0.00])
VOLATILITY = np.array([0.00, 0.06, 0.14, 0.18, 0.16])
COVARIANCE = np.outer(VOLATILITY, VOLATILITY) * (0.2 + 0.8 * np.eye(5))
RISK_AVERSION = 5
rng = np.random.default_rng(1)


def utility(portfolios):
    returns = rng.multivariate_normal(MEAN, COVARIANCE, len(portfolios))
    return -np.exp(-RISK_AVERSION * (portfolios * returns).sum(axis=1))


def certain_return(weights):
    """The riskless return that is worth as much. The search never sees this formula."""
    return MEAN @ weights - RISK_AVERSION / 2 * weights @ COVARIANCE @ weights


body = {"names": ASSETS, "constraints": [{"type": "simplex"}]}
result = lehr.minimize(utility, body, budget=1_000_000, maximize=True, vectorized=True, seed=1)

print(result)
print(f"worth a certain {certain_return(result.x):.2%}; equal weights {certain_return(np.full(5, 0.2)):.2%}")
