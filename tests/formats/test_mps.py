import gzip
import textwrap

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import lehr
from lehr._errors import InputError
from lehr._files.mps import read_mps
from tests.formats.damage import damaged

SMALL = """\
* Written for these tests.
NAME          SMALL
ROWS
 N  COST
 L  CAP
 G  NEED
 E  MIX
COLUMNS
    X         COST               1.5   CAP                1.0
    X         MIX                1.0
    Y         COST              -2.0   NEED               3.0
    Y         MIX               -1.0
RHS
    RHS       CAP                4.0   NEED               1.0
    RHS       COST              10.0
RANGES
    RNG       CAP                2.5   MIX               -0.5
BOUNDS
 UP BND       Y                  9.0
 MI BND       X
ENDATA
"""
CONSTRAINTS = [
    {"type": "box", "lower": [None, 0], "upper": [None, 9]},
    {"type": "linear", "A": [[1, 0], [0, 3], [1, -1]], "lower": [1.5, 1, -0.5], "upper": [4, None, 0]},
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("mps") / "body.mps"


def read(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_mps(path)


@pytest.mark.parametrize(
    "content",
    [
        SMALL,
        SMALL.lower(),
        gzip.compress(SMALL.encode()),
        SMALL.replace("\n", "\r\n").encode("utf-16"),
        SMALL.replace("Written", "“Written”").encode("cp1252"),
        SMALL.replace("    ", "\t"),
        textwrap.indent(SMALL, "  "),
        "\n".join(" ".join(line.split()) for line in SMALL.splitlines()),
        SMALL.replace("NEED", "NE D").replace("Y ", "Y 2").replace("Y 2 ", "Y 2").replace("RNG ", "R NG"),
        SMALL.replace("    RHS ", "        ").replace("BND", "   ").replace("RNG", "   "),
        SMALL.replace("4.0", ".4D1").replace("9.0", "+9. $ acres"),
        SMALL.replace(" MI BND       X", " LO BND X -1e30\n UP BND X Infinity"),
        SMALL.replace(" MI BND       X", " FR BND X 0"),
        SMALL.replace(" L  CAP", " N  NOTE\n L  CAP").replace("    Y         MIX", "    Y NOTE 5 MIX"),
        SMALL.replace("\nRHS", "\nRHS           RHS") + "and a postscript",
    ],
)
def test_a_file_reads_the_same_however_it_is_written(path, content):
    program = read(path, content)
    assert program.body()["constraints"] == CONSTRAINTS
    assert (program.costs.tolist(), program.constant, program.maximize) == ([1.5, -2], -10, False)


@pytest.mark.parametrize("sense", ["OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE", "OBJSENSE\nmax"])
def test_the_sense(path, sense):
    assert read(path, SMALL.replace("ROWS", f"{sense}\nROWS")).maximize


def test_objname_picks_the_objective(path):
    text = SMALL.replace("ROWS", "OBJNAME\n COST\nROWS\n N  NOTE")
    assert read(path, text).costs.tolist() == [1.5, -2]


def test_a_negative_upper_bound_frees_the_lower_one_with_a_warning(path):
    with pytest.warns(UserWarning, match="line 19: 'Y' has a negative upper bound"):
        box = read(path, SMALL.replace(" 9.0", "-9.0")).body()["constraints"][0]
    assert (box["lower"][1], box["upper"][1]) == (None, -9)


def test_a_second_set_is_left_out_with_a_warning(path):
    with pytest.warns(UserWarning, match="line 16: only the first set of RHS"):
        assert (
            read(path, SMALL.replace("RANGES", " OTHER CAP 7\nRANGES")).body()["constraints"] == CONSTRAINTS
        )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" G  NEED", " Q  NEED", "line 6: a row's type must be N, L, G or E"),
        (" G  NEED", " G  CAP", "line 6: the row 'CAP' is declared twice"),
        ("X         MIX", "X         MAX", "line 10: the row 'MAX' is not in ROWS"),
        ("X         MIX", "X         CAP", "line 10: 'X' has a second value"),
        ("1.5", "1,5", "line 9: '1,5' is not a number; write decimals with a point"),
        ("1.5", "NaN", "line 9: 'NaN' is not a number"),
        ("1.5", "1e30", "line 9: '1e30' must be finite"),
        ("-1.0", "", "line 12: expected a column, then one or two rows"),
        ("RANGES", "RANGERS", "line 16: 'RANGERS' is not a section"),
        ("BND       Y", "BND       Z", "line 19: the column 'Z' is not in COLUMNS"),
        (" UP", " XX", "line 19: 'XX' is not a type of bound"),
        (" UP", " UI", "line 19: UI makes 'Y' integer"),
        (" UP", " LI", "line 19: LI makes 'Y' integer"),
        (" UP", " SC", "line 19: SC makes 'Y' semi-continuous"),
        (" MI BND", " BV BND", "line 20: BV makes 'X' binary"),
        ("    Y         COST", " M 'MARKER' 'INTORG'\n Y COST", "line 12: 'Y' is an integer variable"),
        ("ENDATA", "QUADOBJ\n X X 1\nENDATA", r"line 21: QUADOBJ \(a quadratic objective\) is not supported"),
        ("ENDATA\n", "", "line 20: the file ends without ENDATA"),
        (SMALL, "", "line 1: the file is empty"),
    ],
)
def test_an_error_gives_its_line(path, old, new, message):
    with pytest.raises(lehr.BodyError, match=f"body.mps, {message}"):
        read(path, SMALL.replace(old, new))


def test_an_error_in_a_fixed_file_is_not_blamed_on_its_spaces(path):
    with pytest.raises(lehr.BodyError, match="line 19: 'n/a' is not a number"):
        read(path, SMALL.replace("NEED", "NE D").replace("9.0", "n/a"))


@pytest.mark.parametrize(
    ("start", "card", "limit"),
    [
        ("ROWS\n N COST", " L R{}", "20,000 constraint rows"),
        ("ROWS\n N C\nCOLUMNS", " X{} C 1", "2,000 variables"),
    ],
)
def test_reading_stops_at_a_limit(path, start, card, limit):
    count = int(limit.split()[0].replace(",", "")) + 1
    with pytest.raises(lehr.BodyError, match=f"more than {limit}, which is the limit"):
        read(path, "\n".join([start, *map(card.format, range(count)), "what follows is never read"]))


def assert_same_as_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    theirs, ours = highs.getLp(), read_mps(path)
    body, matrix = ours.body(), theirs.a_matrix_
    box, linear = body["constraints"]
    A = sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), (theirs.num_row_, theirs.num_col_))
    assert (body["names"], linear["A"]) == (theirs.col_names_, A.toarray().tolist())
    assert (ours.costs.tolist(), ours.constant) == (list(theirs.col_cost_), theirs.offset_)
    assert ours.maximize == (theirs.sense_ == highspy.ObjSense.kMaximize)
    assert sides(box) == (theirs.col_lower_, theirs.col_upper_)
    assert sides(linear) == (theirs.row_lower_, theirs.row_upper_)


def sides(constraint):
    ends = ("lower", -np.inf), ("upper", np.inf)
    return tuple([absent if bound is None else bound for bound in constraint[side]] for side, absent in ends)


EIGHTHS = st.integers(-400, 400).map(lambda count: count / 8)
BOUNDS = [[], ["UP"], ["LO"], ["LO", "UP"], ["FX"], ["FR"], ["MI"], ["MI", "UP"], ["PL"], ["LO", "PL"]]


@st.composite
def programs(draw):
    gap = draw(st.sampled_from([None, " ", "\t"]))

    def card(*fields):
        if gap is None:
            return " {:2} {:8}  {:8}  {:>12}".format(*fields, "", "").rstrip()
        return gap + gap.join(str(field) for field in fields if field != "")

    def entries(name, rows):
        chosen = draw(st.lists(st.sampled_from(rows), min_size=1, unique=True))
        return [card("", name, row, draw(EIGHTHS)) for row in chosen]

    rows = [f"R{index}" for index in range(draw(st.integers(1, 5)))]
    columns = [f"x[{index}]" for index in range(draw(st.integers(1, 5)))]
    lines = ["NAME RANDOM", *draw(st.sampled_from([[], ["OBJSENSE", "    MAX"], ["OBJSENSE", "    MIN"]]))]
    kinds = [card("N", "COST"), *(card(draw(st.sampled_from("LGE")), row) for row in rows)]
    lines += ["ROWS", *draw(st.permutations(kinds)), "COLUMNS"]
    for column in columns:
        lines += entries(column, ["COST", *rows])
    lines += ["RHS", *entries("RHS", ["COST", *rows]), "RANGES", *entries("RNG", rows), "BOUNDS"]
    for column in columns:
        for kind in draw(st.sampled_from(BOUNDS)):
            value = {"UP": abs(draw(EIGHTHS)), "LO": -abs(draw(EIGHTHS)), "FX": draw(EIGHTHS)}.get(kind, "")
            lines.append(card(kind, "BND", column, value))
    return "\n".join([*lines, "ENDATA\n"])


@given(programs())
def test_any_program_reads_as_highs_reads_it(path, text):
    path.write_text(text)
    assert_same_as_highs(path)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(damaged(SMALL))
def test_a_damaged_file_is_read_or_refused_by_name(path, text):
    try:
        program = read(path, text)
    except InputError as error:
        assert error.message.startswith("body.mps")  # noqa: PT017
    else:
        assert np.isfinite([*program.costs, program.constant]).all()
        assert all(np.isfinite(part.get("A", 0)).all() for part in program.body()["constraints"])


@pytest.mark.parametrize(
    ("name", "free", "optimum"),
    [("afiro", 24, -464.75314286), ("sc50b", 28, -70), ("kb2", 25, -1749.9001299)],
)
def test_netlib_programs(public_data, name, free, optimum):
    path = public_data / "lp" / f"{name}.mps"
    assert_same_as_highs(path)
    assert lehr.Body.read(path).free_dimension == free
    program = read_mps(path)
    box, linear = program.body()["constraints"]
    rows = LinearConstraint(linear["A"], *sides(linear))
    assert milp(program.costs, constraints=rows, bounds=Bounds(*sides(box))).fun == pytest.approx(optimum)


def test_an_unbounded_netlib_program_is_refused(public_data):
    with pytest.raises(lehr.BodyError, match="unbounded"):
        lehr.Body.read(public_data / "lp" / "adlittle.mps")
