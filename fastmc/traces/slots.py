"""From a column's samples to one amount a slot."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.model.limits import MAX_UNITS

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Slots:
    amounts: Floats  # energy units, bits or gain; NaN in a gap
    clipped: int  # negative samples that were set to 0
    notes: tuple[str, ...]


def to_slots(samples: Floats, chain: str, scale: float, every: int, db: bool) -> Slots:
    """Scale the samples and merge each `every` of them: energy and bits add up, and gains are averaged.

    A slot with a missing sample is a gap.
    """
    scale = checks.number("--scale", scale, above=True)
    every = checks.whole("--every", every, 1, max(len(samples), 1), ", the number of rows")
    notes = []
    negative = 0 if db else int((samples < 0).sum())
    if negative and chain == "channel":
        raise InputError(
            f"The column has {negative:,} negative values, and a gain cannot be. If it is in dB, drop --linear."
        )
    if negative and not (samples > 0).any():
        raise InputError(f"The column has no value above 0, so it cannot be a {chain}. If it is in dB, add --db.")
    if negative:
        notes.append(f"Clipped {negative:,} negative readings to 0 (the lowest was {np.nanmin(samples):g}).")
    with np.errstate(over="ignore"):
        amounts = scale * (10 ** (samples / 10) if db else np.maximum(samples, 0))
    if (amounts > MAX_UNITS / every).any():
        raise InputError(f"Scaled, the column reaches {np.nanmax(amounts):g}. Check --scale, --db and --missing.")
    if every > 1:
        if left := len(amounts) % every:
            notes.append(f"Left out the last {left:,} samples, which do not fill a slot of {every:,}.")
        merged = amounts[: len(amounts) - left].reshape(-1, every)
        amounts = merged.mean(axis=1) if chain == "channel" else merged.sum(axis=1)
    return Slots(amounts, negative, tuple(notes))


def whole_units(amounts: Floats) -> NDArray[np.int64]:
    """Whole energy units a slot, with each slot's fraction carried into the next."""
    whole = np.floor(amounts)
    # The allowance lets ten times 0.1 make a unit.
    carried = np.floor(np.cumsum(amounts - whole) + 1e-6)
    return (whole + np.diff(carried, prepend=0)).astype(np.int64)
