"""A two-stage linear program: c·x + constant + E min {q·y : Tx + Wy (senses) h, lower ≤ y ≤ upper}."""

import math
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from lehr._errors import InputError
from lehr._limits import MAX_ROWS, MAX_VARIABLES
from lehr._spec.model import Model, Whole

HUGE = 1e15  # HiGHS refuses larger coefficients
PROBABILITY_SLACK = 0.011  # thirds are often written as 0.33

Number = Annotated[float, Field(gt=-HUGE, lt=HUGE)]
Index = Annotated[Whole, Field(ge=0)]
Probabilities = Annotated[
    list[Annotated[float, Field(ge=0, le=1)]] | None, Field(description="Equal when absent.")
]


def _require_length(items: object, length: int, field: str, each: str) -> None:
    if isinstance(items, list) and len(items) != length:
        raise InputError(f"has {len(items):,} entries, and needs {length:,}: one for each {each}", field)


def _require_distribution(probabilities: list[float] | None, outcomes: int) -> None:
    _require_length(probabilities, outcomes, "probabilities", "of the values")
    if probabilities is not None and abs(math.fsum(probabilities) - 1) > PROBABILITY_SLACK:
        raise InputError(f"add up to {math.fsum(probabilities):.6g}, not to 1", "probabilities")


class SparseMatrix(Model):
    """The entries that are not zero. Those that share a place are added."""

    rows: list[Index]
    columns: list[Index]
    values: list[Number]

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_length(self.rows, len(self.values), "rows", "of the values")
        _require_length(self.columns, len(self.values), "columns", "of the values")
        return self


Matrix = Annotated[
    Annotated[list[list[Number]], Tag("dense")] | Annotated[SparseMatrix, Tag("sparse")],
    Discriminator(lambda matrix: "sparse" if isinstance(matrix, dict | SparseMatrix) else "dense"),
]
Bounds = Annotated[
    Annotated[Number | None, Tag("one")] | Annotated[list[Number | None], Tag("each")],
    Discriminator(lambda bounds: "each" if isinstance(bounds, list | tuple) else "one"),
]
Place = tuple[int, int | None]
"""A row, and a column of T or None for h."""


class _OneNumber(Model):
    row: Index = Field(description="The entry of h that it replaces, from 0.")
    column: Index | None = Field(None, description="Replaces T[row][column] instead.")

    def places(self) -> list[Place]:
        return [(self.row, self.column)]


class Discrete(_OneNumber):
    type: Literal["discrete"]
    values: list[Number] = Field(min_length=1)
    probabilities: Probabilities = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_distribution(self.probabilities, len(self.values))
        return self


class Normal(_OneNumber):
    type: Literal["normal"]
    mean: Number
    std: Number = Field(ge=0, description="The standard deviation.")


class Uniform(_OneNumber):
    type: Literal["uniform"]
    lower: Number
    upper: Number

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lower > self.upper:
            raise InputError(f"is {self.upper:g}, which is below the lower end {self.lower:g}", "upper")
        return self


class Scenarios(Model):
    """Numbers that vary together."""

    type: Literal["scenarios"]
    rows: list[Index] = Field(min_length=1)
    columns: list[Index | None] | None = Field(None, description="For each row, a column of T or null for h.")
    values: list[list[Number]] = Field(min_length=1, description="For each scenario, a number for each row.")
    probabilities: Probabilities = None

    def places(self) -> list[Place]:
        return list(zip(self.rows, self.columns or [None] * len(self.rows), strict=True))

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_length(self.columns, len(self.rows), "columns", "of the rows")
        for index, scenario in enumerate(self.values):
            _require_length(scenario, len(self.rows), f"values[{index}]", "of the rows")
        _require_distribution(self.probabilities, len(self.values))
        return self


Law = Annotated[Discrete | Normal | Uniform | Scenarios, Field(discriminator="type")]
Sense = Literal["<=", "=", ">="]


class TwoStageObjective(Model):
    """c·x + constant + E min {q·y : Tx + Wy (senses) h}. In a job that maximises, y maximises too."""

    type: Literal["two_stage"]
    c: list[Number] = Field(min_length=1, max_length=MAX_VARIABLES, description="The first stage's costs.")
    constant: Number = 0
    q: list[Number] = Field(min_length=1, description="The recourse's costs.")
    T: Matrix
    W: Matrix
    h: list[Number] = Field(min_length=1, max_length=MAX_ROWS, description="The right-hand side.")
    senses: list[Sense] = Field(description="For each row.")
    lower: Bounds = Field(0, description="Of y: a number or a list, with null for no bound.")
    upper: Bounds = None
    random: list[Law] = Field(description="Independent of each other.")
    row_names: list[Annotated[str, Field(max_length=255)]] | None = Field(None, description="For messages.")
    exact: bool | None = Field(
        None, description="Average all scenarios instead of sampling. Chosen and recorded when absent."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_matrix(self.T, len(self.c), "T", "entry of c")
        self._check_matrix(self.W, len(self.q), "W", "entry of q")
        _require_length(self.senses, len(self.h), "senses", "entry of h")
        _require_length(self.row_names, len(self.h), "row_names", "entry of h")
        _require_length(self.lower, len(self.q), "lower", "entry of q")
        _require_length(self.upper, len(self.q), "upper", "entry of q")
        self._check_bounds()
        self._check_places()
        return self

    def _check_matrix(self, matrix: Matrix, width: int, field: str, each: str) -> None:
        if isinstance(matrix, SparseMatrix):
            for name, indices, count in (
                ("rows", matrix.rows, len(self.h)),
                ("columns", matrix.columns, width),
            ):
                if max(indices, default=0) >= count:
                    raise InputError(
                        f"has {max(indices)}, but they run from 0 to {count - 1}", f"{field}.{name}"
                    )
            return
        _require_length(matrix, len(self.h), field, "entry of h")
        for index, row in enumerate(matrix):
            _require_length(row, width, f"{field}[{index}]", each)

    def _check_bounds(self) -> None:
        sides = (
            side if isinstance(side, list) else [side] * len(self.q) for side in (self.lower, self.upper)
        )
        for index, (lower, upper) in enumerate(zip(*sides, strict=True)):
            if lower is not None and upper is not None and lower > upper:
                raise InputError(f"is {upper:g} for y[{index}], below its lower bound {lower:g}", "upper")

    def _check_places(self) -> None:
        taken: set[Place] = set()
        for index, law in enumerate(self.random):
            field = f"random[{index}]"
            for row, column in law.places():
                if row >= len(self.h):
                    raise InputError(f"has row {row}, but rows run from 0 to {len(self.h) - 1}", field)
                if column is not None and column >= len(self.c):
                    raise InputError(f"has column {column}, but T's run from 0 to {len(self.c) - 1}", field)
                if (row, column) in taken:
                    place = f"h[{row}]" if column is None else f"T[{row}][{column}]"
                    raise InputError(f"gives {place} a second distribution", field)
                taken.add((row, column))
