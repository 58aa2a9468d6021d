"""From a search's options to a run of the method that they name."""

import secrets
from collections.abc import Mapping
from typing import Any

from lehr._body.geometry import Geometry
from lehr._errors import InputError
from lehr._limits import MAX_ANNEALED_DIMENSIONS
from lehr._solver.run import Run, Terms
from lehr._solver.single_point import SinglePoint
from lehr._solver.solver import Solver, Task
from lehr._spec.options import SearchOptions


def fresh_seed() -> int:
    return secrets.randbits(31)


def check_search(
    options: SearchOptions, geometry: Geometry, sites: Mapping[str, float] | None = None
) -> Task:
    """Refuses options that do not suit the body. It asks no oracle, not even that of membership."""
    if options.method.type != "mirror_descent" and geometry.free_dimension > MAX_ANNEALED_DIMENSIONS:
        raise InputError(
            f"the body has {geometry.free_dimension:,} free dimensions, and annealing is limited to "
            f'{MAX_ANNEALED_DIMENSIONS}; use the method "mirror_descent"',
            "method",
        )
    task = Task(
        geometry, geometry.checked_start(options.start), options.noise, options.tolerance, sites or {}
    )
    if options.method.type == "mirror_descent":
        from lehr._descent.mirror.solver import check_descent

        check_descent(task, options.method)
    return task


def search_run(
    options: SearchOptions,
    geometry: Geometry,
    checkpoint: bytes | None = None,
    price: int = 1,
    sites: Mapping[str, float] | None = None,
) -> Run:
    """`geometry` is this run's own, from `Geometry.asking`, since it counts the membership queries."""
    task = check_search(options, geometry, sites)
    if checkpoint is None:
        geometry.require_member(task.start)
    terms = Terms(
        seed=fresh_seed() if options.seed is None else options.seed,
        first=geometry.centre if task.start is None else task.start,
        budget=options.budget,
        tolerance=options.tolerance,
        time_limit=options.time_limit,
        noise=options.noise,
        maximize=options.maximize,
        price=price,
    )
    return Run(_solver(options, task), terms, checkpoint, lambda: geometry.membership_queries)


def _solver(options: SearchOptions, task: Task) -> Solver[Any]:
    if task.geometry.free_dimension == 0:
        return SinglePoint(task)
    if options.method.type == "guided":
        from lehr._anneal.guided.solver import Guided

        return Guided(task)
    if options.method.type == "direct":
        from lehr._anneal.direct.solver import Direct

        return Direct(task, options.method)
    from lehr._descent.mirror.solver import QueryDescent

    return QueryDescent(task, options.method)
