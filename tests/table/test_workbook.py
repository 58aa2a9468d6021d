import datetime
import io

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from lehr._errors import InputError

DATA = [["Dose", "Ill"], [1.234, True], [None, False], ["2,5", "yes"]]
NOTES = [["Exported from the ward's system"], ["Ask before sharing"]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("needed", [(), ("dose", "ill")])
def test_the_table_is_found_behind_notes_and_margins(read, needed):
    moved = [["Spring"], [], *([None, *row] for row in DATA)]
    table = read(workbook(notes=NOTES, data=moved), needed=needed)
    assert (table.names, table.lines) == (["Dose", "Ill"], [4, 5, 6])
    assert_array_equal(table.numbers("dose"), [1.234, np.nan, 2.5])
    assert_array_equal(table.numbers("ill"), [1, 0, 1])


def test_two_sheets_of_data_need_a_choice(read):
    content = workbook(spring=DATA, autumn=DATA[:2])
    with pytest.raises(InputError, match=r"any of the sheets \['spring', 'autumn'\]"):
        read(content)
    assert len(read(content, sheet="Autumn")) == 1


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (
            datetime.date(2020, 5, 1),
            r"sheet 'data': line 5, column 1 \(Dose\): '2020-05-01.* is not a number",
        ),
        ("=A2*2", "cell A5: the formula has no stored value"),
    ],
)
def test_dates_and_uncomputed_formulas_are_not_numbers(read, cell, message):
    with pytest.raises(InputError, match=message):
        read(workbook(data=[*DATA, [cell, True]]), needed=["dose"]).numbers("dose")


def test_a_damaged_workbook_is_said_to_be(read):
    with pytest.raises(InputError, match="damaged"):
        read(workbook(data=DATA)[:500])
