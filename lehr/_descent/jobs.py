"""The two fits as jobs."""

from typing import Any

from lehr._descent.density.data import Sample, sample_of
from lehr._descent.density.solver import DensityDescent
from lehr._descent.fitting import run_of
from lehr._descent.ising.data import spins_of
from lehr._descent.ising.solver import IsingDescent
from lehr._errors import BodyError
from lehr._solver.run import Run
from lehr._solver.solver import Solver
from lehr._spec.body import MembershipSpec
from lehr._spec.fits import FitDensityJob, FitIsingJob

FitJob = FitIsingJob | FitDensityJob


def check_fit(spec: FitJob) -> None:
    """Refuses data that cannot be fitted, as `fit_run` would. It uses no network."""
    if isinstance(spec, FitIsingJob):
        spins_of(spec.data, spec.names)
    else:
        _sample(spec)


def fit_run(spec: FitJob, checkpoint: bytes | None = None) -> Run:
    solver: Solver[Any]
    if isinstance(spec, FitIsingJob):
        solver = IsingDescent(spins_of(spec.data, spec.names), spec)
    else:
        solver = DensityDescent(_sample(spec), spec)
    return run_of(solver, spec, checkpoint)


def _sample(spec: FitDensityJob) -> Sample:
    for index, part in enumerate(spec.body.constraints if spec.body else ()):
        if isinstance(part, MembershipSpec):
            reason = "a fit walks millions of steps, too many for a membership oracle over HTTP"
            raise BodyError(reason, f"body.constraints[{index}]")
    return sample_of(spec.data, spec.degree, spec.body, spec.names)
