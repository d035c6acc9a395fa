"""The smallest battery that meets a throughput target, under the optimal policy and under greedy."""

from bisect import bisect_left
from pathlib import Path

import fastmc

TARGET = 165  # bits a slot
CAPACITIES = range(1, 201)


def solved(capacity: int) -> fastmc.Solution:
    changes = {"objective.discount": 1, "battery.capacity": capacity}
    return fastmc.solve(Path(__file__).with_name("scarce.toml"), set=changes)


# The optimum never falls as the battery grows, so it can be bisected.
place = bisect_left(CAPACITIES, TARGET, key=lambda capacity: solved(capacity).value)
if place == len(CAPACITIES):
    raise SystemExit(f"No battery of up to {CAPACITIES[-1]} units gives {TARGET} bits a slot.")
best = solved(CAPACITIES[place])
print(f"{CAPACITIES[place]} units give {best.value:.1f} bits a slot; greedy gets {best.greedy_value:.1f} from them.")
print(best.long_run)
