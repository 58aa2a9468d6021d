"""Pull mode: the owner of an objective fetches its requests, and posts the replies."""

import asyncio
import time
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
import orjson
from fastapi import APIRouter, HTTPException, Path, Query, Request, Response

from lehr._errors import InputError
from lehr._oracle import request as protocol
from lehr._oracle.failures import Malformed
from lehr._oracle.redaction import quoted
from lehr._oracle.reply import parse_reply
from lehr._spec.replies import ENDED, OracleRequest
from lehr_app.access import JobId, Token, site_of
from lehr_app.context import context_of, read_body
from lehr_app.openapi import request_body
from lehr_app.problems import documented

_LONGEST_WAIT = 60
_LOOK_SECONDS = 2.0  # between looks at the store, in case news of a request was missed
_SMALL_BYTES = 2**16

router = APIRouter(prefix="/v1/jobs", tags=["pull"], responses=documented(401, 403, 404, 409, 410, 422, 503))


@router.get("/{id}/batch", response_model=OracleRequest, responses={204: {"description": "None yet"}})
async def get_batch(
    request: Request,
    token: Token,
    job: JobId,
    wait: Annotated[
        float,
        Query(ge=0, allow_inf_nan=False, description=f"Seconds, of which {_LONGEST_WAIT} at most count."),
    ] = 20,
) -> Response:
    """The site's next request, which stays the same until it is answered."""
    context, deadline = context_of(request), time.monotonic() + min(wait, _LONGEST_WAIT)
    with context.news.of(job) as news:
        while True:
            news.clear()
            site = await site_of(context, job, token)
            status, body, _ = await context.jobs.call("offer", id=job, site=site)
            if body:
                return Response(body, media_type="application/json")
            _require_unended(status)
            if (left := deadline - time.monotonic()) <= 0 or await request.is_disconnected():
                return Response(status_code=204)
            with suppress(TimeoutError):
                await asyncio.wait_for(news.wait(), min(left, _LOOK_SECONDS))


@router.post(
    "/{id}/batch/{batch}",
    status_code=204,
    responses=documented(413),
    openapi_extra=request_body("OracleReply"),
)
async def answer_batch(
    request: Request, token: Token, job: JobId, batch: Annotated[str, Path(description="The request's.")]
) -> None:
    """A reply that is refused leaves the request on offer. One that is sent again is charged once."""
    context = context_of(request)
    site = await site_of(context, job, token)
    reply = await read_body(request)
    status, asked, repeated = await context.jobs.call("offer", id=job, site=site, batch=batch)
    if not asked:
        if repeated:
            return
        _require_unended(status)
        raise HTTPException(404, "No such batch is waiting for this site's reply.")
    if refusal := _refusal(reply):
        await context.jobs.call("decline", ["refusal", orjson.dumps({"site": site, **refusal})], id=job)
        return
    small = len(asked) + len(reply) < _SMALL_BYTES
    queries = _checked(asked, reply) if small else await asyncio.to_thread(_checked, asked, reply)
    await context.jobs.call("answer", [reply], id=job, site=site, batch=batch, queries=queries)


def _require_unended(status: bytes) -> None:
    if status.decode() in ENDED:
        raise HTTPException(410, f"The job has ended as {status.decode()}.")


def _refusal(reply: bytes) -> dict[str, Any] | None:
    """What the site says in place of an answer, if that is what `reply` is."""
    with suppress(orjson.JSONDecodeError):
        match orjson.loads(reply) if len(reply) < _SMALL_BYTES else None:
            case {"exhausted": True}:
                return {"error": None}
            case {"error": str(error)} if error:
                return {"error": quoted(error.encode())}
    return None


def _checked(asked: bytes, reply: bytes) -> int:
    """The number of queries that `reply` answers."""
    wire = orjson.loads(asked)
    request = protocol.Request(
        wire["batch"], "", wire["seed"], wire["share"], np.array(wire["points"]), wire["repeats"], asked
    )
    try:
        parse_reply(request, reply)
    except Malformed as error:
        raise InputError(str(error), "values") from None
    return request.queries
