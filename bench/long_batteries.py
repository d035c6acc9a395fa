"""Seeded random models with a long battery and a discount near 1, on which backups alone are slowest."""

import numpy as np

KINDS = ("modes", "power", "queue", "age", "radio")
COSTS = ([6, 4, 3], [14, 9, 7])


def _chain(rng, values, memory):
    """It keeps its state with about the chance `memory`."""
    rows = rng.dirichlet(np.ones(len(values)), len(values) if memory else 1)
    return {"values": values, "transition": (memory * np.eye(len(values)) + (1 - memory) * rows).tolist()}


def restarting(seed, capacity=6000):
    """It idles on a third of its harvests' mean. A queue or an age gets a sixth of the capacity."""
    scenario, rng = long_battery(seed, capacity), np.random.default_rng([seed, 1])
    if scenario.keys() & {"queue", "age"}:
        scenario["battery"]["capacity"] = capacity = capacity // 6
    restart = max(1, int(capacity * rng.choice([0.01, 0.1, 0.5])))
    idle = float(np.mean(scenario["harvest"]["values"])) / 3
    scenario["battery"] |= {"restart": restart, "boot": int(restart * rng.choice([0, 0.1, 0.5])), "idle": idle}
    return scenario


def long_battery(seed, capacity=None):
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    drawn = int(rng.choice([300, 800, 1500] if kind in ("queue", "age") else [1000, 3000, 8000]))
    harvests = [[0, 1, 3, 6], [0, 2, 9], [0, 5], [0, 1, 2, 4, 12]][rng.integers(4)]
    packets = {"power": [1, 2], "queue": [0, 2], "age": [1, 3]}.get(kind, [40, 500])
    scenario = {
        "harvest": _chain(rng, harvests, rng.choice([0, 0.5, 0.8, 0.8, 0.95])),
        "packet": _chain(rng, packets, 0.8),
        "channel": _chain(rng, [0.4, 1, 2.0], 0.8),
        "battery": {"capacity": capacity or drawn},
        "objective": {"discount": float(rng.choice([1, 1, 0.9999]))},
    }
    if kind == "radio":
        return scenario | {"radio": {"cost": COSTS}}
    scenario["harvest"]["timing"] = str(rng.choice(["ahead", "arrived"]))
    scenario["battery"] |= {"leakage": 1e-5, "efficiency": 0.9} if rng.random() < 0.25 else {}
    if kind == "power":
        return scenario | {"power": {"max": 30}}
    scenario["mode"] = [
        {"name": "a", "cost": COSTS[0], "success": [0.5, 0.7, 0.8]},
        {"name": "b", "cost": COSTS[1], "success": 0.95, "amount": 2 if kind == "queue" else 1},
    ]
    return scenario | {"queue": {"queue": {"capacity": 20, "holding": 0.02}}, "age": {"age": {"limit": 30}}}.get(
        kind, {}
    )
