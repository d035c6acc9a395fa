"""Small nodes of each kind, with a restart, prices or both, as a file's tables."""

from itertools import product

SEND = {"name": "send", "cost": 2, "success": 0.8}
KINDS = {
    "modes": {"mode": [SEND, {"name": "burst", "cost": 3, "amount": 1.4}]},
    "queue": {"mode": [SEND], "queue": {"capacity": 2}},
    "age": {"mode": [SEND], "age": {"limit": 3}},
    "power": {"power": {}},
    "radio": {"radio": {"cost": [[2], [3]]}},
}
OWN_PRICES = {"queue": {"backlog": 0.1, "dropped": 0.7}, "age": {"age": 0.5}}
BATTERIES = {
    "restart": {"capacity": 6, "restart": 4, "boot": 1, "idle": 0.4, "leakage": 0.05, "efficiency": 0.9},
    "dear boot": {"capacity": 5, "restart": 2, "boot": 2, "idle": 1, "start": 0},
    "always on": {"capacity": 5, "idle": 0.5},
}
EVERY = [
    (kind, battery, timing, (0.9, 1)[number % 3 == number // 6 % 3])
    for number, (kind, battery, timing) in enumerate(product(KINDS, BATTERIES, ("ahead", "arrived")))
]


def node(kind, battery, timing, discount, priced=True):
    prices = {"power": 0.15, "empty": 0.8, "down": 1.5, **OWN_PRICES.get(kind, {})}
    return {
        "harvest": {"values": [0, 3], "transition": [[0.7, 0.3], [0.4, 0.6]], "timing": timing},
        "packet": {"values": [1, 2], "transition": [[0.8, 0.2], [0.5, 0.5]]},
        "battery": dict(BATTERIES[battery]),
        "objective": {"discount": discount},
        **KINDS[kind],
        **({"prices": prices} if priced else {}),
    }
