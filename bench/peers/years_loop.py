"""A steady load's store at a risk, by bisection over a plain Numba loop for each year.

As a script it takes a CSV file of hours from New Year, whose light is in the second column.
"""

import sys

import numpy as np
from numba import njit
from scipy.special import stdtrit

GAIN, LOAD, RISK = 3 * 0.8 * 3.6, 0.04 * 3600, 0.1  # joules an hour, from 1 W/m^2 and in all


@njit(cache=True)
def _lasts(gains: np.ndarray, capacity: float) -> bool:
    stored = 0.0
    for again in range(2):
        for gain in gains:
            stored = min(stored + gain, capacity)
            if stored < 0:
                if again:
                    return False
                stored = 0.0
    return True


def _need(gains: np.ndarray) -> float:
    low, high = LOAD, LOAD * len(gains)
    while high > 1.005 * low:
        middle = np.sqrt(low * high)
        low, high = (low, middle) if _lasts(gains, middle) else (middle, high)
    return float(high)


def at_risk(light: np.ndarray, first: str) -> float:
    julys = np.datetime64(first, "M") + np.arange(6, len(light) // 730, 12)
    edges = (julys.astype("M8[h]") - np.datetime64(first, "h")).astype(int)
    logs = np.log([_need(year * GAIN - LOAD) for year in np.split(light, edges)[1:-1]])
    spread = np.sqrt((len(logs) * logs.var() + 2 * 0.25**2) / (len(logs) + 1) * (1 + 1 / len(logs)))
    return float(np.exp(logs.mean() + stdtrit(len(logs) + 1, 1 - RISK) * spread))


if __name__ == "__main__":
    print(at_risk(np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, usecols=1), sys.argv[2]))
