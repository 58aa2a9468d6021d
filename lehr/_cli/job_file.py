"""From a file to the job that the service is sent."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lehr._errors import InputError


def read_job_file(path: Path, bounds: Sequence[str] = (), **overrides: int | None) -> dict[str, Any]:
    document = read_job_or_body(path, bounds)
    if is_body(document):
        raise InputError(
            f"{path} holds a body and no objective; write a job file that has `body: {path.name}`, "
            "an `objective` and a `budget`"
        )
    return document | {name: value for name, value in overrides.items() if value is not None}


def read_job_or_body(path: Path, bounds: Sequence[str] = ()) -> dict[str, Any]:
    from lehr._files.documents import read_document
    from lehr._files.text import ending
    from lehr._twostage.smps import DEFAULT_BUDGET, is_smps, read_smps

    if is_smps(path):
        return {"budget": DEFAULT_BUDGET, **read_smps(path, bounds)}
    if bounds:
        raise InputError("is for SMPS files; in other files, add a `box` to the body", "--bound")
    if ending(path) in (".ine", ".mps"):
        return _read_body(path)
    document = read_document(path)
    if not isinstance(document, dict):
        raise InputError(f"{path} holds no job and no body: expected fields such as `body` and `objective`")
    if isinstance(body := document.get("body"), str):
        document["body"] = _read_body(path.parent / Path(body.replace("\\", "/")).expanduser())
    return document


def is_body(document: dict[str, Any]) -> bool:
    fields = document.keys()
    return bool(fields & {"constraints", "dimension", "names"}) and not fields & {"body", "objective", "kind"}


def _read_body(path: Path) -> dict[str, Any]:
    from lehr._body.body import read_body_document

    return read_body_document(path)
