"""What an observer sees of a run."""

from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from lehr._arrays import Array

StopReason = Literal["budget", "tolerance", "converged", "time_limit", "oracle_exhausted", "cancelled"]


@dataclass(frozen=True, eq=False)
class Epoch:
    """The run after one epoch. `queries` and `seconds` count from its start."""

    epoch: int
    temperature: float | None
    queries: int
    strands: int
    repeats: int
    noise: float | None
    value: float | None
    stderr: float | None
    gap_estimate: float | None
    x: Array
    spread: Array | None
    seconds: float
    figures: dict[str, float]


@dataclass(frozen=True, eq=False)
class Outcome:
    """A job's `result`."""

    x: Array
    value: float | None
    interval: tuple[float, float] | None
    gap_estimate: float | None
    queries: int
    failed_queries: int
    membership_queries: int
    stop_reason: StopReason
    message: str
    fit: dict[str, Any] | None


def as_json(record: Epoch | Outcome) -> dict[str, Any]:
    """The record as the REST API shows it."""
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    return {
        name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in values.items()
    }
