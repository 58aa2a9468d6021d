"""The settings of `method="mirror_descent"`."""

from typing import Literal

from pydantic import Field

from lehr._spec.model import Model, Whole


class MirrorDescentSettings(Model):
    type: Literal["mirror_descent"] = "mirror_descent"
    geometry: Literal["euclidean", "entropy"] = Field("euclidean", description="Entropy needs a simplex.")
    pairs: Whole | None = Field(None, ge=1, le=1024, description="Pairs of queries for one step.")
    graph: list[tuple[str, str]] | None = Field(
        None, max_length=10_000, description="Links between sites, by name, for a token to walk."
    )
