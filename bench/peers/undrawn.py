"""The floor of a Q-learning step: the kernel's own loop of learning, with nothing drawn."""

from typing import Any

from numba import njit

from fastmc_kernels.drop_or_send import AHEAD, BLOCKS, COST, Flight, _int, _learn_slots
from fastmc_kernels.jit import as_int
from fastmc_kernels.lanes import align_stack
from fastmc_kernels.layout import LANES


@njit(_nrt=False, error_model="numpy")  # type: ignore[call-overload]
def learn(*arguments: Any) -> None:
    """With the arguments of a kernel that has run, whose last draws are still in its scratch space."""
    align_stack()
    tables, _, _, training, rates, learners, shortcut, log, _ = arguments
    for side in range(BLOCKS):  # The first slot does not follow from the last, so its send must be free.
        shortcut.ints[0, _int(side, COST) : _int(side, COST) + LANES] = 0
    for first in range(0, len(learners.q), BLOCKS):
        flight = Flight(first, as_int(1), min(BLOCKS, len(learners.q) - first), as_int(1), as_int(0))
        for done in range(0, training.until, AHEAD):
            slots = range(done, min(done + AHEAD, training.until))
            _learn_slots(tables, training, rates, learners, shortcut, log, flight, slots)
