"""Wakes the long polls of those who pull, with one subscription for the whole process."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from lehr._store.connection import StoreDown
from lehr._store.jobs import Jobs


class News:
    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._listeners: dict[str, set[asyncio.Event]] = defaultdict(set)

    async def relay(self) -> None:
        while True:
            try:
                async for job in self._jobs.news():
                    for listener in self._listeners.get(job, ()):
                        listener.set()
            except StoreDown:
                await asyncio.sleep(1)

    @contextmanager
    def of(self, job: str) -> Iterator[asyncio.Event]:
        listener = asyncio.Event()
        self._listeners[job].add(listener)
        try:
            yield listener
        finally:
            self._listeners[job].remove(listener)
            if not self._listeners[job]:
                del self._listeners[job]
