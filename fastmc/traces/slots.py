"""From a column's samples to one amount a slot."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmc.model import checks, elementary
from fastmc.model.errors import InputError
from fastmc.model.sizes import MAX_UNITS
from fastmc.traces.numerals import SUSPECTS

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Slots:
    amounts: Floats  # energy units, bits or gain; NaN in a gap
    clipped: int  # negative samples that were set to 0
    notes: tuple[str, ...]
    cautions: tuple[str, ...]


def _doubts(samples: Floats, sign: int) -> Iterator[str]:
    """Of readings that are no harvest as they stand. A sensor's small offset at night is not among them."""
    lowest, highest = float(np.nanmin(samples)), float(np.nanmax(samples))
    for end in (lowest, highest):
        if sign * end in (*SUSPECTS, -99) and (others := samples[(samples != end) & ~np.isnan(samples)]).any():
            beside = others.max() if end > 0 else -others.min()
            if end and abs(end) > 2 * beside and lowest != highest:
                yield (
                    f"The column has {np.count_nonzero(samples == end):,} readings of {sign * end:g}, far from all "
                    f"others, which count as {'harvest' if end > 0 else '0'}. If that marks a missing reading, give "
                    f"--missing={sign * end:g}."
                )
                return
    if -lowest > highest / 2 and -samples[samples < 0].sum() > samples[samples > 0].sum() / 4:
        cure = "If generation is negative in this file, give --scale=-1, or a minus before your scale"
        yield (
            f"Much of the column is {'below 0' if sign > 0 else 'above 0'}, as far as {sign * lowest:g}, and counts "
            f"as no harvest. {cure if sign > 0 else 'If generation is positive, give --scale no minus'}."
        )


def to_slots(samples: Floats, chain: str, scale: float, every: int, db: bool) -> Slots:
    """Scale the samples and merge each `every` of them: energy and bits add up, and gains are averaged.

    A slot with a missing sample is a gap.
    """
    sign = -1 if checks.number("--scale", scale, -np.inf) < 0 and not db else 1
    scale, samples = checks.number("--scale", sign * scale, above=True), samples if sign > 0 else 0.0 - samples
    every = checks.whole("--every", every, 1, max(len(samples), 1), ", the number of rows")
    notes = []
    negative = 0 if db else int((samples < 0).sum())
    if negative and chain == "channel":
        raise InputError(
            f"The column has {negative:,} negative values, and a gain cannot be. If it is in dB, drop --linear."
        )
    if negative and not (samples > 0).any():
        cure = (
            "If it is in dB, add --db. If its sign is turned, give --scale=-1" if sign > 0 else "Drop --scale's minus"
        )
        raise InputError(
            f"The column has no value {'above' if sign > 0 else 'below'} 0, so it cannot be a {chain}. {cure}."
        )
    if negative:
        notes.append(f"Clipped {negative:,} negative readings to 0 (the lowest was {np.nanmin(samples):g}).")
    with np.errstate(over="ignore"):
        amounts = scale * (elementary.power(10.0, samples / 10) if db else np.maximum(samples, 0))
    if (amounts > MAX_UNITS / every).any():
        raise InputError(f"Scaled, the column reaches {np.nanmax(amounts):g}. Check --scale, --db and --missing.")
    if every > 1:
        if left := len(amounts) % every:
            notes.append(f"Left out the last {left:,} samples, which do not fill a slot of {every:,}.")
        merged = amounts[: len(amounts) - left].reshape(-1, every)
        amounts = merged.mean(axis=1) if chain == "channel" else merged.sum(axis=1)
    doubted = chain == "harvest" and not db and not np.isnan(samples).all()
    return Slots(amounts, negative, tuple(notes), tuple(_doubts(samples, sign)) if doubted else ())


def whole_units(amounts: Floats) -> NDArray[np.int64]:
    """Whole energy units a slot, with each slot's fraction carried into the next."""
    whole = np.floor(amounts)
    # The allowance lets ten times 0.1 make a unit.
    carried = np.floor(np.cumsum(amounts - whole) + 1e-6)
    return (whole + np.diff(carried, prepend=0)).astype(np.int64)
