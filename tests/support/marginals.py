"""Bodies whose uniform marginals are known exactly, and a test of a sample against them."""

import numpy as np
from scipy import stats

from tests.support.bodies import ball, body, box, linear, simplex

LEVEL = 1e-3  # the chance that a right sampler fails a test, had its seed been another

_TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
_WIDTHS = np.array([1, 1e-2, 1e-4, 1e-6])

# name: (body, points → quantities, the distribution of each quantity)
SHAPES = {
    "cube": (body(4, box(0, 1)), lambda X: X, stats.uniform()),
    "simplex": (body(5, simplex()), lambda X: X, stats.beta(1, 4)),
    "ball": (body(4, ball(0, 1)), lambda X: (X + 1) / 2, stats.beta(2.5, 2.5)),
    "skinny box": (
        body(4, linear(_TURN.tolist(), [0] * 4, _WIDTHS.tolist())),
        lambda X: X @ _TURN.T / _WIDTHS,
        stats.uniform(),
    ),
}


def follows(columns, cdf):
    """Kolmogorov–Smirnov on each column of independent rows, with Bonferroni's correction."""
    columns = np.reshape(columns, (len(columns), -1)).T
    return min(stats.kstest(column, cdf).pvalue for column in columns) > LEVEL / len(columns)


def is_uniform(shape, X):
    _, quantities, law = SHAPES[shape]
    return follows(quantities(X), law.cdf)
