"""The checkpoint of the guided walk.

A later algorithm can go on from `strands`, `temperature`, `history` and `answer` alone.
"""

from dataclasses import dataclass, field

from lehr._anneal.guided.basis import Model
from lehr._anneal.guided.findings import Findings
from lehr._anneal.guided.history import History
from lehr._anneal.guided.luck import Luck
from lehr._anneal.guided.strands import Strands
from lehr._anneal.guided.tangents import Tangents
from lehr._arrays import Array


@dataclass(frozen=True, eq=False)
class Pace:
    """What the last epoch found about how to spend the next."""

    useful_repeats: int = 1  # more would only measure the model's lack of fit better
    errors_given: bool = False  # the objective's answers carry their own errors
    inner_shell: bool = False
    wary: int = 0  # epochs for which the answer is still checked, after a wall was met
    rough_epochs: int = 0  # in a row, in which the objective was far rougher than a kink
    wildness: float = 0.0  # a running mean of `measure.wildness`
    rank_unit: float = 0.0  # while the values are too wild to fit, their ranks are fitted, in this unit


@dataclass(frozen=True, eq=False)
class State:
    strands: Strands
    answer: Array  # the model's minimiser, in the user's variables
    findings: Findings
    luck: Luck
    temperature: float = 0.0  # 0 until two values have differed
    history: History | None = None
    model: Model | None = None  # in the strands' frame and the objective's unit
    gap_estimate: float | None = None
    pace: Pace = field(default_factory=Pace)
    tangents: Tangents | None = None  # while the objective looks exact and convex
