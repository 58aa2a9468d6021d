"""Celery, which only delivers: a message may be lost or repeated, since the store knows what is due."""

import logging
import time
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from celery import Celery
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown
from kombu import Queue
from kombu.exceptions import KombuError
from redis import RedisError

from lehr._store.layout import QUEUE

RUN_TASK, HELP_TASK = "lehr.run", "lehr.help"

_RECONNECT_SECONDS = 0.5


class PromptConsumer(Consumer):  # type: ignore[misc]
    def ensure_connected(self, conn: Any) -> Any:
        """Celery's own back-off grows to 30 s, for which jobs would stand still after an outage."""
        return conn.ensure_connection(
            interval_start=_RECONNECT_SECONDS,
            interval_step=0,
            interval_max=_RECONNECT_SECONDS,
            callback=maybe_shutdown,
        )

    def on_connection_error_after_connected(self, exc: Exception) -> None:
        super().on_connection_error_after_connected(exc)
        time.sleep(_RECONNECT_SECONDS)  # a store that is full or loading takes connections, and then fails


def create_celery(redis_url: str, threads: int) -> Celery:
    app = Celery("lehr", fixups=[])
    app.conf.update(
        broker_read_url=broker_url(redis_url),  # unlike `broker_url`, not overridden by CELERY_BROKER_URL
        broker_write_url=broker_url(redis_url),
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        broker_transport_options={
            "priority_steps": [0],
            "socket_timeout": 10,
            "socket_connect_timeout": 3,
            **{f"{name}_key": f"{QUEUE}:{name}" for name in ("unacked", "unacked_index", "unacked_mutex")},
        },
        task_queues=[Queue(QUEUE, routing_key=QUEUE)],
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        accept_content=["json"],
        worker_consumer=f"{__name__}:PromptConsumer",
        worker_pool="threads",
        worker_concurrency=threads,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,  # with it, a busy worker crashes when Redis restarts
        worker_enable_prefetch_count_reduction=False,
    )
    logging.getLogger("py.warnings").addFilter(
        lambda record: "CPendingDeprecation" not in record.getMessage()
    )
    return app


def send(app: Celery, task: str, *arguments: str) -> None:
    try:
        app.send_task(task, arguments, ignore_result=True)
    except (KombuError, RedisError, OSError) as error:
        logging.getLogger("lehr").debug("a message was not sent: %s", error)


def broker_url(redis_url: str) -> str:
    """A URL of redis-py's as Celery spells it."""
    parts = urlsplit(redis_url)
    options = dict(parse_qsl(parts.query))
    database = options.get("db", "0" if parts.scheme == "unix" else parts.path.strip("/") or "0")
    if parts.scheme == "unix":
        return f"redis+socket://{parts.netloc}{parts.path}?virtual_host={database}"
    # Celery would otherwise accept any certificate.
    tls = {"ssl_cert_reqs": "required"} if parts.scheme == "rediss" else {}
    tls |= {name: value for name, value in options.items() if name.startswith("ssl_")}
    return f"{parts.scheme}://{parts.netloc}/{database}" + (f"?{urlencode(tls)}" if tls else "")
