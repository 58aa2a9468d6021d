"""The H-representations of cdd and lrs, where a row `b a` means b + a·x ≥ 0."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from lehr._files.mps_cards import Card, is_number, quoted
from lehr._files.text import read_text
from lehr._limits import MAX_ROWS, MAX_VARIABLES

_FRACTION = re.compile(r"([+-]?\d{1,4000})/(\d{1,4000})", re.ASCII)  # Python converts no longer integers
_COUNT = re.compile(r"\d{1,18}", re.ASCII)
_EQUALITIES = ("linearity", "equality", "partial_enum")  # the last two are older spellings


def read_ine_body(path: str | PathLike[str]) -> dict[str, Any]:
    path = Path(path)
    cards = _cards(path.name, read_text(path))
    options = list(_until("begin", cards))
    for card in options:
        if card.fields[0].lower() == "v-representation":
            raise card.error(
                "this is a V-representation (vertices); convert it to inequalities with cdd or lrs"
            )
    rows = _rows(_until("end", cards))
    options += cards
    equalities = {index for card in options for index in _equalities(card, len(rows))}
    linear = {
        "type": "linear",
        "A": [row[1:] for row in rows],
        "lower": [0.0 - row[0] for row in rows],
        "upper": [0.0 - row[0] if index in equalities else None for index, row in enumerate(rows, 1)],
    }
    nonnegative = any([word.lower() for word in card.fields] == ["nonnegative"] for card in options)
    boxes = [{"type": "box", "lower": 0}] if nonnegative else []
    return {"dimension": len(rows[0]) - 1, "constraints": [linear, *boxes]}


def _cards(file: str, text: str) -> Iterator[Card]:
    """The lines that are not comments, then one that stands for the end of the file."""
    lines = text.rstrip().split("\n")
    for number, line in enumerate(lines, 1):
        fields = line.partition("#")[0].split()
        # lrs writes ***** for a row count that it does not know yet.
        if fields and (fields[0][0] not in "*%" or re.fullmatch(r"\s*\*{5}\s+\d+\s+[a-z]+\s*", line)):
            yield Card(file, number, fields, "", False)
    yield Card(file, len(lines), [""], "", True)


def _until(keyword: str, cards: Iterator[Card]) -> Iterator[Card]:
    for card in cards:
        if card.is_header:
            raise card.error(f"the file ends without a line {keyword!r}")
        if card.fields[0].lower() == keyword:
            if keyword == "end":
                yield Card(card.file, card.line, [], "", False)
            return
        yield card


def _rows(cards: Iterator[Card]) -> list[list[float]]:
    size = next(cards)
    declared, width = _size(size)
    rows: list[list[float]] = []
    first, row = size, list[float]()
    for card in cards:  # a row may go on over several lines
        first = card if not row else first
        found = len(row) + len(card.fields)
        if found > width or (row and not card.fields):
            count = len(row) or found
            raise first.error(f"the row has {count:,} numbers, and line {size.line} declares {width:,}")
        row += (_number(card, text) for text in card.fields)
        if found == width:
            rows.append(row)
            row = []
        if len(rows) > MAX_ROWS:
            raise card.error(f"there are more than {MAX_ROWS:,} constraint rows, which is the limit")
    if not rows:
        raise size.error("there are no rows, so the body is unbounded")
    if declared is not None and len(rows) < declared:
        raise size.error(f"it declares {declared:,} rows and has only {len(rows):,}")
    if declared is not None and len(rows) > declared:
        size.warn(f"it declares {declared:,} rows and has {len(rows):,}; all are read")
    return rows


def _size(card: Card) -> tuple[int | None, int]:
    counts, types = card.fields[:2], [word.lower() for word in card.fields[2:]]
    if (
        len(counts) < 2
        or not (_COUNT.fullmatch(counts[0]) or counts[0] == "*****")
        or not _COUNT.fullmatch(counts[1])
        or types not in ([], ["integer"], ["rational"], ["real"])
    ):
        found = quoted(" ".join(card.fields) or "end")
        raise card.error(f"expected the rows, the columns and a type, as '6 4 real', and found {found}")
    rows, width = None if counts[0] == "*****" else int(counts[0]), int(counts[1])
    if width < 2:
        raise card.error("a row needs at least two numbers: b, and a coefficient for each variable")
    if width - 1 > MAX_VARIABLES:
        raise card.error(f"there are {width - 1:,} variables, and the limit is {MAX_VARIABLES:,}")
    if rows is not None and rows > MAX_ROWS:
        raise card.error(f"there are {rows:,} constraint rows, and the limit is {MAX_ROWS:,}")
    return rows, width


def _number(card: Card, text: str) -> float:
    value = math.nan
    if fraction := _FRACTION.fullmatch(text):
        with suppress(ZeroDivisionError, OverflowError):
            value = int(fraction[1]) / int(fraction[2])
    elif is_number(text):
        value = float(text.lower().replace("d", "e"))
    if not math.isfinite(value):
        raise card.error(f"{quoted(text)} is not a finite number, as 2, -0.5 or 10/3")
    return value


def _equalities(card: Card, rows: int) -> list[int]:
    if card.fields[0].lower() not in _EQUALITIES:
        return []
    numbers = [int(field) for field in card.fields[1:] if _COUNT.fullmatch(field)]
    if not numbers or not len(card.fields) - 2 == len(numbers) - 1 == numbers[0]:
        raise card.error(f"{card.fields[0]} needs a count, then that many row numbers")
    for number in numbers[1:]:
        if not 1 <= number <= rows:
            raise card.error(f"{card.fields[0]} names row {number}, but rows run from 1 to {rows}")
    return numbers[1:]
