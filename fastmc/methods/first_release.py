"""What the sampled figures of release 0.1 need of the solver, on the paper's node.

Which of two all but equal actions wins depends on the way to the answer, and a sampled figure depends on that. So a
study takes that release's way, for as long as it gets anywhere.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np

from fastmc.model import transitions
from fastmc.model.errors import RunError
from fastmc.model.scenario import Scenario, is_paper
from fastmc.solver import exact, strategies
from fastmc.solver.equation import Equation
from fastmc.solver.iterate import Accelerator, Burst, Iterate
from fastmc_kernels.layout import Array, blocks

ONLINE_WORK, LEARNER_WORK = 6e8, 20_000_000  # vectors backed up: about half a minute, and a few tenths of a second


def improved_in_order(equation: Equation, values: Array, policy: Array, tie: float) -> Array:
    """As `exact.improved`, but of equal actions the first wins. The figures rest on this order and on its rounding."""
    model, better = equation.model, policy.copy()
    size, later = model.scenario.states, values.ravel()
    kept = transitions.decided(model, np.arange(size), policy[:size]) @ (transitions.charged(model) @ later)
    best = equation.state_rewards(policy) + equation.discount * kept + tie
    for action, states, rewards, means in exact.outlooks(model, later):
        worth = rewards + equation.discount * means
        wins = worth > best[states]
        better[states[wins]], best[states[wins]] = action, worth[wins]
    return better


def _as_released(iterate: Iterate) -> Iterator[Burst]:
    with suppress(RunError):
        for burst in chain(strategies.plain_while_quicker(iterate), exact.howard(iterate, improved_in_order)):
            yield burst
            if (iterate.count + exact.FIXED_COST * iterate.steps) * iterate.vectors > ONLINE_WORK:
                return


def strategy(scenario: Scenario) -> Sequence[Accelerator]:
    return (_as_released, *strategies.AUTOMATIC) if is_paper(scenario) else strategies.AUTOMATIC


def plain_backups(scenario: Scenario) -> int:
    """Those that a model-based learner takes before any mixing."""
    return LEARNER_WORK // (scenario.chain_states * blocks(scenario.capacity + 1)) if is_paper(scenario) else 0
