"""JSON and YAML documents, with errors that give the line."""

import json
import re
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from lehr._errors import InputError
from lehr._files.text import ending, read_text

_MOST_VALUES = 20_000_000  # YAML's aliases let a small file stand for any number
_CORE_SCHEMA = (
    ("null", r"~|null|Null|NULL|"),
    ("bool", r"true|True|TRUE|false|False|FALSE"),
    ("int", r"[-+]?\d[\d_]*"),
    ("float", r"[-+]?(\.\d+|\d[\d_]*(\.\d*)?)([eE][-+]?\d+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)"),
    ("merge", r"<<"),
)


class _Loader(yaml.SafeLoader):
    """YAML 1.2's scalars: 1e5 is a number, 010 is ten, and `no` and 2024-01-01 are text."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"{key.value!r} is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


for _kind, _pattern in _CORE_SCHEMA:
    _Loader.add_implicit_resolver(
        f"tag:yaml.org,2002:{_kind}", re.compile(f"^(?:{_pattern})$", re.ASCII), None
    )
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value.replace("_", "")))


def read_document(path: str | PathLike[str]) -> Any:
    text = read_text(path)
    try:
        return parse_document(text, ending(path))
    except InputError as error:
        raise InputError(f"{Path(path).name}: {error.message}") from None


def parse_document(text: str, kind: str = "") -> Any:
    """`kind` is the file's ending. With none that is known, text that opens with a brace is JSON."""
    if not text.strip():
        raise InputError("it is empty")
    is_json = kind == ".json" or (kind not in (".yaml", ".yml") and text.lstrip().startswith("{"))
    try:
        return _json(text) if is_json else _yaml(text)
    except RecursionError:
        raise InputError("it is nested too deeply") from None


def _json(text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                uses = re.finditer(re.escape(json.dumps(key, ensure_ascii=False)) + r"\s*:", text)
                lines = ", ".join(str(text.count("\n", 0, use.start()) + 1) for use in list(uses)[:6])
                raise InputError(f"{key!r} is given twice in one object (it is on lines {lines})")
            found[key] = value
        return found

    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: {_json_cause(error)}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("it has a number with too many digits") from None


def _json_cause(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].lstrip()
    if re.match(r",\s*[]}]", before[-1:] + after) or re.match(r",\s*[]}]", after):
        return "JSON allows no comma before a closing bracket"
    if after.startswith(("'", "“", "”", "‘", "„")):
        return 'JSON needs straight double quotes (")'
    if after.startswith("```") or error.doc.startswith("\xa0", error.pos):
        return f"this is not JSON{_hint(error.doc[error.pos : error.pos + 3])}"
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments; YAML does"
    return error.msg[0].lower() + error.msg[1:] if after else "the file ends too soon"


def _yaml(text: str) -> Any:
    try:
        loader = _Loader(text)
        node = loader.get_single_node()
        if node is None:
            raise InputError("it is empty")
        if _size(node, {}) > _MOST_VALUES:
            raise InputError(f"its aliases expand to more than {_MOST_VALUES:,} values")
        return loader.construct_document(node)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        place = f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""
        written = text.split("\n")[mark.line] if mark and mark.line <= text.count("\n") else ""
        raise InputError(f"{place}{error.problem}{_hint(written)}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"line {line}: YAML allows no control characters") from None
    except InputError:
        raise
    except (ValueError, KeyError, AttributeError, IndexError):
        raise InputError(
            "it has a value that does not suit its tag, or a number with too many digits"
        ) from None


def _hint(line: str) -> str:
    """What editors and web pages slip into a line unseen."""
    hints = {
        "\t": "indent with spaces, not tabs",
        "\xa0": "the line has a no-break space",
        "```": "remove the ```",
    }
    return "".join(f" ({hint})" for mark, hint in hints.items() if mark in line)


def _size(node: yaml.Node, known: dict[int, int]) -> int:
    if isinstance(node, yaml.ScalarNode):
        return 1
    if id(node) not in known:
        children = (
            node.value if isinstance(node, yaml.SequenceNode) else [n for pair in node.value for n in pair]
        )
        known[id(node)] = 1 + sum(_size(child, known) for child in children)
    return known[id(node)]
