"""Reads a job or body file that was picked in the browser. This runs in a checking process."""

import json
import re
import tempfile
from pathlib import Path

from lehr._body.body import read_body_document
from lehr._errors import InputError
from lehr._files.documents import read_document
from lehr._files.text import decode, ending
from lehr._limits import MAX_MESSAGE_BYTES

_LONGEST_NAME = 60  # letters, of up to four bytes, in a file name of 255 bytes


def read_upload(kind: bytes, name: bytes, content: bytes) -> dict[str, bytes]:
    # The readers take a path, whose ending picks the format and whose name is in their messages.
    label = re.sub(r"[^\w.-]", "_", name.decode())[-_LONGEST_NAME:].lstrip(".") or "file"
    if kind == b"job" and ending(label) in (".cor", ".tim", ".sto"):
        raise InputError(f"{label}: an SMPS program is three files. Send it with `lehr submit NAME.cor`")
    if kind == b"job" and ending(label) in (".ine", ".mps"):
        raise InputError(f"{label} holds a body, not a job. Pick it with “Open a body file…”")
    try:
        text = decode(content, most_unpacked=MAX_MESSAGE_BYTES)
    except InputError as error:
        raise InputError(f"{label}: {error.message}") from None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, label)
        path.write_text(text, encoding="utf-8")
        document = read_document(path) if kind == b"job" else read_body_document(path)
    if not isinstance(document, dict):
        raise InputError(f"{label}: a {kind.decode()} is an object with named fields")
    return {"document": _as_json(document, label)}


def _as_json(document: object, label: str) -> bytes:
    try:
        text = json.dumps(document, allow_nan=False, separators=(",", ":"))
    except (TypeError, ValueError):
        raise InputError(
            f"{label}: it has a value that JSON lacks, such as NaN. For no bound, write null"
        ) from None
    if len(text) > MAX_MESSAGE_BYTES:
        raise InputError(f"{label}: as JSON it is past the limit of {MAX_MESSAGE_BYTES >> 20} MiB")
    return text.encode()
