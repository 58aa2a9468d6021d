"""From columns of ±1, 0/1 or two labels to spins."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lehr._arrays import Array
from lehr._descent.fitting import cells_of, names_of
from lehr._errors import InputError

MAX_SPINS = 300
"""Variables. A step costs their square, and so does a checkpoint."""

_MISSING = frozenset({"", "?", "na", "n/a", "nan", "<na>", "null"})
Label = float | str


@dataclass(frozen=True, eq=False)
class Spins:
    rows: Array
    names: list[str]
    labels: list[tuple[Label, Label]]  # what −1 and +1 stand for in each column


def spins_of(data: Any, names: list[str] | None = None) -> Spins:
    """In each column the smaller number, or the label that is first in the alphabet, becomes −1."""
    cells = cells_of(data)
    count = cells.shape[1]
    if not 2 <= count <= MAX_SPINS:
        raise InputError(
            f"has {count:,} column{'s' * (count > 1)}; an Ising model takes 2 to {MAX_SPINS}", "data"
        )
    names = names_of(names, count)
    columns = [_column(cells[:, index], index, name) for index, name in enumerate(names)]
    return Spins(np.column_stack([spins for spins, _ in columns]), names, [pair for _, pair in columns])


def _column(cells: np.ndarray[Any, Any], index: int, name: str) -> tuple[Array, tuple[Label, Label]]:
    distinct, which = np.unique(
        cells if cells.dtype != object else list(map(_text, cells)), return_inverse=True
    )
    labels = [_label(str(cell)) for cell in distinct]
    missing = np.flatnonzero(np.array([label is None for label in labels])[which])
    if len(missing):
        raise InputError(
            f"column {name!r} has no value in {len(missing):,} of {len(cells):,} rows; "
            "the likelihood needs complete rows, so drop or fill them",
            f"data[{missing[0]}][{index}]",
        )
    found = sorted(
        {label for label in labels if label is not None}, key=lambda label: (type(label) is str, label)
    )
    shown = [f"{label:g}" if isinstance(label, float) else repr(label[:20]) for label in found[:4]]
    if len(found) == 1:
        raise InputError(
            f"column {name!r} is always {shown[0]}, so its field would be infinite; leave it out", "data"
        )
    if len(found) > 2:
        listed = ", ".join(shown) + ", …" * (len(found) > len(shown))
        raise InputError(f"column {name!r} has {len(found):,} values ({listed}), and a spin has two", "data")
    return np.array([1.0 if label == found[1] else -1.0 for label in labels])[which], (found[0], found[1])


def _text(cell: object) -> str:
    return "" if cell is None else str(cell)


def _label(text: str) -> Label | None:
    text = text.strip().casefold()
    if text in _MISSING:
        return None
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        return text
    return number if math.isfinite(number) else None
