"""A membership oracle over HTTP."""

from collections.abc import Callable
from functools import partial

import numpy as np
import orjson

from lehr._arrays import Array, Flags
from lehr._oracle.guard import Guard
from lehr._oracle.patient import Call, PatientCaller, Pulse
from lehr._oracle.reply import parse_membership
from lehr._oracle.request import points_that_fit
from lehr._spec.endpoint import Endpoint


def connect(
    spec: Endpoint, guard: Guard | None = None, pulse: Pulse | None = None
) -> Callable[[Array], Flags]:
    """A function that says which rows are inside. It retries, and raises an `OracleFailure` in the end."""
    caller = PatientCaller(guard, pulse)

    def call(points: Array) -> Call[Flags]:
        body = orjson.dumps(
            {"points": np.ascontiguousarray(points, float)}, option=orjson.OPT_SERIALIZE_NUMPY
        )
        return Call(spec, body, partial(parse_membership, spec, len(points)))

    def contains(points: Array) -> Flags:
        size = points_that_fit(points.shape[1], spec.max_points)
        calls = [call(points[first : first + size]) for first in range(0, len(points), size)]
        return np.concatenate([np.zeros(0, bool), *caller.gather(calls)])

    return contains
