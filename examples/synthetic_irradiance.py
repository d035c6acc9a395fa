"""Writes synthetic_irradiance.csv: 120 days of made-up hourly sunlight. Nothing in it was measured."""

import math
import random
from pathlib import Path

DAYS = 120
OUTAGE = range(24 * 40 + 9, 24 * 40 + 15)  # hours in which the made-up logger is down


def text() -> str:
    rng, clearness = random.Random(1), 0.7
    lines = ["Synthetic data from synthetic_irradiance.py: not a measurement", "day,hour,irradiance (W/m2)"]
    for slot in range(24 * DAYS):
        day, hour = divmod(slot, 24)
        # Clouds drift back toward 60% of a clear sky, over about half a day.
        clearness = min(1, max(0.1, clearness + 0.08 * (0.6 - clearness) + 0.35 * (rng.random() - 0.5)))
        sun = max(0, math.sin(math.pi * (hour - 5.5) / 13))
        lines.append(f"{day + 1},{hour},{-999 if slot in OUTAGE else round(950 * sun * clearness)}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_suffix(".csv").write_text(text())
