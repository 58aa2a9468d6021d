"""Small programs written for these tests, and a slow but plain way to evaluate them."""

from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import lehr
from lehr._body.body import geometry_of
from lehr._twostage.objective import ExpectedCost

EXAMPLES = Path(__file__).parents[2] / "examples"
FARMER = EXAMPLES / "farmer" / "farmer.cor"
FARMER_OPTIMUM = -108_390  # at (170, 80, 250)


def newsvendor(*laws, **changes):
    """Buy x at 1, and sell min(x, demand) at 3."""
    objective = {
        "type": "two_stage",
        "c": [1],
        "q": [-3],
        "T": [[-1], [0]],
        "W": [[1], [1]],
        "h": [0, 0],
        "senses": ["<=", "<="],
        "row_names": ["stock", "demand"],
        "random": [{"row": 1, **law} for law in laws],
    }
    body = {"names": ["order"], "constraints": [{"type": "box", "lower": 0, "upper": 10}]}
    return {"objective": objective | changes, "body": body}


def expected_cost(job, seed=0, **changes):
    problem = lehr.TwoStage(job["objective"] | changes, job["body"])
    return ExpectedCost(
        problem._spec, geometry_of(job["body"]), seed=seed, maximize=job.get("maximize", False)
    )


def plain_cost(objective, x, h):
    """c·x and the recourse for this h, from dense T and W."""
    sides, senses = h - np.array(objective["T"]) @ x, np.array(objective["senses"])
    rows = LinearConstraint(
        objective["W"], np.where(senses == "<=", -np.inf, sides), np.where(senses == ">=", np.inf, sides)
    )
    lower, upper = (np.array(objective[side], float) for side in ("lower", "upper"))
    bounds = Bounds(np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper))
    return objective["c"] @ x + milp(objective["q"], constraints=rows, bounds=bounds).fun
