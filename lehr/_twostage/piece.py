"""The part of a batch that one worker computes."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property

from lehr._arrays import Array
from lehr._solver import codec


@dataclass(frozen=True, eq=False)
class Piece:
    """Some of a batch's points in a stretch of its scenarios."""

    position: int  # of the batch in its run
    points: Array
    first_point: int
    first_scenario: int
    scenarios: int

    @cached_property
    def id(self) -> str:
        return f"{self.position}-{hashlib.sha256(self.to_bytes()).hexdigest()[:16]}"

    @property
    def queries(self) -> int:
        return len(self.points) * self.scenarios

    def to_bytes(self) -> bytes:
        return json.dumps(codec.encode(self)).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Piece":
        return codec.decode(cls, json.loads(data))
