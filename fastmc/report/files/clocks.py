"""In words, the clock that a header's `seconds` must come from. A node whose clock is an hour out can run flat."""

import math
import re
import textwrap
from typing import TYPE_CHECKING

import numpy as np

from fastmc.model.chain import Chain
from fastmc.model.physical.stated import DAY
from fastmc_kernels.layout import Array

if TYPE_CHECKING:
    from fastmc.traces.series import Series
    from fastmc.traces.supply import Supply

MINUTES = 1440
FAINT = 0.1  # A day's first harmonic, as a share of the mean, is about 0.8 for the sun, and 0.3 in a polar summer.
SETTLING = 500  # slots, in which a chain's levels forget their start
STEADY = "Do not change it for daylight saving."
NAMED_ZONE = r"(?:utc|gmt|unix|epoch) ?(?:([-+])([0-9]{1,2}):?([0-9]{2})?)?"


def _hour(seconds: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(seconds / 60) % MINUTES, 60))


def _noon(seconds: Array, harvests: Array) -> str:
    """The middle of the day's harvest, which clouds move far less than its peak. `seconds` count from a midnight."""
    known = ~np.isnan(harvests)
    minutes = (seconds[known] // 60 % MINUTES).astype(np.int64)
    counts, turns = np.bincount(minutes, minlength=MINUTES), np.arange(MINUTES) * (math.tau / MINUTES)
    means = np.bincount(minutes, harvests[known], MINUTES) / counts.clip(1)
    east, north = (math.fsum(means * [part(turn) for turn in turns]) for part in (math.sin, math.cos))
    if np.ptp(seconds) < 0.75 * DAY or np.count_nonzero(counts) < 3 or math.hypot(east, north) <= FAINT * means.sum():
        return "The harvest shows no daily cycle, so it cannot tell when the sun is highest."
    noon = _hour(math.atan2(east, north) / math.tau * DAY)
    return f"On this clock the sun is highest at about {noon}, going by the middle of the day's harvest."


def _zone(series: "Series") -> str:
    if series.first is None:
        return "The trace has no dates, so this clock's midnight is the moment of its first sample."
    if any("moves with the clock" in note for note in series.notes):
        return "The clock is local time. Change it for daylight saving, since the trace's harvest moves with that."
    offset, columns = series.utc_offset, series.trace.time.columns if series.trace.time else ()
    if offset is None and (named := re.search(NAMED_ZONE, " ".join(map(str, columns)).lower())):
        offset = (3600 * int(named[2] or 0) + 60 * int(named[3] or 0)) * (-1 if named[1] == "-" else 1)
    if offset is None:
        return (
            f"The clock is the trace's as it was set on its first day, and its offset from UTC is not known. {STEADY}"
        )
    sign = "-" if offset < 0 else "+"
    return f"The clock is UTC{sign}{_hour(abs(offset))} all year. {STEADY}"


def clock_of_trace(series: "Series", supply: "Supply", slot: float, spread: bool) -> str:
    """`supply` has slots that are short enough to show the day. It is `spread` if it was made from daily totals."""
    starts = supply.seconds(np.arange(len(supply.rates)))
    words = [_zone(series), _noon(starts + supply.slot / 2, supply.rates)]
    if spread:
        words = [f"The clock is local solar time, on which the sun is highest at 12:00. {STEADY}"]
    if supply.first:
        words.append(f"The trace begins on {supply.first.date()}.")
    if starts[0] % slot >= 60:
        words.append(f"One slot begins at {_hour(starts[0])}.")
    return " ".join(words)


def clock_of_chain(harvest: Chain, levels: int, period: float) -> str:
    """For a chain with phases whose trace is not at hand."""
    matrix, phases = np.array(harvest.matrix), len(harvest) // levels
    before, after = np.nonzero(matrix)
    shares: Array = np.ones(len(harvest))
    for _ in range(SETTLING):
        shares = np.bincount(after, shares[before] * matrix[before, after], len(harvest))
    sums, weights = ((shares * each).reshape(phases, levels).sum(axis=1) for each in (np.array(harvest.values), 1))
    words = "The clock is that of the fitted trace, whose offset from UTC is not known here."
    if period % DAY:
        peak = int((sums / weights.clip(1e-300)).argmax()) + 0.5
        return f"{words} The harvest is highest about {peak * period / phases:.6g} s into its period."
    return f"{words} {_noon((np.arange(phases) + 0.5) * period / phases, sums / weights.clip(1e-300))}"


def clock_comment(words: str) -> str:
    """They may have come through a user's file, and must neither end the comment nor join its lines."""
    plain = re.sub(r"[^\w ,.:;'()+-]", " ", words, flags=re.ASCII)
    return textwrap.fill(plain, 117, initial_indent=" * ", subsequent_indent=" * ", break_on_hyphens=False)
