"""A body as the user writes it. Whether its parts fit together is for `lehr._body` to say."""

from math import inf
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from lehr._limits import MAX_ROWS, MAX_VARIABLES
from lehr._spec.endpoint import Endpoint
from lehr._spec.model import Model, Whole


def _at_most(limit: int, things: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if isinstance(value, list) and len(value) > limit:
            raise ValueError(f"has {len(value):,} entries, past the limit of {limit:,} {things}")
        return value

    return BeforeValidator(check)


def _open_at(infinity: float) -> BeforeValidator:
    """Python and YAML can write an infinite bound, which JSON writes as null."""

    def to_null(value: Any) -> Any:
        if isinstance(value, list):
            return [None if entry == infinity else entry for entry in value]
        return None if value == infinity else value

    return BeforeValidator(to_null)


_BY_SHAPE = Discriminator(lambda value: "list" if isinstance(value, list | tuple) else "number")
_Number = Annotated[float, Tag("number")]
_Vector = Annotated[list[float], _at_most(MAX_VARIABLES, "variables")]
_Matrix = Annotated[list[_Vector], _at_most(MAX_ROWS, "constraint rows")]
_Point = Annotated[_Number | Annotated[_Vector, Tag("list")], _BY_SHAPE]
_Sides = Annotated[list[float | None], _at_most(MAX_ROWS, "constraint rows"), Tag("list")]
_Side = Annotated[_Number | _Sides, _BY_SHAPE] | None
_Lower = Annotated[_Side, _open_at(-inf)]
_Upper = Annotated[_Side, _open_at(inf)]


class BoxSpec(Model):
    """lower ≤ x ≤ upper. Each side is a number or a list; null is no bound."""

    type: Literal["box"]
    lower: _Lower = None
    upper: _Upper = None


class LinearSpec(Model):
    """lower ≤ Ax ≤ upper. Equal sides make an equality."""

    type: Literal["linear"]
    A: _Matrix
    lower: _Lower = None
    upper: _Upper = None


class SimplexSpec(Model):
    """x ≥ 0 and Σx = total."""

    type: Literal["simplex"]
    total: float = 1


class BallSpec(Model):
    """‖x − center‖₂ ≤ radius."""

    type: Literal["ball"]
    center: _Point = 0
    radius: float


class EllipsoidSpec(Model):
    """(x − center)ᵀ matrix (x − center) ≤ 1."""

    type: Literal["ellipsoid"]
    center: _Point = 0
    matrix: _Matrix


class MembershipSpec(Endpoint):
    """A yes/no oracle for a convex set, which the other constraints must bound."""

    type: Literal["membership"]


ConstraintSpec = Annotated[
    BoxSpec | LinearSpec | SimplexSpec | BallSpec | EllipsoidSpec | MembershipSpec,
    Field(discriminator="type"),
]
_Names = Annotated[
    list[Annotated[str, Field(min_length=1, max_length=200)]],
    _at_most(MAX_VARIABLES, "variables"),
]


class BodySpec(Model):
    """The intersection of the constraints."""

    dimension: Whole | None = Field(None, ge=1, le=MAX_VARIABLES)
    names: _Names | None = None
    constraints: Annotated[list[ConstraintSpec], _at_most(MAX_ROWS, "constraint rows")]
