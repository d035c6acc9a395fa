"""The regular grid that a set of times lies on, or nearest to."""

import cmath
from typing import NamedTuple

import numpy as np

from fastmc.model import elementary
from fastmc.traces.times import DAY, HOUR, MINUTE, SECOND

_ROUND_STEPS = np.array(
    [
        *(digit * 10**power for power in range(6) for digit in (1, 2, 5)),
        *(count * unit for unit in (SECOND, MINUTE) for count in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
        *(count * HOUR for count in (1, 2, 3, 4, 6, 8, 12)),
        DAY,
        7 * DAY,
    ]
)
JITTER = 0.25  # of a step
MOST = 0.9
_BLOCK = 2**16


class Grid(NamedTuple):
    origin: int
    step: float
    jitter: float  # A time within this share of a step from the grid belongs on it.

    def positions(self, times: np.ndarray) -> np.ndarray:
        """In steps from the origin: whole for a time that is on the grid."""
        exact = (times - self.origin) / self.step
        for part in np.split(exact, range(_BLOCK, len(exact), _BLOCK)):
            nearest = np.rint(part)
            np.copyto(part, nearest, where=np.abs(part - nearest) <= self.jitter)
        return exact


def step_range(times: np.ndarray) -> tuple[int, int]:
    """The shortest and the longest step between two or more times, without an array of all the steps."""
    blocks = (np.diff(times[start : start + _BLOCK + 1]) for start in range(0, len(times) - 1, _BLOCK))
    lows, highs = zip(*((steps.min(), steps.max()) for steps in blocks), strict=True)
    return int(min(lows)), int(max(highs))


def _nearest_round(step: float) -> float:
    return float(_ROUND_STEPS[np.abs(elementary.log(_ROUND_STEPS / step)).argmin()])


def _meant(steps: np.ndarray) -> float:
    """The step that a logger was set to, from steps that are alike but for jitter."""
    mean, spread = float(steps.mean()), float(np.ptp(steps))
    if not spread:
        return mean
    near = _nearest_round(mean)
    if abs(near - mean) <= max(0.01 * mean, spread / len(steps)):
        return near
    middle = float(np.median(steps))
    return middle if (steps == middle).mean() > MOST else mean


def usual_step(times: np.ndarray) -> float:
    """Of at least two distinct times, in order. Longer steps are gaps, so the shortest common one counts."""
    steps = np.diff(times)
    steps = steps[steps > 0]
    if steps.max() < 1.6 * steps.min():
        return _meant(steps)
    short, middle = np.quantile(steps, [1 - MOST, 0.5], method="lower")
    distinct, counts = np.unique(steps, return_counts=True)
    for start in (short, middle):
        reach = int(1.5 * JITTER * start)
        step = _meant(steps[(steps >= start - reach) & (steps <= start + reach)])
        multiples = distinct / step
        on_grid = np.abs(multiples - np.maximum(np.rint(multiples), 1)) <= JITTER
        # Rows that come in bursts would leave a fine grid all but empty.
        if counts[on_grid].sum() / len(steps) >= (MOST if start < middle else 0.75) and middle <= 60 * step:
            return step
    common = float(np.gcd.reduce(steps))
    return common if middle <= 60 * common and common >= short / 12 else _nearest_round(middle)


def grid_of(times: np.ndarray, step: float) -> Grid:
    """`times` are in order. The grid goes where most of them are, which the first need not be."""
    phases = ((times[:: max(len(times) // 10_000, 1)] - times[0]) / step) % 1
    centre = cmath.phase(elementary.resultant(phases)) / (2 * np.pi)
    off = (phases - centre + 0.5) % 1 - 0.5
    if (np.abs(off) <= JITTER).mean() < 0.75 or np.quantile(np.abs(off), 0.5) > JITTER / 2:
        return Grid(int(times[0]), step, 1e-6)
    middle = np.quantile(off, 0.5, method="lower")
    origin = int(times[0]) + round((centre + middle) * step)
    # Jitter about the full minute or hour is taken for it.
    past = (origin + step / 2) % step - step / 2
    if abs(past) <= min(np.ptp(off), 0.1) * step:
        origin -= round(past)
    return Grid(origin, step, JITTER)
