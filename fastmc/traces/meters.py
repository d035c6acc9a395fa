"""A meter's running total: noticing one, and turning it into the amount between readings."""

import numpy as np

from fastmc.traces import cells

CAUTION = (
    "The column only rises or starts again, as a meter's total does. If it is one, give --cumulative to take its "
    "differences."
)


def looks_cumulative(values: np.ndarray) -> bool:
    """`values` are in time order. A total that is reset each day falls, but seldom and to about 0."""
    readings = values[~np.isnan(values)] if np.isnan(values).any() else values
    if len(readings) < 4 or readings.min() < 0:
        return False
    fell, rises = readings[1:] < readings[:-1], int((readings[1:] > readings[:-1]).sum())
    if not fell.any():
        return rises >= 2
    return rises >= max(10, 5 * fell.sum()) and bool((readings[1:][fell] <= 0.05 * readings[:-1][fell]).all())


def _return(readings: np.ndarray, fall: int) -> int:
    """The first reading that is over half way back from a fall. There must be one."""
    level, start = (readings[fall - 1] + readings[fall]) / 2, fall
    while not (back := readings[start : start + 1024] > level).any():
        start += 1024
    return start + int(back.argmax())


def _bad_readings(readings: np.ndarray) -> np.ndarray:
    """Those from a fall until a leap that undoes it. A total that began again climbs back step by step."""
    bad, steps = np.zeros(len(readings), bool), np.diff(readings)
    ordinary = steps[(steps > 0) & (readings[:-1] > 0)]
    usual = np.quantile(ordinary, 0.9) if len(ordinary) >= 10 else np.inf
    falls = np.flatnonzero(steps < 0) + 1
    highest = np.maximum.accumulate(readings[::-1])[::-1]
    returns = {fall: _return(readings, fall) for fall in falls[highest[falls] >= readings[falls - 1]]}
    undone = {fall: back for fall, back in returns.items() if readings[back] >= readings[fall - 1]}
    habit = len(undone) > len(falls) / 2
    for fall, back in undone.items():
        # A daily total also leaps past the day before, if that was dull.
        if habit or back == fall + 1 or readings[fall - 1] - readings[fall] > 2 * usual:
            bad[fall:back] = True
    # The file may also begin or end while the meter sleeps.
    if len(awake := np.flatnonzero(readings)):
        sleeps = habit and (readings[falls] == 0).sum() > 1
        bad[: awake[0]] |= readings[awake[0]] > (2 if sleeps else 20) * usual
        bad[awake[-1] + 1 :] |= sleeps
    spikes = (steps[:-1] > 20 * usual) & (steps[1:] < -20 * usual) & (readings[2:] >= readings[:-2])
    bad[1:-1] |= spikes & (readings[:-2] > 0) & ~bad[:-2]
    return bad


def differences(totals: np.ndarray, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The sound readings, in time order, and what each adds to the one before it. NaN where there is none.

    A fall that is later undone is a run of bad readings. Of the others, one below half is a meter that began
    again at 0, and a smaller one is a bad reading.
    """
    rows = np.flatnonzero(~np.isnan(totals))
    dips = _bad_readings(totals[rows])
    rows = rows[~dips]
    readings = totals[rows]
    added = np.diff(readings)
    fell = added < 0
    reset = fell & (readings[1:] < readings[:-1] / 2)
    added[fell] = np.where(reset, readings[1:], np.nan)[fell]
    sound, amounts = np.full((2, len(totals)), np.nan)
    sound[rows], amounts[rows[1:]] = readings, added
    notes.append("Took the differences of a running total, so its first reading gives no sample.")
    if reset.any():
        notes.append(f"The total began again {cells.counted(int(reset.sum()), 'time')}, and was counted from 0 there.")
    if bad := int(dips.sum() + fell.sum() - reset.sum()):
        notes.append(f"Counted as missing: {cells.counted(bad, 'reading')} below the one before.")
    return sound, amounts
