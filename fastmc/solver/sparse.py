"""The value of any finite Markov decision process from its start, between proved bounds.

For any values h with Bellman residuals d, the discounted value is h plus a mean of d over 1 - discount, and the gain
is a mean of d. So the least and the most of d enclose it, or, where classes of states never meet, those of what each
state can reach. Backups and steps of policy iteration, by BiCGSTAB, only make the enclosure narrow.
"""

from typing import NamedTuple

import numpy as np

from fastmc_kernels.launch import control, launch
from fastmc_kernels.layout import Array

STEP = 0.9  # of a backup, so that a periodic chain settles
FEWEST_BACKUPS, BY_CLASS_FROM = 12, 96
CORRECTION = 1e-3  # of the residual, after a step of policy iteration
SHARE_STEPS, LONGEST_RUN = 150, 1e4


class Process(NamedTuple):
    """State s has the rows rows[s] to rows[s + 1], one an action. Row r has the edges edges[r] to edges[r + 1]."""

    start: Array  # [state]: its chance
    rows: Array
    rewards: Array  # [row]
    edges: Array
    targets: Array  # [edge]
    chances: Array  # [edge]


class Enclosure(NamedTuple):
    low: float
    high: float
    values: Array  # [state], relative to one another
    best: Array  # [state]: its row
    work: int  # in edges read

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2


def offsets(counts: Array) -> Array:
    return np.concatenate([[0], counts]).cumsum(dtype=np.int64)


def members(starts: Array, groups: Array) -> tuple[Array, Array]:
    """All of starts[g] to starts[g + 1] for each of the groups: its group's place in `groups`, and itself."""
    counts = starts[groups + 1] - starts[groups]
    owners = np.arange(len(groups)).repeat(counts)
    return owners, np.arange(len(owners)) + (starts[groups] - counts.cumsum() + counts)[owners]


def reached(process: Process, fixed: Array) -> Array:
    from fastmc_kernels.sparse import reach

    found, states = process.start > 0, np.empty(len(fixed), np.int64)
    states[: found.sum()] = found.nonzero()[0]
    launch(reach, process, fixed, found, states, int(found.sum()))
    return found.nonzero()[0]


def enclose(
    process: Process,
    discount: float,
    width: float,
    budget: float,
    values: Array | None = None,
    fixed: Array | None = None,
    floor: float = -np.inf,
) -> Enclosure:
    """Work until the bounds are within `width`, or the upper is under `floor`, or `budget` edges are read.

    `values` are a first guess. With `fixed`, each state's row or -1, only what the start leads to is worked on.
    """
    from fastmc_kernels.sparse import back_up, ceiling, correct

    count, start = len(process.start), process.start
    states = np.arange(count) if fixed is None else reached(process, fixed)
    fixed = np.full(count, -1) if fixed is None else fixed
    values = np.zeros(count) if values is None else values.copy()
    residuals, best, above, below = np.zeros(count), process.rows[:-1].copy(), np.zeros(count), np.zeros(count)
    low, high, work, times, each = -np.inf, np.inf, 0, FEWEST_BACKUPS, len(process.targets) + 4 * count
    steps, narrowest, fallback = 0, np.inf, values
    while True:
        values[states] -= values[states[0]]
        launch(back_up, process, fixed, states, discount, STEP, times, values, residuals, best)
        least, most = float(residuals[states].min()), float(residuals[states].max())
        work, steps = work + each * times, steps + 1
        if times >= BY_CLASS_FROM:
            launch(ceiling, process, fixed, states, discount, times // 2, residuals, above)
            launch(ceiling, process, best, states, discount, times // 2, -residuals, below)
            least, most, work = -float((start * below).sum()), float((start * above).sum()), work + 2 * each * times
        base, slots = (0.0, 1.0) if discount == 1 else (float((start * values).sum()), 1 / (1 - discount))
        low, high = max(low, base + slots * least), min(high, base + slots * most)
        is_rounding = most - least <= 4e-15 * float(np.abs(values[states]).max())
        is_over = high - low <= width or high < floor or work >= budget
        if is_over or (is_rounding and most - least <= narrowest):
            if most - least > 4 * narrowest:  # The last correction led astray.
                values = fallback
                launch(back_up, process, fixed, states, discount, STEP, 0, values, residuals, best)
            return Enclosure(min(low, high), high, values, best, work)
        is_stuck = most - least > narrowest / 2
        if most - least < narrowest:
            narrowest, fallback = most - least, values.copy()
        if is_stuck and steps % 4 == 0:  # Backups alone always get there.
            values, times = fallback.copy(), 2 * times
            continue
        space, allowed = np.zeros((6, count)), 8 * times
        space[0, states] = residuals[states] - residuals[states].mean()
        taken = launch(correct, process, best, states, discount, allowed, CORRECTION, space)
        work += 2 * each * (allowed if taken < 0 else taken)
        if taken >= 0 and np.abs(space[1]).max() < 1e9 * np.abs(residuals[states]).max():
            values += space[1]
        else:
            times *= 2


def shares(process: Process, best: Array, discount: float, guess: Array | None = None) -> Array:
    """Roughly how much of its weighed time the chain of these rows spends in each state."""
    from fastmc_kernels.sparse import spread

    found = (process.start if guess is None else guess).copy()
    launch(spread, process, best, min(discount, 1 - 1 / LONGEST_RUN), SHARE_STEPS, found, np.empty(len(found)))
    return found


def total(chain: Process, discount: float, slots: int) -> float:
    """The expected discounted reward of so many slots."""
    from fastmc_kernels.sparse import back_up

    states = np.arange(len(chain.start))
    values, residuals = np.zeros((2, len(states)))
    launch(back_up, chain, states, states, discount, 1.0, slots, values, residuals, states.copy())
    return float((chain.start * values).sum())


def eliminated(chain: Process, discount: float) -> float:
    """A small chain's value, however slowly it mixes. States are taken out one by one, with no subtraction (GTH).

    The last row is the start, and the last column the discount's ending. A row keeps the reward and the time of a step.
    """
    count = len(chain.start)
    moves = np.zeros((count + 1, count + 1))
    np.add.at(moves, (np.arange(count).repeat(np.diff(chain.edges)), chain.targets), discount * chain.chances)
    moves[:count, count], moves[count, :count] = 1 - discount, chain.start
    amounts = np.vstack([np.column_stack([chain.rewards, np.ones(count)]), [0, 0]])
    for state in reversed(range(count)):
        control().check()
        moves[state, state] = 0
        sources, targets = moves[:, state].nonzero()[0], moves[state].nonzero()[0]
        if not len(targets):  # It is the last of a closed class, whose column stays.
            continue
        visits = moves[sources, state, None] / moves[state].sum()
        moves[np.ix_(sources, targets)] += visits * moves[state, targets]
        amounts[sources] += visits * amounts[state]
        moves[state] = moves[:, state] = 0
    value = (
        amounts[count, 0] if discount < 1 else (moves[count, :count] * amounts[:count, 0] / amounts[:count, 1]).sum()
    )
    return float(value)
