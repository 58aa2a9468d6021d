"""Messages between the API and its checking processes: a list of byte strings, each after its length."""

import struct
from collections.abc import Iterator, Sequence

LENGTH = struct.Struct("<I")


def packed(parts: Sequence[bytes]) -> bytes:
    total = sum(LENGTH.size + len(part) for part in parts)
    return b"".join(
        [LENGTH.pack(total), *(piece for part in parts for piece in (LENGTH.pack(len(part)), part))]
    )


def unpacked(message: bytes) -> Iterator[bytes]:
    """`message` is what follows the first length."""
    start = 0
    while start < len(message):
        end = start + LENGTH.size + LENGTH.unpack_from(message, start)[0]
        yield message[start + LENGTH.size : end]
        start = end
