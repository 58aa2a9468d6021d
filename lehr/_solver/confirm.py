"""The final estimate: fresh queries at the answer, which played no part in choosing it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from lehr._arrays import Array
from lehr._solver.batch import Asking, ask


@dataclass(frozen=True)
class Confirmed:
    value: float | None
    interval: tuple[float, float] | None
    remarks: tuple[str, ...] = ()


def reserve(budget: int, noise: float | None) -> int:
    """The queries of `budget` to keep for `confirm`."""
    return 1 if noise == 0 else max(min(5, budget // 4), budget // 50, 1)


def confirm(x: Array, queries: int, noise: float | None) -> Asking[Confirmed]:
    answers = yield from ask(x[None], 1 if noise == 0 else queries)
    value, stderr, count = float(answers.mean[0]), float(answers.stderr[0]), int(answers.count[0])
    if not count:
        return Confirmed(None, None)
    if noise == 0:
        return Confirmed(value, (value, value))
    if np.isnan(stderr):
        return Confirmed(value, None)
    margin = stderr * float(stdtrit(count - 1 or np.inf, 0.975))
    return Confirmed(value, (value - margin, value + margin))
