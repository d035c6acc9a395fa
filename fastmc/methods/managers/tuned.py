"""`tuned`: the best table of steps that a search finds on the training part, by differential evolution.

Each round scores up to 512 tables in one pass, and keeps the best tenth. A new table is one of those, plus half the
difference between two of them, plus noise as wide as their scatter. There is no crossover. A pass starts where the
best table of the round before ended, and a table is credited with what it adds to the store, so that none wins by
draining it. The last few are rounded as they will be printed, and judged on their settled passes.

With a reserve, every level lies at or above it, and no two are closer than a reading of the store can tell apart.
"""

import math

import numpy as np

from fastmc.model import elementary
from fastmc.model.physical.rates import spelled, steps_of
from fastmc.model.physical.store import Store, store_of
from fastmc_kernels.layout import LANES, Array

from .. import paths
from ..method import Drive, Rule
from ..setups import once_a_point
from ..stores import RateSetup
from . import readings, rules

STEPS, ROUNDS = 8, 20
TABLES, FEWEST_TABLES, WORK = 512, 128, 2e7  # in a round; WORK is tables times slots
ELITE, MEMORY = 0.1, 0.3  # the share that the next round is drawn around, and the weight of the last round's scatter
DIP = 0.05  # One dark slot at a step's rate may spend this share of the reserve.
PURPOSE = int.from_bytes(b"tuned", "big")  # of the random stream


def _first_round(uniform: Array, usual: float) -> Array:
    """[table, (level, pace), step], each from 0 to 1: curves through the mean harvest's pace."""
    count = len(uniform)
    bend, slope, middle, shift, top = uniform.reshape(count, -1)[:, :5].T[:, :, None]
    levels = elementary.power(np.arange(STEPS) / (STEPS - 1) * (0.9 + 0.1 * top), 0.6 + 1.4 * bend)
    rise = elementary.log((levels + 0.02) / (0.2 + 0.8 * middle))
    paces = usual + 0.3 * (shift - 0.6) + 0.8 * slope**2 * rise / math.log(50)
    paces[:, -1:] = np.where(top > 0.3, 1, paces[:, -1:])
    return np.stack([levels, paces], axis=1)


def _allowed(setup: RateSetup, levels: Array, intervals: Array) -> Array:
    """[table, (level in joules, interval), step]. A step that a reserve leaves no room for has an infinite level."""
    if setup.reserve is not None:
        levels = readings.set_apart(readings.marks_of(_store(setup)), levels.clip(setup.reserve))
        spare = (levels - (1 - DIP) * setup.reserve) / setup.rate.cost / setup.physical.slot  # reports a second
        intervals = np.maximum(intervals, 1 / (1 / setup.rate.slowest + spare)) if setup.reserve else intervals
    return np.stack([levels, intervals], axis=1)


def _searched(trial: RateSetup) -> Array:
    """The best few [table, (level in joules, interval), step]."""
    from fastmc_kernels.logs import Earned

    rate, slots = trial.rate, trial.horizon + 1
    count = int(np.clip(WORK / slots, FEWEST_TABLES, TABLES)) // LANES * LANES
    batch, words = trial.draw(0, count), np.random.PCG64([PURPOSE, trial.seed])
    node, span = trial.store(batch, priced=True), math.log(rate.slowest / rate.fastest)
    usual = float(np.clip((node.harvests.mean() - node.idle) / node.cost, node.least, node.most))
    worth = node.exponent * (usual / node.most) ** node.exponent / usual / node.cost if usual < node.most else 0.0

    def uniform(*shape: int) -> Array:
        return words.random_raw(int(np.prod(shape))).reshape(shape) * 2.0**-64

    drawn = _first_round(uniform(count, 5), math.log(usual / node.least) / (span or 1))
    reserve = trial.reserve or 0.0
    start, scatter, log = (reserve + node.capacity) / 2, 0.0, Earned(np.zeros(count))
    for _ in range(ROUNDS):
        drawn = np.sort(drawn.clip(0, 1), axis=2)
        levels = reserve + drawn[:, 0] * (node.capacity - reserve)
        found = _allowed(trial, levels, rate.slowest * elementary.exp(-span * drawn[:, 1]))
        node.stored[:], node.stage[:] = start, 0
        paths.follow(trial, batch, rules.tables(trial, found[:, 0], found[:, 1]), log, node)
        best = np.argsort(-(log.totals + worth * node.stored.ravel()), kind="stable")[: max(int(ELITE * count), LANES)]
        start, elite = node.stored.flat[best[0]], drawn[best]
        scatter = (1 - MEMORY) * elite.std(axis=0) + MEMORY * scatter
        # Half of a step follows the difference between two good tables, which moves related entries together.
        one, other = elite[(uniform(2, count) * len(elite)).astype(int).clip(max=len(elite) - 1)]
        noise = (uniform(3, *drawn.shape).sum(axis=0) - 1.5) * 2
        drawn = elite[np.arange(count) % (len(elite) // 2)] + 0.5 * (one - other) + 0.6 * scatter * noise
        drawn[: LANES // 2] = elite[: LANES // 2]
    return found[best[: LANES - 2]]


def _store(setup: RateSetup) -> Store:
    return store_of(dict(setup.physical.stated))


@once_a_point
def best_steps(setup: RateSetup) -> dict[str, str]:
    """As `rate.steps` spells them. The scenario's own steps and the best fixed rate are in the running too."""
    trial, rate, store = setup.on_training(), setup.rate, _store(setup)
    if (setup.reserve or 0) >= store.capacity:
        return spelled(store, rate, [])
    stated = rate.steps if rate.steps and len(rate.steps) <= STEPS else [(0.0, rate.fastest)]
    given = (np.array(steps).T for steps in ([(0.0, rules.shortest_interval(setup))], stated))
    tables = [_allowed(setup, levels[None], times[None])[0].T for levels, times in (*given, *_searched(trial))]
    texts = [spelled(store, rate, table[np.isfinite(table[:, 0])]) for table in tables]
    exact = [steps_of(store, text) for text in texts]
    padded = np.array([[*steps, *steps[-1:] * (STEPS - len(steps))] for steps in exact])
    scores = trial.priced_totals(trial.draw(), rules.tables(trial, padded[..., 0], padded[..., 1]))
    return texts[int(scores[1].argmax())]


def _control(setup: RateSetup) -> Drive:
    return rules.following(setup, steps_of(_store(setup), best_steps(setup)))


METHOD = Rule(
    rules.footprint, _control, details=lambda setup: {"steps": best_steps(setup)} | rules.reserve_details(setup)
)
