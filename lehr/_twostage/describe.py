"""A two-stage objective in words, with no LP solved."""

import math

from lehr._body.geometry import Geometry
from lehr._spec.options import SearchOptions
from lehr._spec.two_stage import TwoStageObjective
from lehr._twostage.chance import Chance
from lehr._twostage.objective import settle


def describe(spec: TwoStageObjective, options: SearchOptions, geometry: Geometry) -> list[str]:
    chance = Chance(spec.random)
    size = f"{len(spec.q):,} variables, {len(spec.h):,} rows, {len(chance.places):,} random numbers"
    if chance.count is None:
        scenarios = "a continuum"
    else:
        scenarios = (
            f"{chance.count:,}" if chance.count < 10**15 else f"about 1e{math.log10(chance.count):.0f}"
        )
    if chance.count is not None and settle(spec, options, geometry).exact:
        plan = f"enumerated, so the budget buys {options.budget // chance.count:,} exact values"
    else:
        plan = "sampled, with the same ones for all points of a batch"
    return [f"Recourse: {size}", f"Scenarios: {scenarios}, {plan}"]
