"""A finite-state controller on the true model: the chain of its memory and the state, and that chain's value."""

from typing import NamedTuple

import numpy as np

from fastmc.model.errors import RunError
from fastmc.model.scenario import kind_of
from fastmc.model.sight import Controller
from fastmc.model.sizes import require_memory
from fastmc.model.tables import Model
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import Array

from . import sparse
from .iteration import TOLERANCE, WORST_ACCEPTED
from .sparse import Process, members, offsets
from .steps import SMALLER, Steps, steps_of

BUDGET = 2e10  # edges read, for one value: about half a minute
SMALL_CHAIN = 2_000  # states, which can be solved directly


class Joint(NamedTuple):
    """A chain, with the memory and the state of each of its own states."""

    chain: Process
    memories: Array
    states: Array


def joint(steps: Steps, controller: Controller, also: Array | None = None) -> Joint:
    """Of what the start leads to, and what the pairs `also` do: memory * states + state."""
    from fastmc_kernels.beliefs import join

    process, count = steps.process, len(steps.views)
    begun = process.start.nonzero()[0]
    starts = controller.default[0, steps.views[begun]] * count + begun
    firsts = np.unique(starts if also is None else np.concatenate([starts, also]))
    room, fan = 1 << (2 * len(firsts) + 4096).bit_length(), len(process.targets) // len(process.rewards) + 1
    while True:
        require_memory(room * (48 + 40 * fan), "Valuing this controller", SMALLER)
        pairs, rows, targets = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room * fan, np.int64)
        pairs[: len(firsts)] = firsts
        space = pairs, np.full(2 * room, -1), rows, targets
        found = launch(join, process, steps.actions, steps.signals, controller, len(firsts), *space)
        if found == -2:
            return joint(steps_of(steps.sight.model, True), controller)
        if found >= 0:
            break
        room *= 4
    rows, start = rows[:found], np.zeros(found)
    start[np.searchsorted(firsts, starts)] = process.start[begun]
    chances, edges = process.chances[members(process.edges, rows)[1]], offsets(np.diff(process.edges)[rows])
    chain = Process(start, np.arange(found + 1), process.rewards[rows], edges, targets[: len(chances)], chances)
    return Joint(chain, *np.divmod(pairs[:found], count))


def shown(model: Model, reward: float) -> float:
    """With the sign that users see."""
    return kind_of(model.scenario).sign * reward + 0.0


def value(model: Model, controller: Controller, tolerance: float = TOLERANCE) -> tuple[float, float]:
    """Its value over the infinite horizon, with the sign that users see, and a bound on the error."""
    return chain_value(model, joint(steps_of(model), controller).chain, tolerance)


def chain_value(model: Model, chain: Process, tolerance: float = TOLERANCE) -> tuple[float, float]:
    steps = steps_of(model)
    is_small = len(chain.start) <= SMALL_CHAIN
    budget = BUDGET / 100 if is_small else BUDGET
    found = sparse.enclose(chain, steps.discount, 1e-4 * steps.scale, budget)
    size = steps.size_of(found.middle)
    found = sparse.enclose(chain, steps.discount, tolerance * size, budget, found.values)
    if is_small and found.high - found.low > tolerance * size:
        return shown(model, sparse.eliminated(chain, steps.discount)), 1e-12 * steps.scale
    if (error := (found.high - found.low) / 2) > max(tolerance, WORST_ACCEPTED) * steps.scale:
        raise RunError(
            f"A controller's value did not converge: its error is up to {error:.1e}. The node forgets its start too "
            "slowly. Lower objective.discount or battery.capacity."
        )
    return shown(model, found.middle), error


def expected_score(model: Model, controller: Controller, horizon: int) -> float:
    """What its mean in a sweep over slots 0..horizon tends to."""
    chain = joint(steps_of(model), controller).chain
    return sparse.total(chain, model.scenario.discount, horizon + 1) / model.per_slot(horizon) + 0.0


def share(model: Model, controller: Controller, marked: Array) -> float:
    """The share of the slots, as the discount weighs them, in which the state is marked. It is good to 1e-5."""
    steps = steps_of(model)
    chain, _, states = joint(steps, controller)
    counted = chain._replace(rewards=(1 - steps.discount or 1.0) * marked[steps.states[states]])
    return sparse.enclose(counted, steps.discount, 1e-5, BUDGET / 10).middle
