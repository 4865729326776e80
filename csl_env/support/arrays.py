"""Names for the array types used throughout."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Bools = NDArray[np.bool_]
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]

AnyArray = TypeVar("AnyArray", bound=Array)

FEW = 32  # numbers; up to so many, plain Python is quicker than a few calls to NumPy


def read_only(array: AnyArray) -> AnyArray:
    array.setflags(write=False)
    return array


def any_true(flags: Bools) -> bool:
    """For the short arrays of one game, this is several times as fast as `flags.any()`."""
    return 1 in flags.tobytes()


def put_rows(table: Array, rows: Any, values: Array) -> None:
    """`table[rows] = values`, several times as fast, as each row is copied as one item."""
    row = f"V{table.itemsize * table.shape[-1]}"
    table.view(row)[..., 0][rows] = np.ascontiguousarray(values, table.dtype).view(row)[..., 0]
