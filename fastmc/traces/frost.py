"""The rows in which a cell is too cold to charge, as --charge-above says."""

import re
from typing import Any

import numpy as np

from fastmc.model.errors import InputError
from fastmc.traces import cells
from fastmc.traces.columns import Columns

FREEZING = {"°C": 0, "°F": 32, "K": 273.15}
_NAMED = {"°F": r"fahrenheit|(?:[\W_]|deg)f\W*$", "°C": r"celsius|(?:[\W_]|deg)c\W*$"}


def scale_of(table: Columns, index: int, readings: np.ndarray) -> str | None:
    """By the column's header, or else by readings that no air has in °C."""
    labels = [table.unit(index) or "", table.names[index], *(row[index] for row in table.others)]
    named = (scale for scale, words in _NAMED.items() for label in labels if re.search(words, f" {label}", re.I))
    return next(named, "K" if 200 < readings.min() <= readings.max() < 350 else None)


def too_cold(table: Columns, order: Any, cautions: list[str]) -> np.ndarray:
    """`order` puts the rows in time, since a reading holds until the next."""
    name, least = table.options.charging_limit()
    index = table.index(name, "--charge-above")
    readings = table.values(index)[order]
    known = ~np.isnan(readings)
    if not known.any():
        raise InputError(f"column {name!r} has no valid value. Give --charge-above another.")
    cold, valid = np.zeros(table.rows, bool), readings[known]
    cold[order] = valid[(known.cumsum() - 1).clip(0)] < least
    low, high = valid.min(), valid.max()
    said = f"{name!r}, from {low:g} to {high:g}, is below {least:g} in {cells.counted(int(cold.sum()), 'row')}"
    table.notes.append(f"{said}, which count as 0.")
    scale = scale_of(table, index, valid)
    # A hard winter has a few hours below 0 °F, and a hot summer a few above 32 °C.
    mixed = {"°F": 0 <= least <= 10, "°C": least >= 30, None: least == 0 and 70 < high < 125}.get(scale)
    if mixed or not low < least <= high:
        scales = [scale] if scale else list(FREEZING)
        freezing = " or ".join(f"{FREEZING[each]:g} {each}" for each in scales)
        fate = ", so it changes nothing" if low >= least else ", so nothing is harvested" if high < least else ""
        right = scale and least == FREEZING[scale]
        advice = "Check the column, or leave it out" if right else "Give it a value in that column's unit"
        cautions.append(f"--charge-above: {said}{fate}. {advice}: water freezes at {freezing}.")
    if np.diff(np.flatnonzero(known), prepend=0, append=len(known)).max() > max(len(known) / 50, 12):
        cautions.append(f"{name!r} has long gaps, over which --charge-above holds its last reading. Fill them in.")
    return cold
