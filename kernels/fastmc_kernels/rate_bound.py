"""The best in hindsight for a node that picks its rate, from above. Energy is counted in reports.

Give energy a price p[t] >= 0 in each slot. By weak duality, no schedule earns more than

    keep * p[0] * start + sum over t of (surplus[t](p[t]) + p[t] * gain[t] + capacity * max(keep * p[t + 1] - p[t], 0))

where the surplus is the most of a slot's reward less the price of its energy. Any prices give a bound, and a recursion
finds the best on a grid. The grid falls with the leak, as a price does while the store is neither full nor empty.

An empty store pays no idle draw, which makes the true problem non-convex. The bound lets any slot be so spared.
"""

import math
from typing import NamedTuple

from .jit import serial
from .layout import Array
from .sharing import stopped


class Hindsight(NamedTuple):
    capacity: float
    start: float
    keep: float
    most: float
    exponent: float  # below 1
    floor: float  # the reports that a slot makes whatever the store holds
    gains: Array  # float64 [slot]: the harvest less the idle draw
    spared: Array  # float64 [slot]: the least that the slot can take out of its gain


@serial
def bound(node: Hindsight, prices: Array, wanted: Array, values: Array, signals: Array) -> float:
    """The sum of the rewards. `prices` are 0 and then a geometric series, and `wanted` the reports at each.

    `values` is scratch, as long as they are, and 0.
    """
    top, step, fallen = len(prices) - 1, math.log(prices[2] / prices[1]), 0.0
    lowest = (node.floor / node.most) ** node.exponent
    for slot in range(len(node.gains) - 1, -1, -1):
        if stopped(signals):
            break
        scale, more = math.exp(-fallen), math.exp(fallen / (1 - node.exponent))
        for j in range(top + 1):
            price, reports = scale * prices[j], wanted[j] * more
            surplus = 1 - price * node.most if reports >= node.most else price * reports * (1 / node.exponent - 1)
            spared = lowest - price * node.spared[slot]
            values[j] += (max(surplus, spared) if reports > node.floor else spared) + price * node.gains[slot]
        scale *= node.keep
        if slot == 0:
            best = values[0]
            for j in range(top + 1):
                best = min(best, values[j] + scale * prices[j] * node.start)
            return best
        for j in range(1, top + 1):
            values[j] = min(values[j], values[j - 1])
        for j in range(top - 1, -1, -1):
            values[j] = min(values[j], values[j + 1] + node.capacity * scale * (prices[j + 1] - prices[j]))
        fallen -= math.log(node.keep)
        shift = int(fallen / step)
        fallen -= shift * step
        for j in range(1, top + 1 if shift else 0):
            values[j] = values[min(j + shift, top)]
    return 0.0
