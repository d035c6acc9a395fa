"""Values that fastmc did not compute. Nothing here imports it."""

import json
from itertools import count
from math import log2
from pathlib import Path

# The limit of p * (age - 1/2) as arrivals grow rare, by capacity.
AGE_LIMITS = {1: 0.901201, 2: 0.719754}
# Intervals that hold the optimum of examples/gauge.toml and examples/acknowledged.toml, from independent code.
HIDDEN = {
    ("sees.battery", "[4]"): (1.561004, 1.561073),
    ("sees.battery", "never"): (1.509465, 1.528844),
    ("sees.channel", "last"): (0.1859043, 0.1859043),
    ("sees.channel", "on-try"): (0.1646339, 0.1646352),
    ("sees.channel", "never"): (0.1550047, 0.1555774),
}
# Blasco, Gündüz and Dohler's percentages: method, base, p_h (None is the average over all), and their figure.
PAPER = (
    ("offline", "lp", None, 96),
    ("online", "offline", 0.5, 97),
    ("online", "offline", 0.9, 99),
    ("q-learning", "online", 0.5, 90),
    ("q-learning", "online", 0.9, 99),
    ("greedy", "offline", None, 60),
)
# An independent solver's values for the scenarios that `fastmc init --example` writes.
SOLVED = json.loads((Path(__file__).parents[2] / "tests" / "nodes" / "reference.json").read_text("utf-8"))


def rate(energy: float) -> float:
    return 0.5 * log2(1 + energy)


def refill_optimum(p: float, capacity: float) -> float:
    """After a refill, the best policy spends for n slots, with 1 + power falling by the factor 1 - p."""
    n = next(n for n in count(1) if (1 - p) ** n * (1 + p * (capacity + n)) < 1)
    weights = [p * (1 - p) ** slot for slot in range(n)]
    return sum(weight * rate((n + capacity) * weight / sum(weights) - 1) for weight in weights)


def refill_fixed_fraction(p: float, capacity: float) -> float:
    """The share p of what is left is spent in each slot since the last refill."""
    weights = (p * (1 - p) ** slot for slot in range(round(40 / p)))
    return sum(weight * rate(capacity * weight) for weight in weights)


def water_filling(capacity: float) -> float:
    """The total of water.toml. Energy flows past the second arrival until the levels meet or the battery is full."""
    carried = min(capacity - 4, 4 / 3)
    return 2 * rate((4 - carried) / 2) + 4 * rate((4 + carried) / 4)


def endless_wireless() -> float:
    """wireless.toml, if energy need only balance in the mean. To send forgoes a charge: fill that knapsack."""
    states = (0.5, 1, 0.3), (0.3, 2, 0.8), (0.2, 4, 0.95)  # each one's chance, charge and success
    energy, sent = sum(chance * charge for chance, charge, _ in states), 0.0
    for chance, charge, success in sorted(states, key=lambda state: (4 + state[1]) / state[2]):
        share = min(chance, energy / (4 + charge))
        energy, sent = energy - share * (4 + charge), sent + share * success
    return sent


def limited_age(most: float, p: float) -> float:
    """Ceran, Gündüz and György: a mixture of the two thresholds whose rates of updating lie either side of `most`."""

    def figures(threshold: int) -> tuple[float, float]:
        cycle = threshold - 1 + 1 / p
        return 1 / (p * cycle), (cycle + 1 + (1 - p) / p**2 / cycle) / 2

    lower = int((1 / most - 1) / p) + 1
    (rate, age), (next_rate, next_age) = figures(lower), figures(lower + 1)
    return age + (next_age - age) * (rate - most) / (rate - next_rate)
