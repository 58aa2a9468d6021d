"""Find a reaction's best conditions when each batch of measurements takes a day at the bench.

The search lives in a file between days, so no program has to keep running. The yields are generated, and
peak at 90% for 65 °C, pH 7.4 and 2 mM of catalyst.
"""

from pathlib import Path

import numpy as np

import lehr

NOTEBOOK = Path("reaction.lehr")
rng = np.random.default_rng(1)


def measure_yield(conditions):
    """Stands for the bench."""
    distance = (conditions - [65, 7.4, 2]) / [30, 2, 3]
    return 90 - 25 * distance @ distance + rng.normal(scale=1.5)


def work_one_day():
    """Whether there was anything left to measure."""
    search = lehr.Search.load(NOTEBOOK)
    batch = search.ask()
    if batch is None:
        return False
    search.tell([[measure_yield(point) for _ in range(batch.repeats)] for point in batch.points])
    search.save(NOTEBOOK)
    return True


if not NOTEBOOK.exists():
    body = {
        "names": ["temperature", "pH", "catalyst"],
        "constraints": [{"type": "box", "lower": [30, 5, 0], "upper": [90, 9, 5]}],
    }
    lehr.Search(body, budget=200, maximize=True, seed=1).save(NOTEBOOK)

days = 0
while work_one_day():
    days += 1

result = lehr.Search.load(NOTEBOOK).result
print(f"{days} days at the bench")
print(result)
