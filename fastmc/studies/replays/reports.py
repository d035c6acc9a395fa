"""Figures of a node whose reports are spread evenly over each slot."""

import numpy as np

from fastmc.model.physical.stated import DAY
from fastmc_kernels.layout import Array

WHOLE = 0.97  # of a day's slots. A logger that drops a sample now and then must not hide its days.


def longest_silence(reports: Array) -> tuple[float, int]:
    """The most slots that the running count took to grow by 1, and the slot in which that began.

    The count is straight within a slot, so the longest wait begins or ends at a slot's edge.
    """
    count, edges = np.concatenate([[0], reports.cumsum()]), np.arange(len(reports) + 1)
    one = 1 - 1e-9 - 4e-16 * count[-1]  # Rounding must not carry a wait across an outage that begins just as it ends.

    def when(level: Array, side: str) -> Array:
        slot = (np.searchsorted(count, level, side) - 1).clip(0, len(reports) - 1)  # type: ignore[call-overload]
        inside = slot + ((level - count[slot]) / reports[slot].clip(1e-100)).clip(0, 1)
        return np.where(level < 0, 0, np.where(level > count[-1], len(reports), inside))

    starts = np.concatenate([edges, when(count - one, "right")])
    waits = np.concatenate([when(count + one, "left"), edges]) - starts
    first = int((waits >= waits.max() * (1 - 1e-6)).argmax())
    return float(waits.max()), min(int(starts[first] + 1e-6), len(reports) - 1)


def worst_day(reports: Array, seconds: Array, slot: float) -> float:
    """The fewest reports in a calendar day that has nearly all its slots, or -1. `seconds` are from midnight."""
    days = (seconds // DAY).astype(np.int64)
    slots, sums = np.bincount(days), np.bincount(days, reports)
    whole = slots >= max(WHOLE * int(DAY / slot + 1e-9), 1)
    return float((sums[whole] / slots[whole]).min() * (DAY / slot)) if whole.any() else -1.0
