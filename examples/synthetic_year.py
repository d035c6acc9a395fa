"""Writes sun.csv in the current folder: made-up hourly light at 48° north. Nothing in it was measured.

It has one year, or as many as the first argument says. `office` is a desk that is lit on weekdays.
"""

import math
import random
import sys
from datetime import datetime, timedelta
from pathlib import Path

LATITUDE = math.radians(48)


def write(years: int = 1) -> None:
    rng, dull, lines = random.Random(1), False, ["time,irradiance (W/m2),office (lux)"]
    for day in range((datetime(2025 + years, 1, 1) - datetime(2025, 1, 1)).days):
        dull = rng.random() < (0.7 if dull else 0.2)  # Dull spells last about three days.
        sky = rng.uniform(0.03, 0.25) if dull else rng.uniform(0.6, 1)
        tilt = -math.radians(23.4) * math.cos(2 * math.pi * (day + 10) / 365)
        for hour in range(24):
            turn = math.cos(2 * math.pi * (hour + 0.5) / 24)
            height = math.sin(LATITUDE) * math.sin(tilt) - math.cos(LATITUDE) * math.cos(tilt) * turn
            time, sun = datetime(2025, 1, 1) + timedelta(day, hours=hour), 1000 * sky * max(height, 0)
            lamps = 300 if time.weekday() < 5 and 8 <= hour < 18 else 0
            lines.append(f"{time},{sun:.1f},{lamps + sun / 5:.0f}")
    Path("sun.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    write(*map(int, sys.argv[1:]))
