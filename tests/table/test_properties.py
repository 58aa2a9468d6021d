import contextlib
import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from lehr._errors import InputError
from lehr._files.table import read_table

NAMES = ["âge", "weight", "blood pressure", "dose"]
cells = st.none() | st.integers(-(10**9), 10**9).map(lambda whole: whole / 1000) | st.integers(-2000, 2000)
rows = st.lists(st.tuples(st.integers(18, 99), cells, cells, cells), min_size=3, max_size=12)
styles = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t"),
        "mark": st.sampled_from(".,"),
        "missing": st.sampled_from(["", "?", "NA"]),
        "order": st.none() | st.permutations(range(4)),  # None: no header
        "title": st.sampled_from([[], [["Ward 3, spring"], []], [["Ward 3", "", "", ""]]]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    }
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "generated.csv"


def saved(rows, style, number_format):
    marks = str.maketrans(".,", ",.") if style["mark"] == "," else {}
    lines = [
        [style["missing"] if cell is None else format(cell, number_format).translate(marks) for cell in row]
        for row in rows
    ]
    if style["order"]:
        lines = [[line[index].upper() for index in style["order"]] for line in [NAMES, *lines]]
    text = io.StringIO()
    options = {
        "delimiter": style["separator"],
        "quoting": style["quoting"],
        "lineterminator": style["line_end"],
    }
    csv.writer(text, **options).writerows(style["title"] + lines)
    return text.getvalue().encode(style["encoding"])


def numbers(path):
    table = read_table(path, NAMES, needed=NAMES)
    return np.column_stack([table.numbers(name) for name in NAMES])


@settings(max_examples=150)
@given(rows, styles, st.sampled_from([".4f", ",.4f", ".12e"]))
def test_every_way_of_saving_gives_the_same_numbers(path, rows, style, number_format):
    path.write_bytes(saved(rows, style, number_format))
    assert_array_equal(numbers(path), np.array(rows, dtype=float))


@settings(max_examples=150)
@given(rows, styles, st.sampled_from(["", ".3f"]))
def test_three_decimals_are_read_rightly_or_refused(path, rows, style, number_format):
    path.write_bytes(saved(rows, style, number_format))
    try:
        found = numbers(path)
    except InputError as error:
        found = error.message
    if isinstance(found, str):
        assert "could be" in found
    else:
        assert_array_equal(found, np.array(rows, dtype=float))


@given(rows, st.data())
def test_a_lost_cell_is_reported_on_its_line(path, rows, data):
    lines = [NAMES, *([str(cell) for cell in row] for row in rows)]
    spoilt = data.draw(st.integers(1, len(rows)))
    del lines[spoilt][data.draw(st.integers(0, 3))]
    path.write_text("\n".join(map(",".join, lines)), encoding="utf-8")
    with pytest.raises(InputError, match=f"line {spoilt + 1} has 3 cells"):
        numbers(path)


@settings(max_examples=300)
@given(st.binary(max_size=40) | st.text('01,;.\t "\nax?-#', max_size=40).map(str.encode))
def test_any_file_gives_full_columns_or_an_input_error(path, content):
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        table = read_table(path)
        for name in table.names:
            assert len(table.labels(name)) == len(table.numbers(name)) == len(table) > 0


def test_a_number_atop_a_column_that_is_otherwise_missing_is_data(path):
    path.write_text("18,1,2,0.5\n19,1,2,?\n20,1,2,?\n")
    assert_array_equal(numbers(path)[:, 3], [0.5, np.nan, np.nan])
