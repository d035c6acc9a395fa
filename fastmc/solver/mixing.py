"""Anderson mixing: of bursts of backups or, where the harvest has a cycle, of passes over its phases."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastmc.model.scenario import Scenario
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import aligned

from . import coarse, newton
from .iterate import Burst, Iterate
from .space import cells, width_of

FIRST_BURST, DEPTH = 8, 8
PASS_DEPTH = 20  # A pass mixes the rows of one phase alone, so a long history is cheap.
MOST_BACKUPS, MOST_FOR_A_GAIN = 40_000, 8_000  # A policy's gain may differ by class, and then no bound closes.
NEWTON_STEPS = 6  # about as many as most models take
BYTES_A_CELL = 8 * DEPTH + 24


def new_mixing(scenario: Scenario, rows: int, burst: int, depth: int, apart: tuple[int, ...] = ()) -> Any:
    """`apart` is a first axis, of separate histories."""
    from fastmc_kernels import mixing

    width = width_of(scenario)
    real, state = aligned((*apart, width), np.float64), np.zeros((*apart, 8))
    cells(scenario, real)[:], state[..., mixing.BURST] = 1, burst
    changes, last = aligned((*apart, 2, depth, rows, width), np.float32), aligned((*apart, 3, rows, width), np.float64)
    return mixing.Mixing(changes, last, real, np.zeros((*apart, 2, depth + 1, depth)), state)


def _allowance(iterate: Iterate) -> tuple[float, float]:
    """The backups that policy iteration on the band would cost, and the count at which mixing must give way."""
    given = iterate.equation.policy is not None
    price = newton.step_in_backups(iterate) * (2 if given else NEWTON_STEPS)
    if price <= min(iterate.left, 500):
        return price, 0
    iterate.save()
    return price, iterate.count + min(price, MOST_FOR_A_GAIN if given and iterate.rule.discount == 1 else MOST_BACKUPS)


def mixed_backups(iterate: Iterate) -> Iterator[Burst]:
    """Until, at their pace, the rest would take longer than the band, or than the coarse grid if that is untried."""
    price, end = (0, 0) if iterate.model.cycle else _allowance(iterate)
    if not end:
        return
    from fastmc_kernels.mixing import mix

    history = new_mixing(iterate.model.scenario, len(iterate.latest), FIRST_BURST, DEPTH)
    first, began = earlier, before = iterate.span, iterate.count
    while iterate.count < end:
        yield Burst(launch(mix, history, iterate.space.values[0], iterate.span))
        if not iterate.is_slow and coarse.is_due(iterate, min(iterate.to_go(first, iterate.count - began), price)):
            iterate.is_slow = True
            return
        if (done := iterate.count - before) >= max(price / 4, FIRST_BURST * DEPTH):
            if iterate.to_go(earlier, done) > price:
                return
            earlier, before = iterate.span, iterate.count


def mixed_passes(iterate: Iterate) -> Iterator[Burst]:
    """A pass goes once round the cycle for the cost of one backup, and starts from the rows of its last phase alone."""
    if not (cycle := iterate.model.cycle) or not (last := _allowance(iterate)[1]):
        return
    from fastmc_kernels.mixing import mix

    first, end = cycle.phases[-2:, 1] * cycle.sizes[1, 1:].prod()
    rows = iterate.space.values[0, first:end]
    pair, bounds = aligned((2, *rows.shape), np.float64), np.empty((2, len(rows)))
    history = new_mixing(iterate.model.scenario, len(rows), 1, PASS_DEPTH)
    change, lift = iterate.span, 2
    pair[0] = rows
    while iterate.count < last:
        for _ in range(PASS_DEPTH):
            passes = launch(mix, history, pair[0], change)
            rows[:] = pair[0]
            for count in (passes - 1, 1)[passes == 1 :]:
                pair[1] = rows
                iterate.run(count, iterate.undamped, cycle)
            pair[0] = rows
            change = iterate.measure(pair, iterate.undamped, bounds)[0]
            if settled := change <= max(iterate.goal, iterate.noise):
                break
        # Plain backups give the span, and carry the values to the states that the cycle leaves out.
        yield Burst(lift, damped=False)
        lift = min(2 * lift, 1024) if settled else lift
