"""Fetches a job's requests from the service, so that no port is open here."""

import logging
import time
from contextlib import closing
from itertools import count
from urllib.parse import quote, urlsplit
from urllib.request import getproxies, proxy_bypass

import orjson

from lehr._access import is_loopback
from lehr._errors import InputError, ObjectiveError
from lehr._oracle.failures import Malformed, Outage, Refused
from lehr._oracle.patient import retry_delay
from lehr._oracle.redaction import shown_url
from lehr._oracle.transport import Transport, in_background, status_failure
from lehr._site.desk import Answer, reply_to
from lehr._site.query import Refusal, encoded
from lehr._spec.endpoint import Endpoint
from lehr._spec.model import parse

_POLL_SECONDS = 20
_TIMEOUT = 120  # a poll, or a large reply on a slow line
_PAUSE = 1.0  # before another try at a request that did not go through
_NO_LONGER_WANTED = (404, 409, 410)

log = logging.getLogger(__name__)


class Puller:
    def __init__(self, service: str, job: str, token: str) -> None:
        url = f"{service.rstrip('/')}/v1/jobs/{quote(job, safe='')}/batch"
        try:
            headers = {"Authorization": f"Bearer {token}"}
            self._endpoint = parse(Endpoint, {"url": url, "headers": headers, "timeout": _TIMEOUT})
        except InputError as error:
            raise InputError(error.message, "--connect" if error.field == "url" else "--token") from None
        self._transport = Transport(proxy=proxy_for(url))

    def run(self, answer: Answer) -> None:
        """Until the job ends, through any outage."""
        log.info("Fetching requests from %s", shown_url(self._endpoint.url))
        address = urlsplit(self._endpoint.url)
        if address.scheme == "http" and not is_loopback(address.hostname or ""):
            log.warning("With no https, the token and the replies cross the network unencrypted.")
        with closing(self._transport):
            while True:
                status, body = self._call(f"?wait={_POLL_SECONDS}", None, expected=(200, 204, 410))
                if status == 410:
                    break
                if status == 200 and not self._serve(body, answer):
                    time.sleep(_PAUSE)
        log.info("The job has ended; `lehr status` shows how. If it is resumed, start this command again.")

    def _serve(self, body: bytes, answer: Answer) -> bool:
        """Whether the service took an answer."""
        route = f"/{quote(_batch_of(body), safe='')}"
        try:
            reply = reply_to(body, answer)
        except Refusal as refusal:
            if refusal.status == 503:
                return False
            if refusal.status != 410:
                self._call(route, encoded(error=str(refusal)), expected=range(200, 500))
                raise ObjectiveError(f"a request was refused: {refusal}") from None
            reply = encoded(exhausted=True)
        return self._call(route, reply, expected=(200, 202, 204, *_NO_LONGER_WANTED))[0] < 300

    def _call(self, route: str, body: bytes | None, expected: range | tuple[int, ...]) -> tuple[int, bytes]:
        endpoint = self._endpoint.model_copy(update={"url": self._endpoint.url + route})
        for attempt in count(1):
            try:
                exchange = self._transport.exchange("POST" if body else "GET", endpoint, body)
                status, data, retry_after = in_background(exchange).result()
                if status in expected:
                    break
                raise status_failure(endpoint, status, data, retry_after)
            except (Outage, Malformed) as failure:
                if attempt == 1:
                    log.warning("Waiting for the service: %s", failure)
                time.sleep(retry_delay(attempt, failure))
            except Refused as failure:
                raise InputError(f"{failure}; check --connect, --job and --token") from None
        if attempt > 1:
            log.info("The service is back.")
        return status, data


def proxy_for(url: str) -> str | None:
    """The machine's own proxy, which behind a firewall is often the only way out."""
    address = urlsplit(url)
    host, proxy = address.hostname or "", getproxies().get(address.scheme)
    if proxy is None or is_loopback(host) or proxy_bypass(host):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _batch_of(body: bytes) -> str:
    try:
        return str(orjson.loads(body)["batch"])
    except (orjson.JSONDecodeError, KeyError, TypeError):
        raise InputError("what answers at this address is not a lehr service", "--connect") from None
