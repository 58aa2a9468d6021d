"""Recent replies, so that a request which is sent again costs nothing."""

from collections import OrderedDict
from collections.abc import Callable

from lehr._site.query import Query

_CAPACITY = 128 * 2**20  # bytes: several of the largest batches
_ENTRY_BYTES = 1024  # a key and its bookkeeping


class ReplyMemory:
    def __init__(self, answer: Callable[[Query], bytes], capacity: int = _CAPACITY) -> None:
        self._answer, self._room = answer, capacity
        self._replies: OrderedDict[tuple[str | None, str, str], bytes] = OrderedDict()

    def answer(self, query: Query) -> bytes:
        if query.envelope.batch is None:
            return self._answer(query)
        key = (query.envelope.job, query.envelope.batch, query.digest())
        if key not in self._replies:
            self._keep(key, self._answer(query))
        return self._replies[key]

    def _keep(self, key: tuple[str | None, str, str], reply: bytes) -> None:
        self._room -= len(reply) + _ENTRY_BYTES
        while self._room < 0 and self._replies:
            self._room += len(self._replies.popitem(last=False)[1]) + _ENTRY_BYTES
        self._replies[key] = reply
