"""Short ways to write a body, and a check of the contract's "inside" that shares no code with the product."""

import numpy as np


def body(dimension, *constraints):
    return {"dimension": dimension, "constraints": list(constraints)}


def box(lower, upper):
    return {"type": "box", "lower": lower, "upper": upper}


def linear(A, lower=None, upper=None):
    return {"type": "linear", "A": A, "lower": lower, "upper": upper}


def equal(A, levels):
    return linear(A, levels, levels)


def simplex(total=1):
    return {"type": "simplex", "total": total}


def ball(center, radius):
    return {"type": "ball", "center": center, "radius": radius}


def ellipsoid(center, matrix):
    return {"type": "ellipsoid", "center": center, "matrix": matrix}


def membership(contains):
    return {"type": "membership", "contains": contains}


def assert_inside(description, points):
    X = np.atleast_2d(points)
    for part in description["constraints"]:
        assert _holds(part, X), f"a point breaks the {part['type']} constraint"


def _holds(part, X):
    match part["type"]:
        case "box":
            return _between(part, X, 0)
        case "linear":
            A = np.array(part["A"], float)
            return _between(part, X @ A.T, 1e-9 * (np.abs(X) @ np.abs(A).T) + 1e-15)
        case "simplex":
            return (X >= 0).all() and np.allclose(X.sum(1), part["total"], rtol=1e-9, atol=0)
        case "ball":
            return (np.linalg.norm(X - part["center"], axis=1) <= part["radius"] * (1 + 1e-9)).all()
        case "ellipsoid":
            offsets = X - part["center"]
            return ((offsets @ np.array(part["matrix"]) * offsets).sum(1) <= 1 + 1e-9).all()
        case "membership":
            return all(map(part["contains"], X))


def _between(part, values, slack):
    lower, upper = (np.array(part[side], float) for side in ("lower", "upper"))
    return not ((values < lower - slack) | (values > upper + slack)).any()
