"""A linear program as an MPS file states it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lehr._arrays import Array


@dataclass
class Row:
    kind: str  # L, G, E, or N for one that constrains nothing
    entries: dict[str, float] = field(default_factory=dict)  # by column
    side: float = 0.0
    range: float | None = None

    def bounds(self) -> tuple[float, float]:
        width = math.inf if self.range is None else abs(self.range)
        if self.kind == "E" and self.range is None:
            return self.side, self.side
        if self.kind == "G" or (self.kind == "E" and self.range == width):
            return self.side, self.side + width if width < math.inf else math.inf
        return self.side - width if width < math.inf else -math.inf, self.side


@dataclass
class Column:
    lower: float = 0.0
    upper: float = math.inf


@dataclass
class LinearProgram:
    name: str = ""
    rows: dict[str, Row] = field(default_factory=dict)
    columns: dict[str, Column] = field(default_factory=dict)
    objective: str | None = None  # the name of its row
    maximize: bool = False
    set_names: dict[str, str] = field(default_factory=dict)  # of the RHS, RANGES and BOUNDS in use

    @property
    def costs(self) -> Array:
        entries = {} if self.objective is None else self.rows[self.objective].entries
        return np.array([entries.get(name, 0.0) for name in self.columns])

    @property
    def constant(self) -> float:
        """The objective's, which MPS writes negated as its right-hand side."""
        return 0.0 if self.objective is None else 0.0 - self.rows[self.objective].side

    def body(self) -> dict[str, Any]:
        return self.part(list(self.rows), list(self.columns))

    def part(self, rows: Sequence[str], columns: Sequence[str]) -> dict[str, Any]:
        """The body that these rows make, where they hold no other columns."""
        box = {
            "type": "box",
            "lower": nullable(self.columns[name].lower for name in columns),
            "upper": nullable(self.columns[name].upper for name in columns),
        }
        body: dict[str, Any] = {"dimension": len(columns), "names": list(columns), "constraints": [box]}
        if binding := [self.rows[name] for name in rows if self.rows[name].kind != "N"]:
            lower, upper = zip(*(row.bounds() for row in binding), strict=True)
            places = {name: index for index, name in enumerate(columns)}
            A = [_dense(row, places) for row in binding]
            body["constraints"].append(
                {"type": "linear", "A": A, "lower": nullable(lower), "upper": nullable(upper)}
            )
        return body


def nullable(bounds: Iterable[float]) -> list[float | None]:
    return [bound if math.isfinite(bound) else None for bound in bounds]


def _dense(row: Row, places: dict[str, int]) -> list[float]:
    numbers = [0.0] * len(places)
    for name, value in row.entries.items():
        numbers[places[name]] = value
    return numbers
