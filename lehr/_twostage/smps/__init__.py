"""SMPS: a core file in MPS, a time file that cuts it into stages, and a file of what is random."""

from lehr._twostage.smps.files import is_smps
from lehr._twostage.smps.job import read_smps

DEFAULT_BUDGET = 2_000_000  # the files state none

__all__ = ["DEFAULT_BUDGET", "is_smps", "read_smps"]
