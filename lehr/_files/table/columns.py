"""A table's columns, as numbers or as labels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lehr._arrays import Array
from lehr._errors import InputError
from lehr._files.table.cells import (
    MISSING,
    MISSING_NUMBER,
    YES_NO,
    Cell,
    DecimalMark,
    fold,
    is_word,
    loose,
    quote,
    readings,
    spell,
)

Label = str | float | bool


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    position: int  # in the file, from 1
    cells: Sequence[Cell]

    @cached_property
    def readings(self) -> dict[Cell, dict[DecimalMark, float]]:
        """Of each distinct cell, in the order of the file."""
        return {cell: readings(cell) for cell in dict.fromkeys(self.cells)}

    @cached_property
    def proofs(self) -> dict[DecimalMark, Cell]:
        """For each decimal mark, the first cell that is a number under it alone."""
        return {next(iter(found)): cell for cell, found in reversed(self.readings.items()) if len(found) == 1}

    @cached_property
    def has_no_words(self) -> bool:
        return not any(map(is_word, self.readings))


@dataclass(frozen=True, eq=False)
class Table:
    """Errors name the line and column, and quote the cell: they are for the owner of the file alone."""

    source: str
    columns: list[Column]
    lines: list[int]  # of each row, in the file
    has_header: bool
    notes: list[str]  # what was passed over, to tell the user
    separator: str | None  # None in a workbook
    decimal: DecimalMark | None  # as stated by the user

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def column(self, name: str) -> Column:
        """By name, in any letter case; failing that, whatever its spaces and punctuation."""
        for key in (fold, loose):
            found = [column for column in self.columns if key(column.name) == key(name) != ""]
            if len(found) > 1:
                first, second = found[0].position, found[1].position
                raise InputError(f"{self.source}: columns {first} and {second} are both named {name!r}")
            if found:
                return found[0]
        shown = ", ".join(map(quote, self.names[:30])) + (", …" if len(self.names) > 30 else "")
        raise InputError(f"{self.source}: there is no column {name!r}; the header has {shown}")

    def error(self, row: int, name: str, problem: str) -> InputError:
        """An error about one cell, for the caller to raise. `problem` follows the quoted cell."""
        column = self.column(name)
        place = f"line {self.lines[row]}, column {column.position}"
        if name != f"column {column.position}":
            place += f" ({column.name})"
        return InputError(f"{self.source}: {place}: {quote(column.cells[row])} {problem}")

    def is_numeric(self, name: str) -> bool:
        """Whether most of the column's distinct cells are numbers, the missing aside."""
        found = self.column(name).readings
        return sum(map(bool, found.values())) > sum(map(is_word, found))

    def numbers(self, name: str) -> Array:
        """Finite numbers, with NaN where one is missing. Yes and no, or true and false, are 1 and 0."""
        column = self.column(name)
        mark = self._decimal_mark(column)
        values = {cell: found[mark] for cell, found in column.readings.items() if mark in found}
        words = YES_NO if set(values.values()) <= {0, 1} else {}
        for cell in column.readings:
            if cell in values:
                continue
            if (word := _word(cell)) not in words and fold(cell) not in MISSING_NUMBER:
                how = f" with {mark!r} as the decimal mark" if column.readings[cell] else ""
                raise self._error_at(column, cell, f"is not a number{how}. Correct it, or leave it blank")
            values[cell] = words.get(word, np.nan)
        return np.array([values[cell] for cell in column.cells])

    def labels(self, name: str) -> list[str | None]:
        """Text in lower case, with None where it is missing. A number has one spelling: `1.0` is "1"."""
        column = self.column(name)
        mark = self._decimal_mark(column)
        labels = {
            cell: spell(found[mark] + 0.0)
            if mark in found
            else None
            if fold(cell) in MISSING
            else _word(cell)
            for cell, found in column.readings.items()
        }
        return [labels[cell] for cell in column.cells]

    def indicator(
        self, name: str, positive: Iterable[Label], negative: Iterable[Label] | None = None
    ) -> Array:
        """1 where the cell is among `positive`, NaN where it is missing, else 0. Yes, true and 1 are alike.

        With `negative`, a cell that is in neither is an error.
        """
        ones = set(map(_meaning, positive))
        zeros = None if negative is None else set(map(_meaning, negative))
        meanings: list[str | float | None]
        if all(isinstance(label, float) for label in ones | (zeros or set())):
            meanings = [None if np.isnan(number) else number for number in self.numbers(name).tolist()]
        else:
            meanings = [label and _meaning(label) for label in self.labels(name)]
            others = set(meanings) - {None}
            if zeros is None and not ones & others and (len(others) > 1 or self.is_numeric(name)):
                zeros = set()  # the file codes its labels in another way
        for row, meaning in enumerate(meanings):
            if zeros is not None and meaning is not None and meaning not in ones and meaning not in zeros:
                expected = ", ".join(sorted(map(quote, ones | zeros)))
                raise self.error(row, name, f"is not among the expected labels ({expected})")
        return np.array([np.nan if meaning is None else float(meaning in ones) for meaning in meanings])

    def _error_at(self, column: Column, cell: Cell, problem: str) -> InputError:
        return self.error(column.cells.index(cell), column.name, problem)

    def _decimal_mark(self, column: Column) -> DecimalMark:
        """As stated, or as the column shows; or, for one with only the likes of 1,234, as the others do."""
        if self.decimal:
            return self.decimal
        if len(column.proofs) > 1:
            first, second = sorted(column.proofs.values(), key=column.cells.index)
            line = self.lines[column.cells.index(first)]
            raise self._error_at(
                column, second, f"has another decimal mark than {quote(first)} on line {line}"
            )
        if column.proofs:
            return next(iter(column.proofs))
        doubtful = next(
            (cell for cell, found in column.readings.items() if len(set(found.values())) > 1), None
        )
        if doubtful is None:
            return "."
        shown = {mark for other in self.columns if other.has_no_words for mark in other.proofs}
        # Among comma-separated cells, a quoted "1,2" may be a list, and is too weak a proof.
        if len(shown) == 1 and not (self.separator in shown and "." in fold(doubtful)):
            return shown.pop()
        if not shown and "." in fold(doubtful) and not self._may_group_by_points(column):
            return "."
        small, large = sorted(column.readings[doubtful].values(), key=abs)
        raise self._error_at(
            column,
            doubtful,
            f"could be {spell(small)} or {spell(large)}, and nothing in the file says which. "
            "Save it without thousands separators and with another number of decimals, or as .xlsx",
        )

    def _may_group_by_points(self, column: Column) -> bool:
        """Semicolons come with decimal commas, and 1.234 beside 987 is likely a thousand."""
        has_hundreds = any(fold(cell).isdigit() and len(fold(cell)) == 3 for cell in column.readings)
        return self.separator == ";" or (self.separator != "," and has_hundreds)


def _word(cell: Cell) -> str:
    return fold(cell).rstrip(".") or "."


def _meaning(label: Label) -> str | float:
    if not isinstance(label, str):
        return float(label)
    return readings(label).get(".", YES_NO.get(_word(label), _word(label)))
