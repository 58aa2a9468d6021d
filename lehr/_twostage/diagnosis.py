"""Why a recourse has no optimum, and what to do about it."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from lehr._arrays import Array
from lehr._errors import ObjectiveError
from lehr._twostage.program import Program

_MOST_LISTED = 12
_NEGLIGIBLE = 1e-9


class RecourseError(ObjectiveError):
    """The recourse is infeasible or unbounded in some scenario."""


def diagnose(program: Program, names: Sequence[str], x: Array, scenario: Array) -> str:
    scenario = _hardest(program, x, scenario)
    numbers = [
        f"{program.row_names[row]}{'' if column is None else ' × ' + names[column]} = {value:.6g}"
        for (row, column), value in zip(program.chance.places, scenario, strict=True)
    ]
    point = _listed([f"{name} = {value:.6g}" for name, value in zip(names, x, strict=True)])
    where = f"in the scenario ({_listed(numbers) or 'the only one'}) at the point ({point})"
    shortfall, weights = _least_shortfall(program, x, scenario)
    if shortfall > 0:
        rows = _listed([program.row_names[row] for row in np.flatnonzero(np.abs(weights) > _NEGLIGIBLE)])
        advice = _cut(weights, program.technology(scenario), x, shortfall, names)
        return (
            f"The recourse is infeasible {where}: these rows cannot all hold: {rows}. "
            f"{advice} give the recourse a variable that makes up the shortfall at a penalty."
        )
    if _is_unbounded(program):
        return (
            f"The recourse is unbounded {where}, as it is wherever it is feasible. Check the signs of its "
            "costs and the objective's sense, or give its variables bounds."
        )
    return f"HiGHS could not solve the recourse {where}. Rescale it, so that its numbers are nearer to 1."


def _hardest(program: Program, x: Array, scenario: Array) -> Array:
    """The scenario that strains the same rows most, so that one new constraint serves the milder ones too."""
    _, weights = _least_shortfall(program, x, scenario)
    slopes = [weights[row] * (1 if column is None else -x[column]) for row, column in program.chance.places]
    return program.chance.extreme(scenario, np.array(slopes))


def _least_shortfall(program: Program, x: Array, scenario: Array) -> tuple[float, Array]:
    """The least total violation of the rows, and its derivative by each side."""
    sides = program.sides(x[None], scenario[None])[0, 0]
    identity, unit = sparse.eye_array(program.rows), np.abs(sides).max() or 1.0
    bounds = np.vstack([np.c_[program.lower, program.upper] / unit, [[0, np.inf]] * 2 * program.rows])
    result = linprog(
        np.r_[np.zeros(len(program.q)), np.ones(2 * program.rows)],
        A_eq=sparse.hstack([program.with_slacks, identity, -identity]),
        b_eq=sides / unit,
        bounds=bounds,
        options={"primal_feasibility_tolerance": 1e-10},
    )
    return (result.fun * unit, result.eqlin.marginals) if result.success else (0.0, np.zeros(program.rows))


def _is_unbounded(program: Program) -> bool:
    """Whether the cost falls along some ray of the recourse's feasible set."""
    rays = np.c_[np.where(np.isinf(program.lower), -1, 0), np.where(np.isinf(program.upper), 1, 0)]
    costs = program.q / (np.abs(program.q).max() or 1.0)
    result = linprog(costs, A_eq=program.with_slacks, b_eq=np.zeros(program.rows), bounds=rays)
    return bool(result.success and result.fun < 0)


def _cut(weights: Array, T: sparse.csr_array, x: Array, shortfall: float, names: Sequence[str]) -> str:
    """Benders' feasibility cut, which every point that can serve the scenario meets and x does not."""
    normal = weights @ T
    normal[np.abs(normal) <= _NEGLIGIBLE * (np.abs(weights) @ abs(T))] = 0
    if not normal.any():
        return "No first-stage decision can serve this scenario: correct its distribution, or"
    scale = np.abs(normal).max() * np.sign(normal[np.flatnonzero(normal)[0]])
    terms = [
        f"{'-' if factor < 0 else '+'} {abs(factor):.6g} {name}".replace(" 1 ", " ", 1)
        for factor, name in zip(normal / scale, names, strict=True)
        if factor
    ]
    limit = (shortfall + normal @ x) / scale + 0.0
    cut = f"{_listed(terms, ' ').removeprefix('+ ')} {'>=' if scale > 0 else '<='} {limit:.10g}"
    return f"Add the constraint {cut} to the first stage, which this scenario needs, or"


def _listed(items: Sequence[str], separator: str = ", ") -> str:
    rest = [f"and {len(items) - _MOST_LISTED:,} more"] if len(items) > _MOST_LISTED else []
    return separator.join([*items[:_MOST_LISTED], *rest])
