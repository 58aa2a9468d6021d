"""Connections to the store, and calls of its scripts."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

import orjson
import redis
import redis.asyncio
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import NoBackoff
from redis.retry import Retry

Values = Iterable[bytes | str]

_OPTIONS: dict[str, Any] = {
    "socket_connect_timeout": 3,
    "socket_timeout": 10,
    "protocol": 2,
}


class StoreDown(Exception):
    """The store cannot be used just now. The message holds no secret."""


class StoreFull(StoreDown):
    pass


class Refusal(Exception):
    """A script declined, for a reason that it names in one word."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


def connect(url: str) -> redis.Redis:
    # The one retry replaces a connection from before a restart. Every operation is safe to repeat.
    # A worker's threads bound its connections.
    return redis.Redis.from_url(url, retry=Retry(NoBackoff(), 1), max_connections=2**20, **_OPTIONS)


def connect_async(url: str) -> redis.asyncio.Redis:
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        url, retry=AsyncRetry(NoBackoff(), 1), max_connections=64, timeout=10, **_OPTIONS
    )
    return redis.asyncio.Redis.from_pool(pool)


def script(name: str) -> str:
    folder = files(__package__) / "lua"
    return "\n".join((folder / f"{part}.lua").read_text("utf-8") for part in ("shared", name))


def script_arguments(operation: str, values: Values, arguments: Mapping[str, Any]) -> list[bytes | str]:
    """None is left out, which makes it nil."""
    given = {name: value for name, value in arguments.items() if value is not None}
    return [operation, orjson.dumps(given, option=orjson.OPT_NON_STR_KEYS), *values]


def flattened(fields: Mapping[str, bytes]) -> Values:
    return [item for pair in fields.items() for item in pair]


@contextmanager
def translated_errors() -> Iterator[None]:
    try:
        yield
    except redis.OutOfMemoryError:
        raise StoreFull("the store is full: delete finished jobs, or raise its maxmemory") from None
    except redis.AuthenticationError:
        raise StoreDown("the store refused the password") from None
    except (redis.ConnectionError, redis.TimeoutError, redis.ReadOnlyError, OSError) as error:
        raise StoreDown(f"the store cannot be reached ({error})") from None
    except redis.ResponseError as error:
        if str(error).startswith("LEHR "):
            raise Refusal(str(error).split()[1]) from None
        if "MISCONF" in str(error):
            raise StoreFull("the store cannot write to its disk, which may be full") from None
        if str(error).startswith(("BUSY", "NOREPLICAS", "MASTERDOWN")):
            raise StoreDown(f"the store is not ready ({error})") from None
        raise
