"""The array types used throughout."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]


def gram_root(rows: Array) -> Array:
    """An upper triangular R with RᵀR = rowsᵀ rows, found without squaring the condition number."""
    return np.asarray(np.linalg.qr(rows, mode="r"))
