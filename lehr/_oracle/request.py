"""One request of the oracle protocol, and how a batch is cut into them."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from lehr._arrays import Array
from lehr._limits import MAX_MESSAGE_BYTES
from lehr._solver.batch import Batch
from lehr._spec.endpoint import Endpoint

LONE_SITE = "objective"
"""The name of whoever answers an objective that has no sites."""

MAX_REQUEST_QUERIES = MAX_MESSAGE_BYTES // 64
"""A reply to this many fits the limit on its size, even when it is indented."""

_NUMBER_BYTES = 25  # the longest float in JSON, and a comma
_ENVELOPE_BYTES = 4096
_SEED_MASK = 2**31 - 1


@dataclass(frozen=True, eq=False)
class Request:
    id: str  # the `batch` on the wire
    site: str
    seed: int
    share: float
    points: Array = field(repr=False)
    repeats: int
    body: bytes = field(repr=False)
    endpoint: Endpoint | None = field(default=None, repr=False)  # None: the site pulls
    single: bool = False  # of the `single` protocol
    first_point: int = 0  # the row of the batch that `points` starts at

    @property
    def queries(self) -> int:
        return len(self.points) * self.repeats


@dataclass(frozen=True, eq=False)
class Piece:
    first_point: int
    points: Array
    repeats: int


def points_that_fit(dimension: int, max_points: int | None) -> int:
    """The most points in one request."""
    fitting = (MAX_MESSAGE_BYTES - _ENVELOPE_BYTES) // (dimension * _NUMBER_BYTES + 2)
    return min(fitting, max_points or fitting, MAX_REQUEST_QUERIES)


def pieces(batch: Batch, max_points: int | None, max_queries: int) -> Iterator[Piece]:
    """Cuts by points, and by repeats only where one point's are too many, since a summary needs several."""
    rounds = -(-batch.repeats // max_queries)
    repeats = [(batch.repeats + turn) // rounds for turn in range(rounds)]
    size = min(points_that_fit(batch.points.shape[1], max_points), max_queries // repeats[-1])
    for first in range(0, len(batch.points), size):
        points = batch.points[first : first + size]
        yield from (Piece(first, points, count) for count in repeats)


def request_seed(job_seed: int, ordinal: int) -> int:
    """A permutation of the 31-bit numbers, keyed by the job's seed, applied to a request's ordinal.

    Hashing would give two requests of a long job the same seed, and so the same noise.
    """
    key = hashlib.blake2b(f"{job_seed} {ordinal >> 31}".encode(), digest_size=12).digest()
    seed = ordinal & _SEED_MASK
    for start in (0, 4, 8):
        # Each of the three steps can be undone modulo 2³¹. The odd multiplier is MurmurHash3's.
        seed = (seed + int.from_bytes(key[start : start + 4])) * 0x85EBCA6B & _SEED_MASK
        seed ^= seed >> 15
    return seed
