"""Elementary functions of arrays, by the C library.

NumPy picks its own code for these by the processor, and with AVX-512 they round otherwise. A search or a fit can turn
that last bit into another answer. ruff bans NumPy's in the source, and `**` on an array is the same trap.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastmc_kernels.layout import Array


def power(base: Any, exponent: Any) -> Array:
    """`float_power` has no vector code. A square and a square root round alike everywhere, and are far quicker."""
    if np.ndim(exponent) == 0 and exponent in (0.5, 2):
        return np.sqrt(base) if exponent == 0.5 else np.square(base)
    return np.float_power(base, exponent)


def _each(function: Callable[[float], float]) -> Callable[[Any], Array]:
    def on_array(values: Any) -> Array:
        given = np.asarray(values, float)
        return np.fromiter(map(function, given.ravel().data), float, given.size).reshape(given.shape)

    return on_array


exp, expm1, log, log1p, sin, cos = map(_each, (math.exp, math.expm1, math.log, math.log1p, math.sin, math.cos))


def resultant(turns: Array) -> complex:
    """The sum of unit vectors at these shares of a full turn."""
    distinct, counts = np.unique(turns, return_counts=True)
    return complex(*(math.fsum(counts * part(math.tau * distinct)) for part in (cos, sin)))


def geomspace(first: float, last: float, count: int) -> Array:
    values = power(10.0, np.linspace(math.log10(first), math.log10(last), count))
    values[0], values[-1] = first, last
    return values
