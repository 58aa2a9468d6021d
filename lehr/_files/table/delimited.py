"""Rows from text, whichever separator it uses."""

import csv
import re
from collections.abc import Iterator

from lehr._errors import InputError
from lehr._files.table.cells import DecimalMark, Row, is_word, readings

ONE_COLUMN = "\0"  # a separator that text does not hold
_SEPARATORS = "\t;|, "  # a tie goes to the first, since the later ones also occur inside cells
_SAMPLE_LINES = 200


def split(text: str, decimal: DecimalMark | None) -> tuple[list[Row], str]:
    """The rows that hold anything, and the separator."""
    lines = [line.strip(" ") for line in text.split("\n")]
    lines = ["" if line.startswith("```") else line for line in lines]
    if declared := re.fullmatch(r'"?sep=([^"])"?', lines[0], re.IGNORECASE):  # Excel's convention
        separator, lines[0] = declared[1], ""
    else:
        separator = _find_separator([line for line in lines if line][:_SAMPLE_LINES], decimal)
    return list(_rows(lines, separator)), separator


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for fields in reader:
            row = Row(line, [field.strip() for field in fields])
            if any(row.cells):
                yield row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: a quotation mark is not closed where its cell ends") from error


def _find_separator(sample: list[str], decimal: DecimalMark | None) -> str:
    if _is_one_column_of_numbers(sample, decimal):
        return ONE_COLUMN
    best = max(_SEPARATORS, key=lambda separator: _fitness(sample, separator))
    return best if _fitness(sample, best) else ONE_COLUMN


def _is_one_column_of_numbers(sample: list[str], decimal: DecimalMark | None) -> bool:
    """`12,5` is two cells, unless the header has one name, the caller says so, or `12,05` gives it away."""
    first = next((index for index, line in enumerate(sample) if readings(line)), None)
    if first is None or any(is_word(line) for line in sample[first:]):
        return False
    if first:
        marks = "".join(mark for mark in _SEPARATORS if any(mark in line for line in sample[first:]))
        return not any(mark in sample[first - 1] for mark in marks)
    return decimal == "," or any(re.search(r",0\d", line) for line in sample)


def _fitness(sample: list[str], separator: str) -> float:
    """The share of lines that it splits, times the share of their cells that hold no other separator."""
    try:
        rows = list(csv.reader(sample, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return 0.0
    divided = [row for row in rows if len(row) > 1]
    # Titles come first, so judge by the later half whether it splits the table at all.
    later = rows[len(rows) // 2 :]
    if 2 * sum(len(row) > 1 for row in later) <= len(later):
        return 0.0
    cells = [cell for row in divided for cell in row]
    clean = sum(not re.search(r"[\t;|,]", cell) or bool(readings(cell)) for cell in cells)
    return len(divided) / len(rows) * (clean + 1) / (len(cells) + 1)
