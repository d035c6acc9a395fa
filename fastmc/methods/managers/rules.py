"""Rules for a node that picks its rate: `greedy`, `fixed` and `steps`. Each is a table of steps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastmc.model import elementary
from fastmc.model.kinds.rate import Rate, rate_of
from fastmc.model.scenario import Scenario
from fastmc_kernels.layout import DELIVERED, LANES, OFFERED, SLACK, Array

from .. import paths
from ..method import Drive, Footprint, Rule
from ..setups import once_a_point
from ..stores import RateSetup

Steps = Sequence[tuple[float, float]]  # each level in joules, rising, with the interval from there upward
ROUNDS = 7  # of the search for an interval, each of which narrows it 15 times


def tables(setup: RateSetup, levels: Array, intervals: Array) -> Drive:
    """A table [realization, step] for each, in whole blocks."""
    from fastmc_kernels import rates

    asks = setup.physical.slot / intervals
    both = (part.reshape(-1, LANES, part.shape[1]).transpose(0, 2, 1).copy() for part in (levels * (1 - SLACK), asks))
    return paths.driving(rates.Steps(*both))


def following(setup: RateSetup, steps: Steps) -> Drive:
    """For one block, which is all that a node with no chance needs."""
    return tables(setup, *np.tile(np.array(steps, float).T[:, None], (1, LANES, 1)))


@once_a_point
def shortest_interval(setup: RateSetup) -> float:
    """That the settled node keeps in every slot of the training part, or else the slowest.

    At a fixed rate, the second pass from an empty store falls short just when the settled one does.
    """
    trial, (low, high) = setup.on_training(), (setup.rate.fastest, setup.rate.slowest)
    batch = trial.draw()
    for _ in range(ROUNDS):
        tried, node = elementary.geomspace(low, high, LANES), trial.store(batch, 0.0)
        drive = tables(trial, np.zeros((LANES, 1)), tried[:, None])
        spans = [trial.serve(batch, drive, node) for _ in range(2)][-1].spans[0, 0]
        first = int(np.append(spans[DELIVERED, :-1] >= spans[OFFERED, :-1], True).argmax())
        low, high = tried[max(first - 1, 0)], tried[first]
    return float(high)


def seeks_interval(rate: Rate) -> bool:
    """Whether the scenario leaves the interval of `fixed` open."""
    return not rate.interval and rate.fastest < rate.slowest


def _interval(setup: RateSetup) -> float:
    rate = setup.rate
    return shortest_interval(setup) if seeks_interval(rate) else rate.held(rate.interval or 0)


def _needs_steps(scenario: Scenario) -> str | None:
    return (
        None
        if rate_of(scenario).steps
        else 'needs rate.steps. Add it, such as { "60 %" = "10 min" }, or let tuned find one.'
    )


def footprint(scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
    return Footprint(1e-8 * horizon, fixed=48 * horizon)


def reserve_details(setup: RateSetup) -> dict[str, Any]:
    return {} if setup.reserve is None else {"reserve": setup.reserve}


def _fixed_details(setup: RateSetup) -> dict[str, Any]:
    return {"interval": _interval(setup)}


GREEDY = Rule(footprint, lambda setup: following(setup, [(0, setup.rate.fastest)]))
FIXED = Rule(footprint, lambda setup: following(setup, [(0, _interval(setup))]), details=_fixed_details)
STEPS = Rule(footprint, lambda setup: following(setup, setup.rate.steps or ()), objection=_needs_steps)
