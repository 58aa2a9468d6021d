"""The options of a search, which the library and a job share."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from lehr._limits import MAX_BUDGET, MAX_VARIABLES
from lehr._spec.methods.direct import DirectSettings
from lehr._spec.methods.guided import GuidedSettings
from lehr._spec.methods.mirror_descent import MirrorDescentSettings
from lehr._spec.model import Model, Whole, parse, plain


def _spelled_out(method: Any) -> Any:
    return {"type": method} if isinstance(method, str) else method


BY_NAME = BeforeValidator(_spelled_out)
"""Lets a method with its default settings be written as its name alone."""

Method = Annotated[
    GuidedSettings | DirectSettings | MirrorDescentSettings,
    Field(discriminator="type"),
    BY_NAME,
]
Budget = Annotated[Whole, Field(ge=1, le=MAX_BUDGET, description="The most queries to spend.")]
Seed = Annotated[Whole, Field(ge=0, lt=2**63, description="Repeats a run. Drawn and recorded when absent.")]
TimeLimit = Annotated[float, Field(gt=0, description="Seconds spent running or waiting.")]


class SearchOptions(Model):
    budget: Budget
    seed: Seed | None = None
    tolerance: float | None = Field(None, gt=0, description="Stop once `gap_estimate` is this small.")
    time_limit: TimeLimit | None = None
    start: list[float] | None = Field(None, max_length=MAX_VARIABLES, description="A point of the body.")
    noise: float | None = Field(None, ge=0, description="One query's standard deviation; measured if absent.")
    maximize: bool = False
    method: Method = GuidedSettings()


def options_of(**arguments: Any) -> SearchOptions:
    """From a Python call, where arrays may stand for lists."""
    return parse(SearchOptions, plain(arguments))
