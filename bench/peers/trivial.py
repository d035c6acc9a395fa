"""The least that a program built on Numba can do: load one cached parallel kernel and run it."""

import numpy as np
from numba import njit, prange


@njit(parallel=True, cache=True)
def fill(values: np.ndarray) -> None:
    for i in prange(len(values)):
        values[i] = i


if __name__ == "__main__":
    fill(np.empty(16))
