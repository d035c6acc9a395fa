"""A trace's years: twelve months with the darkest in the middle, so that each holds one whole winter."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastmc.model.physical.stated import DAY

from .supply import Supply

YEAR = 365 * DAY
VALID = 0.9  # A year with a smaller share of its slots outside gaps may lack its winter.


class Year(NamedTuple):
    name: str  # such as "2003/04"
    begin: int  # slots of the trace
    end: int


def _months(supply: Supply) -> tuple[int, np.ndarray]:
    """The month of the first slot, counted from the year 0, and the slots at which it and each later one begin."""
    later = np.arange(int(len(supply.rates) * supply.slot / YEAR * 12) + 3)
    if supply.first is None:
        return 0, np.ceil(np.rint(later * 365 / 12) * DAY / supply.slot - 1e-6).astype(np.int64)
    first = np.datetime64(supply.first.replace(tzinfo=None), "s")
    seconds = ((first.astype("M8[M]") + later).astype("M8[s]") - first).astype(float)
    return 12 * supply.first.year + supply.first.month - 1, np.ceil(seconds / supply.slot - 1e-6).astype(np.int64)


def _darkest(supply: Supply, first: int, edges: np.ndarray) -> int:
    """Of the trace as it was read, so that neither a tilt nor a frost moves the years."""
    rates, step = supply.samples.rates, supply.samples.step
    ends = np.rint(edges.clip(0, len(supply.rates)) * supply.slot / step).astype(np.int64).clip(0, len(rates))
    sums, counts = np.zeros((2, 12))
    for month, (one, other) in enumerate(pairwise(ends.tolist()), first):
        total, valid = rates[one:other].sum(), other - one
        if np.isnan(total):
            total, valid = np.nansum(rates[one:other]), np.count_nonzero(~np.isnan(rates[one:other]))
        sums[month % 12] += total
        counts[month % 12] += valid
    return int(np.where(counts, sums / counts.clip(1), np.inf).argmin())


def whole_years(supply: Supply, begin: int = 0) -> list[Year]:
    """Those from the slot `begin` on. Under two years, or where none is whole, all of that part is one."""
    cache, key = supply.samples.cache, ("years", supply.slot, begin, len(supply.rates))
    return cache.get(key) or cache.setdefault(key, _whole_years(supply, begin))


def _whole_years(supply: Supply, begin: int) -> list[Year]:
    slots, (first, edges) = len(supply.rates), _months(supply)

    def named(one: int, other: int) -> str:
        if supply.first is None:
            return f"year {max(round(one * supply.slot / YEAR + 0.5), 1)}"
        early, late = (
            int(str(supply.moment(slot))[:4]) for slot in (one, max(one, other - int(DAY / supply.slot) - 1))
        )
        return f"{early}/{late % 100:02}" if late > early else str(early)

    def beginning(month: int) -> Iterator[Year]:
        for one, other in pairwise(edges[(month - first) % 12 :: 12].tolist()):
            is_inside = max(begin - one, other - slots) * supply.slot <= DAY
            one, other = max(one, begin), min(other, slots)
            if is_inside and np.isnan(supply.rates[one:other]).mean() <= 1 - VALID:
                yield Year(named(one, other), one, other)

    found: list[Year] = []
    if (slots - begin) * supply.slot >= 2 * YEAR - DAY:
        darkest = _darkest(supply, first, edges)  # The sixth month and the seventh are both in the middle.
        found = max(list(beginning(darkest - 5)), list(beginning(darkest - 6)), key=len)
    return found or [Year(named(begin, slots), begin, slots)]
