"""What a node can read of its store: whole millivolts or, where voltages are unknown, thousandths of the capacity."""

import math

import numpy as np

from fastmc.model.physical.store import Store
from fastmc_kernels.layout import Array

ERROR = 30  # marks that a reading may be out by. 30 mV is about 3% of a lithium cell's range too.


def marks_of(store: Store) -> Array:
    """The joules at each reading, from empty to full. They are the levels that `rate.steps` is spelled in."""
    empty, full = store.volts(0), store.volts(store.capacity)
    if empty is None or full is None:
        return np.arange(1001) / 1000 * store.capacity
    volts = np.arange(math.ceil(1000 * empty - 1e-6), math.floor(1000 * full + 1e-6) + 1) / 1000
    points, shares = np.array(store.curve).T
    raised = (volts * volts, points * points) if store.power == 2 else (volts, points)
    return np.interp(*raised, shares) * store.capacity


def set_apart(marks: Array, levels: Array) -> Array:
    """Rising levels [table, step], each raised to a reading that is `ERROR` above the last, or else infinite."""
    # On a flat part of a curve, a level is spelled as the lowest of its voltages.
    distinct = np.append(np.flatnonzero(np.diff(marks, prepend=-1)), len(marks))
    places, least = np.searchsorted(marks, levels * (1 - 1e-12)), 0
    for column in places.T:
        column[:] = distinct[np.searchsorted(distinct, np.maximum(column, least).clip(max=len(marks)))]
        least = column + ERROR
    return np.append(marks, np.inf)[places]
