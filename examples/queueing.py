"""Share a fixed service capacity among three queues, so that customers spend the least time in them.

A query is one simulated run. Queueing theory knows this optimum, which lets us check the answer.
"""

import numpy as np

import lehr

ARRIVAL_RATES = np.array([1.0, 2.0, 4.0])
CAPACITY = 12.0
CUSTOMERS = 500
rng = np.random.default_rng(1)


def simulate(service_rates):
    """The mean time in the system, by Lindley's recursion for each queue."""
    services = rng.exponential(1 / service_rates, (CUSTOMERS, 3))
    gaps = rng.exponential(1 / ARRIVAL_RATES, (CUSTOMERS, 3))
    backlog = np.cumsum(np.vstack([np.zeros(3), (services - gaps)[:-1]]), axis=0)
    waits = backlog - np.minimum.accumulate(backlog)
    return np.average((waits + services).mean(axis=0), weights=ARRIVAL_RATES)


body = {
    "names": ["returns", "orders", "payments"],
    "constraints": [
        {"type": "box", "lower": 1.1 * ARRIVAL_RATES},  # every queue stays stable
        {"type": "linear", "A": [[1, 1, 1]], "upper": [CAPACITY]},
    ],
}
result = lehr.minimize(simulate, body, budget=5_000, seed=1)

# Kleinrock's rule: spare capacity goes in proportion to the square root of the load.
roots = np.sqrt(ARRIVAL_RATES)
theory = ARRIVAL_RATES + (CAPACITY - ARRIVAL_RATES.sum()) * roots / roots.sum()
print(result)
print("theory:", theory.round(3))
