"""Exact figures over a finite horizon, with no sampling: policies' expected scores, and the best causal policy."""

from numba import prange

from .backups import choose_actions
from .bellman import back_up_alone, own_space, state_values
from .jit import as_int, inner, parallel, serial
from .layout import Array, Matrices, Node, Rule, Space
from .sharing import claimed, stopped


@inner
def _expect(
    node: Node,
    matrices: Matrices,
    rule: Rule,
    horizon: int,
    starts: Array,
    policy: Array,
    space: Space,
    values: Array,
    signals: Array,
) -> float:
    space.values[0] = 0.0
    back_up_alone(node, matrices, rule, policy, space, as_int(0), horizon, signals)
    state_values(node, matrices.homes, rule, policy, space.values[horizon % 2], space.rows, values)
    mean = 0.0
    for state in range(len(starts)):
        mean += starts[state] * values[state]
    return mean


@parallel
def expected_totals(
    node: Node,
    matrices: Matrices,
    rule: Rule,
    horizon: int,
    starts: Array,
    policies: Array,
    spaces: Space,
    values: Array,
    totals: Array,
    signals: Array,
) -> None:
    """totals[i] = the expected sum of discount**n * reward over slots 0..horizon, under policies[i].

    `starts` is the chance of each state at slot 0. `spaces` and `values` are scratch, with a first axis of workers.
    """
    for worker in prange(len(values)):
        for i in claimed(signals, len(totals)):
            space = own_space(spaces, as_int(worker))
            totals[i] = _expect(node, matrices, rule, horizon, starts, policies[i], space, values[worker], signals)


@serial
def plan(node: Node, matrices: Matrices, rule: Rule, space: Space, policies: Array, signals: Array) -> None:
    """policies[n] = the best actions of slot n, where the last row is the last slot. The values start at 0."""
    for done in range(len(policies)):
        if stopped(signals):
            return
        later, policy = space.values[done % 2], policies[len(policies) - 1 - done]
        choose_actions(node, matrices.homes, rule.discount, 0.0, later, space.rows, policy)
        back_up_alone(node, matrices, rule, policy[:0], space, done, done + 1, signals)
