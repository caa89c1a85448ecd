"""What `intrinsics` provides, in plain Numba with a vector as a small array. The results are the same, but slower."""

from typing import Any

import numpy as np
from numba import njit

WIDTH = 8
KERNEL_OPTIONS: dict[str, Any] = {}
LEAF_OPTIONS = KERNEL_OPTIONS


def linked(kernel: Any) -> Any:
    return kernel


@njit
def store_some(flat: Any, start: int, count: int, vector: Any) -> None:
    for lane in range(min(count, WIDTH)):
        flat[start + lane] = vector[lane]


load = njit(lambda block, row: block[row].copy())
store = njit(lambda block, row, vector: store_some(block[row], 0, WIDTH, vector))
each = njit(lambda number: np.full(WIDTH, number))
root = njit(lambda vector: np.sqrt(vector))
total = njit(lambda vector: vector.sum())
product = njit(lambda vector: vector.prod())
exponential = njit(lambda vector: np.exp(np.clip(vector, -700.0, 700.0)))
logarithm = njit(lambda vector: np.log(vector))
load_some = njit(lambda flat, start, count: np.array([flat[start + k] if k < count else 0.0 for k in range(WIDTH)]))
borrowed = njit(lambda value: value)
