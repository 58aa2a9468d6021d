"""Answers a batch by calling a Python function."""

from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from lehr._arrays import Array
from lehr._errors import ObjectiveError
from lehr._limits import MAX_QUOTED_BYTES
from lehr._solver.batch import Answers, Batch

_MOST_ENTRIES = 2**22  # in the array of one vectorised call: 32 MiB


class OutOfTime(Exception):
    """The time limit came in the middle of a batch."""

    def __init__(self, queries: int) -> None:
        self.queries = queries


def evaluate(
    fun: Callable[[Array], Any], batch: Batch, vectorized: bool, expired: Callable[[], bool] | None = None
) -> Answers:
    """`fun` gets arrays of its own, so it may keep or change them."""
    points, repeats = batch.points, batch.repeats
    values = np.empty(len(points) * repeats)
    size = max(_MOST_ENTRIES // points.shape[1], 1) if vectorized else 1
    for first in range(0, len(values), size):
        if expired and expired():
            raise OutOfTime(first)
        if vectorized:
            X = points[np.arange(first, min(first + size, len(values))) // repeats]
            values[first : first + size] = as_values(fun(X), (len(X),), "the objective returned")
        else:
            values[first] = _as_value(fun(points[first // repeats].copy()))
    return Answers.of_values(values.reshape(len(points), repeats))


def _as_value(returned: Any) -> float:
    return (
        returned if isinstance(returned, float) else as_values(returned, (), "the objective returned").item()
    )


def as_values(given: Any, shape: tuple[int, ...], source: str) -> Array:
    """Numbers in the given shape, with NaN for None. Axes of length one may be added or left out."""
    try:
        array = np.asarray(given)
    except (ValueError, TypeError):
        array = np.array("ragged")
    if array.dtype == object and all(isinstance(entry, Real | Decimal | None) for entry in array.flat):
        array = array.astype(float)
    if array.dtype.kind in "fiub" and array.squeeze().shape == tuple(size for size in shape if size != 1):
        values = array.astype(float).reshape(shape)
        return (
            np.where(np.ma.getmaskarray(given).reshape(shape), np.nan, values)
            if np.ma.isMA(given)
            else values
        )
    wanted = f"numbers in the shape {shape}" if shape else "one number"
    has_shape = f" of shape {array.shape}" if array.ndim else ""
    quoted = " ".join(repr(given).split())[:MAX_QUOTED_BYTES]
    raise ObjectiveError(f"expected {wanted}, but {source} {quoted}{has_shape}")
