"""Rows from the sheets of an `.xlsx` workbook."""

import io
import warnings
from typing import Any

from lehr._errors import InputError
from lehr._files.table.cells import Cell, Row


def sheets(content: bytes) -> dict[str, list[Row]]:
    """The rows of each visible sheet that holds anything."""
    found = {}
    formulas = _load(content, computed=False)
    for title, cells in _load(content, computed=True).items():
        _check_computed(title, cells, formulas[title])
        rows = [Row(line, [_cell(cell.value) for cell in row]) for line, row in enumerate(cells, 1)]
        if rows := [row for row in rows if row.filled]:
            width = max(len(row.cells) for row in rows)
            found[title] = [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in rows]
    return found


def _load(content: bytes, computed: bool) -> dict[str, list[Any]]:
    import openpyxl  # slow to import, and most tables are text

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
            visible: list[Any] = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in visible:
                sheet.reset_dimensions()  # some programs declare too few rows
            return {sheet.title: list(sheet.iter_rows()) for sheet in visible}
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"this is not an .xlsx workbook, or it is damaged ({error})") from error


def _check_computed(title: str, values: list[Any], formulas: list[Any]) -> None:
    """A formula that no spreadsheet has computed would look like a missing value."""
    for value_row, formula_row in zip(values, formulas, strict=True):
        for value, formula in zip(value_row, formula_row, strict=True):
            if formula.data_type == "f" and value.value is None and value.data_type == "n":
                raise InputError(
                    f"sheet {title!r}, cell {formula.coordinate}: the formula has no stored value. "
                    "Open the workbook in a spreadsheet and save it again"
                )


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
