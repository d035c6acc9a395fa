"""A physical node as a plain loop over floats, and made-up weather. Nothing here comes from the product."""

from datetime import datetime, timedelta

import numpy as np

LORA = {
    "slot": "10 min",
    "harvest": {"area": "10 cm^2", "efficiency": 0.15},
    "battery": {
        "capacity": "1 F",
        "voltage": "3.3 V",
        "cutoff": "1.8 V",
        "idle": "5 uA",
        "leakage": "3 %/day",
        "efficiency": 0.9,
    },
    "mode": [{"name": "uplink", "cost": "120 mJ"}],
}
HOURLY = {**LORA, "slot": "1 h", "mode": [{"name": "uplink", "cost": "720 mJ"}]}


def greedy(sun, capacity, area=1e-3, slot=600, cost=0.12, start=None):
    """LORA on an irradiance for each slot: whether each slot sent, whether it was down, and its stored joules."""
    keep, stored = 0.97 ** (slot / 86400), capacity if start is None else start
    sent, down, levels = [], [], []
    for following in np.roll(sun, -1).tolist():
        levels.append(stored)
        sent.append(stored >= cost)
        level = keep * (stored - cost * sent[-1]) + 0.9 * following * area * 0.15 * slot - 5e-6 * 3.3 * slot
        down.append(level < 0)
        stored = min(max(level, 0), capacity)
    return np.array(sent), np.array(down), np.array(levels)


def second_pass(sun, capacity, **node):
    return greedy(np.tile(sun, 2), capacity, **node)[0][len(sun) :].mean()


def longest_silence(sent):
    """Its slots, and the first of them."""
    best, run = (0, None), 0
    for slot, went in enumerate(sent):
        run = 0 if went else run + 1
        if run > best[0]:
            best = run, slot - run + 1
    return best


def sunlight(seed, days=365):
    """Hourly W/m^2: seasons, and dull spells that last three days on average."""
    rng, dull, sky = np.random.default_rng(seed), False, []
    for _ in range(days):
        dull = rng.random() < (2 / 3 if dull else 0.2)
        sky.append(rng.uniform(0.02, 0.2) if dull else rng.uniform(0.6, 1))
    hours = np.arange(24 * days)
    height = 0.25 * -np.cos(2 * np.pi * hours / 8760) - 0.7 * np.cos(2 * np.pi * (hours + 0.5) / 24)
    return (900 * height.clip(0) * np.repeat(sky, 24)).round(2)


def office(seed, days, first, sun=0.0, holidays=0.0):
    """Hourly lux from `first` on: lamps from 8 to 18 on working days, and a share of `sunlight`."""
    hours = np.arange(24 * days) + first.hour
    works = ((first.weekday() + np.arange(days + 1)) % 7 < 5) & (
        np.random.default_rng(seed).random(days + 1) >= holidays
    )
    lamps = works[hours // 24] & (hours % 24 >= 8) & (hours % 24 < 18)
    return (400 * lamps + sun * sunlight(seed, days + 1)[hours]).round(1)


def write(path, values, name="sun [W/m2]", first=datetime(2021, 1, 1), step=3600):
    rows = (f"{first + timedelta(seconds=step * i)},{value}" for i, value in enumerate(np.asarray(values).tolist()))
    path.write_text("\n".join([f"time,{name}", *rows]) + "\n", encoding="utf-8")
    return path
