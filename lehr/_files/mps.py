"""MPS files, fixed and free."""

import math
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from lehr._errors import BodyError
from lehr._files.mps_cards import Card, is_number, quoted, read_cards
from lehr._files.mps_program import Column, LinearProgram, Row
from lehr._limits import MAX_ROWS, MAX_VARIABLES

_UNSUPPORTED_SECTIONS = {
    "QUADOBJ": "a quadratic objective",
    "QMATRIX": "a quadratic objective",
    "QSECTION": "quadratic terms",
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cones",
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise-linear objective",
}
_UNSUPPORTED_BOUNDS = {
    "BV": "binary",
    "LI": "integer",
    "UI": "integer",
    "SC": "semi-continuous",
    "SI": "semi-integer",
}
_SECTIONS = {"NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"}
_SENSES = {
    "MIN": False,
    "MINIMIZE": False,
    "MINIMISE": False,
    "MAX": True,
    "MAXIMIZE": True,
    "MAXIMISE": True,
}


def read_mps_body(path: str | PathLike[str]) -> dict[str, Any]:
    return read_mps(path).body()


def read_mps(path: str | PathLike[str], limited: bool = True) -> LinearProgram:
    """`limited` holds the program to the size of a body, and stops at the first line past it."""
    path = Path(path)
    sections = _SECTIONS | set(_UNSUPPORTED_SECTIONS)
    reader = read_cards(path, sections, lambda cards: _Reader(limited).read(cards))
    if not reader.program.columns:
        raise BodyError(f"{path.name} has no variables: its COLUMNS section is missing or empty")
    for card, message in reader.oddities.values():
        card.warn(message)
    return reader.program


class _Reader:
    def __init__(self, limited: bool) -> None:
        self.program, self._limited = LinearProgram(), limited
        self.oddities: dict[str, tuple[Card, str]] = {}  # the first of each kind
        self._given_lower: set[str] = set()
        self._constraints = 0
        self._objective_card: Card | None = None
        self._integers = False

    def read(self, cards: Iterator[Card]) -> "_Reader":
        readers = {
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "RHS": self._sides,
            "RANGES": self._sides,
            "BOUNDS": self._bound,
        }
        for card in cards:
            if card.section in _UNSUPPORTED_SECTIONS:
                raise card.error(f"{card.section} ({_UNSUPPORTED_SECTIONS[card.section]}) is not supported")
            if card.section == "NAME":
                if not card.is_header:
                    raise card.error(f"expected ROWS, and found {quoted(' '.join(card.fields))}")
                self.program.name = " ".join(card.fields[1:2])
            elif not card.is_header or (card.section.startswith("OBJ") and len(card.fields) > 1):
                readers[card.section](card)
        if self._objective_card is not None and self._find_row(self._objective_card, -1).kind != "N":
            raise self._objective_card.error("the objective must be a row of type N")
        return self

    def _sense(self, card: Card) -> None:
        if card.fields[-1].upper() not in _SENSES:
            raise card.error(f"the objective's sense must be MIN or MAX, not {quoted(card.fields[-1])}")
        self.program.maximize = _SENSES[card.fields[-1].upper()]

    def _objective(self, card: Card) -> None:
        self.program.objective, self._objective_card = card.fields[-1], card

    def _row(self, card: Card) -> None:
        card.expect([2], "a type and a name")
        kind, name = card.fields[0].upper(), card.fields[1]
        if kind not in ("N", "L", "G", "E"):
            raise card.error(f"a row's type must be N, L, G or E, not {quoted(card.fields[0])}")
        if name in self.program.rows:
            raise card.error(f"the row {quoted(name)} is declared twice")
        self.program.rows[name] = Row(kind)
        if kind == "N" and self.program.objective is None:
            self.program.objective = name
        self._constraints += kind != "N"
        if self._limited and self._constraints > MAX_ROWS:
            raise card.error(f"there are more than {MAX_ROWS:,} constraint rows, which is the limit")

    def _column(self, card: Card) -> None:
        name, marks = card.fields[0], [field.strip("'\"").upper() for field in card.fields[1:]]
        if marks[:1] == ["MARKER"] and not is_number(marks[-1]):
            if marks[-1] not in ("INTORG", "INTEND"):
                raise card.error(f"the marker {quoted(marks[-1])} is not supported")
            self._integers = marks[-1] == "INTORG"
            return
        card.expect([3, 5], "a column, then one or two rows with their values")
        if self._integers:
            raise card.error(f"{quoted(name)} is an integer variable, and only continuous ones are supported")
        self.program.columns.setdefault(name, Column())
        if self._limited and len(self.program.columns) > MAX_VARIABLES:
            raise card.error(f"there are more than {MAX_VARIABLES:,} variables, which is the limit")
        for index in range(1, len(card.fields), 2):
            entries = self._find_row(card, index).entries
            if name in entries:
                raise card.error(f"{quoted(name)} has a second value in the row {quoted(card.fields[index])}")
            entries[name] = card.number(index + 1)

    def _sides(self, card: Card) -> None:
        card.expect([2, 3, 4, 5], "a set's name, then one or two rows with their values")
        named = len(card.fields) % 2
        for index in range(named, len(card.fields), 2):
            row, value = self._find_row(card, index), card.limit(index + 1)
            if named and not self._in_first_set(card, card.fields[0]):
                continue
            if card.section == "RANGES":
                row.range = value
            else:
                is_absent = (row.kind, value) in (("L", math.inf), ("G", -math.inf))
                row.side = value if is_absent else card.number(index + 1)

    def _bound(self, card: Card) -> None:
        kind, columns = card.fields[0].upper(), self.program.columns
        if kind not in ("LO", "UP", "FX", "FR", "MI", "PL", *_UNSUPPORTED_BOUNDS):
            raise card.error(f"{quoted(card.fields[0])} is not a type of bound")
        card.expect(
            [3, 4] if kind in ("LO", "UP", "FX") else [2, 3, 4], "a type, a set, a column and a value"
        )
        # The set's name may be left out, and a type that needs no value may have one.
        named = len(card.fields) == 4 or (
            len(card.fields) == 3
            and kind not in ("LO", "UP", "FX")
            and (card.fields[2] in columns or not is_number(card.fields[2]))
        )
        name = card.fields[1 + named]
        if name not in columns:
            raise card.error(f"the column {quoted(name)} is not in COLUMNS")
        if kind in _UNSUPPORTED_BOUNDS:
            raise card.error(
                f"{kind} makes {quoted(name)} {_UNSUPPORTED_BOUNDS[kind]}; "
                "integer and other discrete variables are not supported"
            )
        if not named or self._in_first_set(card, card.fields[1]):
            self._apply_bound(card, kind, name)

    def _apply_bound(self, card: Card, kind: str, name: str) -> None:
        column = self.program.columns[name]
        if kind in ("LO", "FX", "FR", "MI"):
            self._given_lower.add(name)
            column.lower = card.limit(-1) if kind in ("LO", "FX") else -math.inf
        if kind in ("UP", "FX", "FR", "PL"):
            column.upper = card.limit(-1) if kind in ("UP", "FX") else math.inf
        if column.lower == math.inf or column.upper == -math.inf:
            raise card.error(f"this bound leaves {quoted(name)} no value, so the body is empty")
        if column.upper < 0 and name not in self._given_lower:
            column.lower = -math.inf
            message = f"{quoted(name)} has a negative upper bound and no lower one, so it is unbounded below"
            self.oddities.setdefault("negative", (card, message))

    def _in_first_set(self, card: Card, name: str) -> bool:
        first = self.program.set_names.setdefault(card.section, name)
        if name.upper() != first.upper():
            message = f"only the first set of {card.section}, {quoted(first)}, is used; {quoted(name)} is not"
            self.oddities.setdefault(card.section, (card, message))
        return name.upper() == first.upper()

    def _find_row(self, card: Card, index: int) -> Row:
        if card.fields[index] not in self.program.rows:
            raise card.error(f"the row {quoted(card.fields[index])} is not in ROWS")
        return self.program.rows[card.fields[index]]
