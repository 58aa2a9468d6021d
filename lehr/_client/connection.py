"""Requests to one service, sent again through a short outage."""

import json
import ssl
import time
import urllib.request
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from http.client import HTTPException
from typing import Any
from urllib.error import URLError
from urllib.parse import urlsplit

from lehr import __version__
from lehr._access import is_loopback
from lehr._client.encoding import encode
from lehr._client.errors import ServiceError, is_outage, quoted, refusal
from lehr._errors import InputError

FIRST_PAUSE = 0.1
LONGEST_PAUSE = 5.0


@dataclass(frozen=True)
class Reply:
    status: int
    content: bytes
    retry_after: float | None = None


class Connection:
    def __init__(self, url: str, api_key: str | None, timeout: float, retries: int) -> None:
        self.url = _checked_url(url)
        self._timeout, self._retries = timeout, retries
        self._headers = {"User-Agent": f"lehr/{__version__}", "Content-Type": "application/json"}
        if api_key:
            self._headers["Authorization"] = f"Bearer {_checked_key(api_key)}"
        # There is no handler for redirects, which would take the key to another address.
        self._opener = urllib.request.OpenerDirector()
        secure = self.url.startswith("https:")
        self._opener.add_handler(urllib.request.HTTPSHandler() if secure else urllib.request.HTTPHandler())
        if not is_loopback(urlsplit(self.url).hostname or ""):
            self._opener.add_handler(urllib.request.ProxyHandler())

    def parsed(self, reply: Reply, field: str) -> dict[str, Any]:
        """The reply's JSON, which must have `field`."""
        with suppress(ValueError):
            if isinstance(document := json.loads(reply.content), dict) and field in document:
                return document
        message = f"{self.url} is not a lehr service: it answered {quoted(reply.content)}"
        raise ServiceError(message, reply.status)

    def send(
        self,
        method: str,
        path: str,
        document: object = None,
        headers: Mapping[str, str] | None = None,
        when_repeated: int | None = None,
    ) -> Reply:
        """`when_repeated` is the status that means, after a lost reply, that the first attempt worked."""
        request = urllib.request.Request(
            self.url + path,
            None if document is None else encode(document),
            {**self._headers, **(headers or {})},
            method=method,
        )
        attempt, may_have_arrived = 0, False
        while True:
            pause = FIRST_PAUSE * 2**attempt
            try:
                reply = self._attempt(request)
            except (OSError, HTTPException) as failure:
                cause = failure.reason if isinstance(failure, URLError) else failure
                may_have_arrived |= not isinstance(cause, ConnectionRefusedError)
                error, again = self._unreachable(cause), not isinstance(cause, ssl.SSLCertVerificationError)
            else:
                if reply.status < 300 or (may_have_arrived and reply.status == when_repeated):
                    return reply
                error = refusal(reply.status, reply.content)
                may_have_arrived |= reply.status >= 500
                again = is_outage(error) or (reply.status == 429 and reply.retry_after is not None)
                pause = reply.retry_after or pause
            if not again or attempt >= self._retries:
                raise error
            time.sleep(min(pause, LONGEST_PAUSE))
            attempt += 1

    def _attempt(self, request: urllib.request.Request) -> Reply:
        with self._opener.open(request, timeout=self._timeout) as response:
            retry_after = response.headers.get("Retry-After", "")
            return Reply(
                response.status, response.read(), int(retry_after) if retry_after.isdecimal() else None
            )

    def _unreachable(self, cause: object) -> ServiceError:
        if isinstance(cause, ConnectionRefusedError):
            return ServiceError(f"nothing is listening at {self.url}; start the service with `lehr serve`")
        return ServiceError(f"no reply from {self.url}: {getattr(cause, 'strerror', None) or cause}")


def _checked_url(url: str) -> str:
    url = url.strip().rstrip("/")
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        usable = usable and " " not in url and url.isprintable() and url.isascii()
    except ValueError:
        usable = False
    if not usable:
        raise InputError("must be an http:// or https:// address, as http://127.0.0.1:8000", "url")
    if parts.username is not None:
        raise InputError("must hold no user name or password; give an API key instead", "url")
    return f"{parts.scheme}://{parts.netloc}{parts.path}".rstrip("/")


def _checked_key(api_key: str) -> str:
    api_key = api_key.strip()
    if not (api_key.isascii() and api_key.isprintable()):
        raise InputError("has a character that HTTP does not allow", "api_key")
    return api_key
