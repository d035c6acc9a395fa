"""The least value with which a share reaches its target."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastmc.model import elementary
from fastmc_kernels.layout import Array

PRECISION = 1.005  # The value that is found meets the target, and one smaller by this factor was seen not to.
FINE = 1.0025  # where sixteen trials cost as much as one: three rounds get here from LADDER
Shares = Callable[[Array], Array]  # from values to the share delivered with each


class Found(NamedTuple):
    """Where no value meets the target, `delivered` is the most that any did, and `tried` the largest."""

    value: float | None
    delivered: float
    tried: float


def smallest(
    shares: Shares,
    target: float,
    first: Sequence[float],
    ends: tuple[float, float],
    width: int,
    stride: float = PRECISION,
) -> Found:
    """Try the `first` values, step outwards as far as the `ends`, and then narrow down, `width` at a time.

    A larger store can deliver less, so the bracket is always just below the smallest that was seen to do.
    """
    seen: dict[float, float] = {}
    trying, precision = np.clip(first, *ends), FINE if width > 1 else PRECISION
    while True:
        seen |= zip(trying.tolist(), shares(trying).tolist(), strict=True)
        high = min((value for value, share in seen.items() if share >= target - 1e-12), default=math.inf)
        low = max((value for value in seen if value < high), default=0.0)
        if low >= ends[1]:
            return Found(None, max(seen.values()), low)
        if high <= max(ends[0], low * precision * (1 + 1e-9)):
            return Found(high, seen[high], high)
        if low and high < math.inf:
            trying = low * elementary.power(high / low, np.arange(1, width + 1) / (width + 1))
        elif low and width > 1:
            trying = elementary.geomspace(low, ends[1], width + 1)[1:]
        else:
            trying, stride = np.clip([low * stride if low else high / stride], *ends), min(stride**6, 8)
