"""Logs on standard error: a JSON object for each line, or text on a terminal."""

import json
import logging
import re
import sys
from datetime import UTC, datetime

from lehr._service.settings import Settings

_CREDENTIALS = re.compile(r"(?<=://)[^/\s]*@|(?<=password=)[^&\s]+")
_LIBRARIES = ("celery", "kombu", "uvicorn", "asyncio", "aiohttp", "py.warnings")


class _Formatter(logging.Formatter):
    def __init__(self, part: str, as_json: bool) -> None:
        super().__init__()
        self._part, self._as_json = part, as_json

    def format(self, record: logging.LogRecord) -> str:
        message = _CREDENTIALS.sub("", super().format(record))  # libraries quote the store's URL
        moment, level = datetime.fromtimestamp(record.created, UTC), record.levelname.lower()
        job = getattr(record, "job", None)
        if not self._as_json:
            subject = f"{self._part} job {job}" if job else self._part
            return f"{moment.astimezone():%H:%M:%S} {level} {subject}: {message}"
        line = {"time": moment.isoformat(timespec="milliseconds"), "level": level, "part": self._part}
        return json.dumps(line | {"pid": record.process, "job": job, "message": message})


def start_logging(part: str, settings: Settings) -> None:
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(part, as_json))
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    for library in _LIBRARIES:
        logging.getLogger(library).setLevel(max(logging.WARNING, logging.root.level))


def job_log(job: str) -> logging.LoggerAdapter[logging.Logger]:
    return logging.LoggerAdapter(logging.getLogger("lehr"), {"job": job})
