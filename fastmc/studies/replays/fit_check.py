"""Checking a fitted harvest by what it is for: greedy on the chain, beside greedy on the trace.

Both runs meet the same packets and channel, and are equally long. The trace goes round a whole number
of times, after a run-in that lets the battery forget its start. Running the chain, rather than solving
it, takes a time that does not depend on the battery's size, and is good to about 0.2 points.
"""

from typing import NamedTuple

import numpy as np

from fastmc.methods import paths
from fastmc.methods.greedy import greedy_policy
from fastmc.methods.setups import Setup
from fastmc.model import delivery
from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model
from fastmc_kernels.layout import LANES, Array

TOLERANCE = 0.03
STRETCH = 2**15  # slots drawn at a time
RUN_IN, SCORED = STRETCH, 8 * STRETCH  # at least


class GreedyCheck(NamedTuple):
    """The shares of packets that greedy gets through in the long run. A part of a packet counts as that part."""

    chain: float
    trace: float

    def __str__(self) -> str:
        return f"{self.chain:.1%} of the packets on the fitted chain and {self.trace:.1%} on the trace"

    def caution(self, physical: bool = False) -> str | None:
        if abs(self.chain - self.trace) <= TOLERANCE:
            return None
        others = "" if physical else ", a --period of one day, or a finer energy unit"
        return (
            f"Greedy sends {self}, so the chain misleads about this node. Try more --levels{others}. "
            "No chain holds the seasons: for those, trust the figures of a replay."
        )


def _share_sent(model: Model, recorded: Array, measured: bool) -> float | None:
    length = len(recorded)
    run_in, end = max(RUN_IN, length), max(RUN_IN, length) + length * -(-SCORED // length)
    greedy, (delivers, offers) = paths.table(greedy_policy(model)), delivery.packets(model)
    battery, sent, offered = np.zeros(LANES, np.int32), 0.0, 0.0
    for number, first in enumerate(range(0, end, STRETCH)):
        slots = np.arange(first, min(first + STRETCH, end) + 1)  # The last only hands the battery on.
        part = recorded[slots % length]
        setup = Setup(model, horizon=len(slots) - 1, recorded=(part, part) if measured else None)
        batch = paths.draw(setup, number * LANES, LANES)
        batch.paths.battery[0] = battery
        log, scored = paths.record(setup, batch, greedy, setup.node), slice(max(run_in - first, 0), -1)
        x, action, stage, failed = (part[0, scored] for part in (batch.paths.states, log.action, log.stage, log.failed))
        battery = log.battery[0, -1]
        sent += float(delivers[x, stage, action].sum(where=failed == 0))
        offered += float(offers[x].sum())
    return sent / offered if offered else None


def check_greedy(scenario: Scenario, recorded: Array) -> GreedyCheck | None:
    """`recorded` is the part that the harvest was fitted to, as a `Setup` has it. None if no packet comes."""
    model = Model(scenario)
    chain, trace = _share_sent(model, recorded, measured=False), _share_sent(model, recorded, measured=True)
    return None if chain is None or trace is None else GreedyCheck(chain, trace)
