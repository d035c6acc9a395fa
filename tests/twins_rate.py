"""A node that picks its rate, as a plain loop over floats. Nothing here comes from the product."""

from dataclasses import dataclass

import numpy as np

STATION = {
    "slot": "1 h",
    "harvest": {"rated": "20 mW"},
    "battery": {"capacity": "400 J", "start": "50 %", "idle": "0.5 mW", "leakage": "2 %/day", "efficiency": 0.9},
    "rate": {"cost": "2 J", "fastest": "10 min", "slowest": "2 h", "interval": "30 min"},
}
STATION["rate"]["steps"] = {"60 %": "10 min", "20 %": "40 min"}


def steps(stored):
    return 6 if stored >= 240 else 1.5 if stored >= 80 else 0.5


@dataclass
class Station:
    capacity: float = 400
    start: float = 200
    rated: float = 0.02
    idle: float = 1.8
    exponent: float = 0.5
    restart: float = 0
    boot: float = 0
    backup: bool = False
    keep: float = 0.98 ** (1 / 24)

    def harvest(self, sun):
        return 0.9 * sun / 1000 * self.rated * 3600

    def run(self, sun, ask):
        """[(asked, reports, the store afterwards, boots, the backup's joules), slot]."""
        stored, on, slots = self.start, not (self.restart and self.start == 0), []
        for harvest in self.harvest(sun).tolist():
            boots = not on and stored >= self.restart
            stored, on = stored - self.boot * boots, on or boots
            asked, have = ask(stored), self.keep * stored + harvest - self.idle * on
            paid = max(1 - have, 0) * self.backup
            reports = min(asked, max(have + paid, 0) / 2) * on
            stored, on = min(max(have + paid - 2 * reports, 0), self.capacity), on and not (self.restart and have <= 0)
            slots.append((asked, reports, stored, boots, paid))
        return np.array(slots, float).T

    def best_in_hindsight(self, sun, pieces=60):
        """A linear program in which the idle draw is always paid, and the reward is a chain of chords."""
        from scipy import optimize, sparse

        count, ends = len(sun), np.linspace(0, 1, pieces + 1) ** 2 * 6
        slopes, eye = np.diff((ends / 6) ** self.exponent) / np.diff(ends), sparse.eye(count)
        flow = sparse.hstack([sparse.kron(eye, np.full((1, pieces), 2.0)), eye - self.keep * sparse.eye(count, k=-1)])
        gains = self.harvest(sun) - self.idle + self.keep * self.start * (np.arange(count) == 0)
        bounds = [(0, width) for width in np.tile(np.diff(ends), count)] + [(0, self.capacity)] * count
        return (
            -optimize.linprog(np.append(-np.tile(slopes, count), np.zeros(count)), flow, gains, bounds=bounds).fun
            / count
        )


def longest_silence(reports, fine=60):
    """In slots, from the running count on a finer clock."""
    count = np.concatenate([[0], np.cumsum(np.repeat(reports, fine)) / fine])
    return (np.searchsorted(count, count + 1 - 1e-7).clip(max=len(count) - 1) - np.arange(len(count))).max() / fine
