"""A bad body is refused with its field and its cause."""

import numpy as np
import pytest

import lehr
from tests.support.bodies import ball, body, box, ellipsoid, equal, linear, simplex

CASES = {
    "crossed bounds": (body(1, box(5, 2)), "empty", "x[0] ≥ 5", "x[0] ≤ 2"),
    "a row beyond the box": (body(2, box(0, 1), linear([[1, 1]], 3)), "empty", "x[1] ≤ 1", "A[0]·x ≥ 3"),
    "empty and open": (body(3, linear([[1, 1, 0]], 3), linear([[1, 1, 0]], None, 2)), "empty", "≥ 3", "≤ 2"),
    "equalities": (body(2, box(0, 1), equal([[1, 1], [2, 2]], [1, 1])), "empty", "A[0]", "A[1]"),
    "a point outside its box": (body(2, box(0, 1), equal([[1, 1], [1, -1]], [3, 1])), "empty", "x[0] ≤ 1"),
    "a row of zeros": (body(2, box(0, 1), linear([[0, 0]], 1)), "empty", "constraints[1].A[0]"),
    "balls apart": (
        body(2, ball([0, 0], 1), ball([2.001, 0], 1)),
        "empty",
        "constraints[0]",
        "constraints[1]",
    ),
    "a negative total": (body(3, simplex(-1)), "empty", "Σx = -1"),
    "a negative radius": (body(2, ball(0, -1)), "empty", "constraints[0].radius"),
    "a wedge": (body(2, box(0, None), linear([[1, -1]], None, 1)), "unbounded", "x[1] can rise"),
    "a slab": (body(2, linear([[1, 1]], 0, 1)), "unbounded", "x[0]", "x[1]"),
    "by name": ({"names": ["a", "b"], "constraints": [box([0, None], 1)]}, "unbounded", "b can fall"),
    "no constraints": (body(2), "unbounded"),
    "no bounds": ([], "0 bounds"),
    "an open pair": ([(0, 1), (0, np.inf)], "unbounded", "x[1] can rise"),
    "not a pair": ([(0, 1), (0, 1, 2)], "body[1]", "pair"),
    "a path": ("body.json", "Body.read"),
    "no dimension": ({"constraints": [box(0, 1)]}, "body.dimension"),
    "lengths": (body(3, box(0, [1, 1])), "body.constraints[0].upper", "2 variables", "3"),
    "ragged rows": (
        body(2, box(0, 1), linear([[1, 1], [1]], 0)),
        "body.constraints[1].A",
        "1 variables",
        "2",
    ),
    "sides": (body(2, box(0, 1), linear([[1, 1]], [0, 0])), "constraints[1].lower", "2 entries", "1 rows"),
    "no sides": (body(2, box(0, 1), linear([[1, 1]])), "constraints[1]", "lower, upper or both"),
    "NaN": (body(2, box(0, [1, np.nan])), "body.constraints[0].upper[1]", "finite"),
    "an unknown type": (body(2, {"type": "cube"}), "body.constraints[0]", "cube", "simplex"),
    "an unknown field": (body(2, {"type": "box", "low": 0}), "body.constraints[0].low", "unknown field"),
    "a name twice": ({"names": ["a", "a"], "constraints": [box(0, 1)]}, "body.names", "'a'"),
    "a saddle": (body(2, ellipsoid(0, [[1, 0], [0, -1]])), "constraints[0].matrix", "positive definite"),
    "a triangular matrix": (body(2, ellipsoid(0, [[1, 1], [0, 1]])), "constraints[0].matrix", "symmetric"),
    "too many variables": ([(0, 1)] * 2001, "limit", "2,000"),
    "too many rows": (body(2, linear([[1, 1]] * 15_000, 0), linear([[1, 1]] * 15_000, 0)), "limit", "20,000"),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_refusal_names_the_cause(case):
    description, *phrases = case
    with pytest.raises(lehr.BodyError) as caught:
        lehr.Body(description)
    assert isinstance(caught.value, ValueError)
    for phrase in phrases:
        assert phrase in str(caught.value)


def test_constraints_outside_the_conflict_are_not_named():
    with pytest.raises(lehr.BodyError) as caught:
        lehr.Body(body(3, box(0, 1), linear([[0, 1, 1], [1, 1, 0]], [0.5, 3])))
    assert "A[1]" in str(caught.value)
    assert "A[0]" not in str(caught.value)
    assert "x[2]" not in str(caught.value)
