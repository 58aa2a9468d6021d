import gzip
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lehr
from lehr._errors import InputError
from lehr._files.ine import read_ine_body
from tests.formats.damage import damaged

TRIANGLE = """\
* x ≥ 0, y ≥ 0 and x + 2y ≤ 10/3
triangle
H-representation
begin
 3 3 rational
 0 1 0
 0 0 1
 10/3 -1 -2
end
maximize
 0 1 1
"""
EXPECTED = {"type": "linear", "A": [[1, 0], [0, 1], [-1, -2]], "lower": [0, 0, -10 / 3], "upper": [None] * 3}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("ine") / "body.ine"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_ine_body(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        TRIANGLE,
        TRIANGLE.upper(),
        TRIANGLE.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(TRIANGLE.encode("utf-8-sig")),
        TRIANGLE.replace("H-representation\n", "").replace(" ", "\t"),
        TRIANGLE.replace(" 3 3 rational", "***** 3 rational"),
        TRIANGLE.replace("10/3 -1", "10/3\n\n* the rest\n -1.0E0"),
        TRIANGLE.replace("0 0 1", "0 0 1  # y"),
    ],
)
def test_a_file_reads_the_same_however_it_is_written(read, content):
    assert read(content) == {"dimension": 2, "constraints": [EXPECTED]}


@pytest.mark.parametrize("where", ["begin", "maximize"])
def test_linearity_makes_equalities(read, where):
    body = read(TRIANGLE.replace(where, f"linearity 1 3\n{where}"))
    assert body["constraints"][0]["upper"] == [None, None, -10 / 3]


def test_nonnegative_adds_the_orthant(read):
    body = lehr.Body(read("nonnegative\nbegin\n1 3 real\n1 -1 -1\nend"))
    assert body.contains([0.5, 0.5])
    assert not body.contains([-0.1, 0.5])


def test_rows_beyond_the_declared_count_are_read_with_a_warning(read):
    with pytest.warns(UserWarning, match="line 5: it declares 2 rows and has 3"):
        assert read(TRIANGLE.replace("3 3", "2 3"))["constraints"] == [EXPECTED]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("H-rep", "V-rep", "line 3: this is a V-representation"),
        ("begin", "", "line 11: the file ends without a line 'begin'"),
        ("end\nmaximize\n 0 1 1\n", "", "line 8: the file ends without a line 'end'"),
        ("3 3 rational", "3 three", "line 5: expected the rows, the columns and a type"),
        ("3 3", "4 3", "line 5: it declares 4 rows and has only 3"),
        (" 0 0 1", " 0 0", "line 7: the row has 2 numbers"),
        (" 0 0 1", " 0 0 1 4", "line 7: the row has 4 numbers"),
        ("-1 -2", "-1", "line 8: the row has 2 numbers"),
        ("10/3 -1", "10/0 -1", "line 8: '10/0' is not a finite number"),
        ("10/3 -1", "3,3 -1", "line 8: '3,3' is not a finite number"),
        ("10/3 -1", "nan -1", "line 8: 'nan' is not a finite number"),
        ("begin", "linearity 1 4\nbegin", "line 4: linearity names row 4"),
        ("begin", "linearity 2 1\nbegin", "line 4: linearity needs a count"),
        ("3 3", "3 2002", "line 5: there are 2,001 variables, and the limit is 2,000"),
        ("3 3", "20001 3", "line 5: there are 20,001 constraint rows, and the limit is 20,000"),
    ],
)
def test_an_error_gives_its_line(read, old, new, message):
    with pytest.raises(lehr.BodyError, match=f"body.ine, {message}"):
        read(TRIANGLE.replace(old, new))


NUMBERS = st.one_of(st.integers(-(10**30), 10**30), st.fractions(), st.floats(-1e100, 1e100))


@given(
    st.integers(2, 5).flatmap(lambda width: st.lists(st.tuples(*[NUMBERS] * width), min_size=1)), st.data()
)
def test_any_matrix_survives_a_round_trip(read, rows, data):
    equal = data.draw(st.sets(st.integers(1, len(rows))))
    gap = data.draw(st.sampled_from([" ", "\t", "   ", "\n"]))
    lines = [
        f"linearity {len(equal)} {' '.join(map(str, equal))}",
        "begin",
        f"{len(rows)} {len(rows[0])} real",
    ]
    [linear] = read("\n".join([*lines, *(gap.join(map(str, row)) for row in rows), "end"]))["constraints"]
    matrix = np.array([[float(Fraction(number)) for number in row] for row in rows])
    assert linear["A"] == matrix[:, 1:].tolist()
    assert linear["lower"] == (-matrix[:, 0]).tolist()
    assert linear["upper"] == [-b if row in equal else None for row, b in enumerate(matrix[:, 0], 1)]


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(damaged(TRIANGLE))
def test_a_damaged_file_is_read_or_refused_at_a_line(read, text):
    try:
        [linear] = read(text)["constraints"]
    except InputError as error:
        assert "body.ine, line " in error.message  # noqa: PT017
    else:
        assert np.isfinite(np.c_[linear["lower"], linear["A"]]).all()


@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        ("birk4", 9),
        ("cross6", 6),
        ("polytope_e_coli", 24),
        ("prod_simplex_10_10", 20),
        ("sample", 3),
        ("sampleh5", 2),
        ("skinny_cube10", 10),
        ("infeas", "empty"),
        ("sampleh1", "unbounded"),
    ],
)
def test_public_polytopes(public_data, recwarn, name, outcome):
    path = public_data / "polytopes" / f"{name}.ine"
    if isinstance(outcome, str):
        with pytest.raises(lehr.BodyError, match=outcome):
            lehr.Body.read(path)
    else:
        assert lehr.Body.read(path).free_dimension == outcome
    assert len(recwarn) == (name == "prod_simplex_10_10")
