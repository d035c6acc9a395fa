"""Scenarios for the tests, and ways to run the command line."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
REFERENCE = json.loads((HERE / "reference.json").read_text())
PROGRAM = [sys.executable, "-c", "from fastmc.cli.main import run; run()"]


def shipped(name):
    return HERE / "scenarios" / f"{name}.toml"


def random_scenario(seed, discount=0.9, portions=None, capacity=None, most=3):
    """Small and awkward: zeros in rows, free and unaffordable packets, harvests past the capacity."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, most + 1, 3).tolist()
    capacity = int(rng.choice([0, 2, 5, 9, 15, 16, 21])) if capacity is None else capacity

    def chain(values):
        rows = rng.random((len(values),) * 2) * (rng.random((len(values),) * 2) < 0.75)
        rows[np.arange(len(values)), rng.integers(len(values), size=len(values))] += 0.1
        start = {"start": int(rng.integers(len(values)))} if rng.random() < 0.25 else {}
        return {"values": values.tolist(), "transition": (rows / rows.sum(axis=1, keepdims=True)).tolist(), **start}

    return {
        "harvest": chain(rng.choice([0, 0, 1, 2, 3, capacity + 2], sizes[0])),
        "packet": chain(rng.choice([0, 50, 100, 333, 1000], sizes[1]))
        | {"portions": portions or int(rng.choice([1, 1, 3]))},
        "channel": chain(np.arange(1, sizes[2] + 1)),
        "battery": {"capacity": capacity} | ({"start": capacity // 2} if rng.random() < 0.25 else {}),
        "radio": {"cost": rng.choice([0, 1, 2, 3, 4, 7, 18, capacity + 3], sizes[1:]).tolist()},
        "objective": {"discount": discount},
    }


def plain(harvest, packet, cost, capacity, discount):
    """A scenario with one channel state. A chain is (values, transition)."""
    return {
        "harvest": {"values": harvest[0], "transition": harvest[1]},
        "packet": {"values": packet[0], "transition": packet[1]},
        "channel": {"values": [1], "transition": [[1]]},
        "battery": {"capacity": capacity},
        "radio": {"cost": [[entry] for entry in cost]},
        "objective": {"discount": discount},
    }


def in_new_process(*arguments, env=None, **options):
    """The command line or, given one string with a line break, a script."""
    script = len(arguments) == 1 and "\n" in arguments[0]
    command = [sys.executable, "-c", *arguments] if script else [*PROGRAM, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | (env or {}), timeout=900, **options)
