"""How the live learners that know the moves forget: at a fixed rate, or by weighing several memories."""

from typing import TYPE_CHECKING

import numpy as np

from fastmc.model.scenario import Scenario

from .method import Footprint
from .setups import Setup

if TYPE_CHECKING:
    from fastmc_kernels.memories import Memories

PRIOR = 1.0  # Each row of counts starts with this many observations, spread evenly over its states.
# Chosen on the changes that bench/memories.py lists as TUNING. `fastmc_kernels.memories` says what they mean.
MEMORIES, PERIOD, ODDS, INHERITED = 8, 8, 1e-3, 1.0


def start(setup: Setup, learners: int) -> "tuple[float, Memories]":
    """The fixed memory in slots, and the memories that are weighed. At most one of the two forgets."""
    from fastmc_kernels.memories import WEIGHT, Memories

    memory, sizes = setup.learning.memory, np.array(setup.scenario.shape[:3], np.int64)
    count, entries = learners if memory == "auto" else 0, int((sizes * sizes).sum())
    notes = np.zeros((count, 3, 3, MEMORIES))
    notes[:, :, WEIGHT, 0] = 1
    counts, totals = np.zeros((count, entries, MEMORIES)), np.zeros((count, sizes.sum(), MEMORIES))
    blend, spans = np.zeros((count, entries)), np.ones((count, 3))
    memories = Memories(PRIOR, PERIOD, ODDS, INHERITED, sizes, counts, totals, notes, blend, spans)
    return np.inf if memory is None or memory == "auto" else memory, memories


def with_memories(cost: Footprint, scenario: Scenario, slots: int) -> Footprint:
    """A live learner's footprint, with what "auto" adds to it."""
    sizes = scenario.shape[:3]
    cells = (MEMORIES + 1) * sum(size * (size + 1) + 3 for size in sizes)
    seconds = 1e-9 * MEMORIES * (6 + sum(sizes) / PERIOD) * slots
    return cost._replace(seconds=cost.seconds + seconds, memory=cost.memory + 8 * cells)
