"""A noisy function to minimise. Put your own in its place, and its variables in job.yaml."""

import numpy as np

rng = np.random.default_rng()


def cost(x):
    """One generated day at a bakery that stocks x = (bread, rolls, cakes).

    An unsold item costs 1 and a missed sale costs 3, so the best stock is the upper quartile of demand:
    113.5, 220.2 and 46.7, at a mean cost of 76.3.
    """
    demand = rng.normal([100, 200, 40], [20, 30, 10])
    return np.maximum(x - demand, 3 * (demand - x)).sum()
