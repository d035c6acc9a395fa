"""The exact expected score of policies over a finite horizon, with no sampling."""

from numba import prange

from .battery import next_battery
from .bellman import sweep_alone
from .jit import inner, parallel
from .layout import MARGIN, Array, Matrices, Rule, Tables
from .sharing import claimed


@inner
def _expect(
    tables: Tables,
    matrices: Matrices,
    discount: float,
    horizon: int,
    starts: Array,
    policy: Array,
    values: Array,
    tiles: Array,
    signals: Array,
) -> float:
    values[0] = 0.0
    sweep_alone(tables, matrices, Rule(discount, 1.0, 0.0), policy, values, tiles, horizon, signals)
    later, mean = values[horizon % 2], 0.0
    for x in range(tables.chain_states):
        for battery in range(tables.capacity + 1):
            state = x * (tables.capacity + 1) + battery
            entry = policy[state] * tables.chain_states + x
            level = next_battery(battery, tables.spend[entry], tables.harvest[x], tables.capacity)
            mean += starts[state] * (tables.bits[entry] + discount * later[x, MARGIN + level])
    return mean


@parallel
def expected_totals(
    tables: Tables,
    matrices: Matrices,
    discount: float,
    horizon: int,
    starts: Array,
    policies: Array,
    values: Array,
    tiles: Array,
    totals: Array,
    signals: Array,
) -> None:
    """totals[i] = the expected sum of discount**n * bits over slots 0..horizon, under policies[i].

    `starts` is the chance of each state at slot 0. `values` and `tiles` are a sweep's, one a worker.
    """
    for worker in prange(len(values)):
        for i in claimed(signals, len(totals)):
            totals[i] = _expect(
                tables, matrices, discount, horizon, starts, policies[i], values[worker], tiles[worker], signals
            )
