"""Slow, obvious versions of a network. They import nothing of the product."""

import functools
import itertools

import numpy as np

import twins

PURPOSES = range(8, 14)


def follow(node, tables, size, priorities, actions, slots, streams, in_turns=False, log=None):
    """The mean reward a node and slot. `node` is a twin, and `tables` are the three alias tables.

    A list `log` gets the state, the action and the reward of each slot and node.
    """
    (nodes, channels), (start, *chains, luck, ties) = size, streams
    priorities, actions = (np.reshape(each, node.full_shape) for each in (priorities, actions))
    states = [(*path[0], 0, battery) for battery, path in (node.path(tables, start, 1) for _ in range(nodes))]
    total = 0
    for slot in range(slots):
        bids = [priorities[state] if actions[state] else -np.inf for state in states]
        cut = sorted(bids)[-channels]
        free, tied = channels - sum(bid > cut for bid in bids), bids.count(cut)
        turns = [(slot * channels + i) % nodes for i in range(channels)]
        for i, state in enumerate(states):
            wins = next(ties) * tied >> 32 < free
            if bids[i] == cut:
                free, tied = free - wins, tied - 1
            acts = i in turns if in_turns else bids[i] > cut or (bids[i] == cut and wins)
            following = [twins.alias_pick(tables[k], node.sizes[k], state[k], next(chains[k])) for k in range(3)]
            reward, states[i] = node.step(state, int(actions[state]) * acts, tuple(following), luck)
            total += reward
            if log is not None:
                log.append((*state, actions[state] * acts, node.sign * reward))
        assert free == 0
    return node.sign * total / nodes / slots


def joint_optimum(node, nodes, channels):
    """The best long-run mean a node, by relative value iteration on the state of all nodes together."""
    options = [(np.where(can, rewards, -np.inf), matrix) for can, matrix, rewards in node.actions()]
    choices = [
        each for each in itertools.product(range(node.count), repeat=nodes) if np.count_nonzero(each) <= channels
    ]
    values = np.zeros((len(node.states),) * nodes)

    def value_of(choice):
        later = values
        for action in choice:
            later = np.tensordot(later, options[action][1], (0, 1))
        return later + functools.reduce(np.add.outer, (options[action][0] for action in choice))

    for _ in range(10_000):
        change = np.max([value_of(choice) for choice in choices], axis=0) - values
        if np.ptp(change) < 1e-8:
            return node.sign * change.mean() / nodes
        values = values + 0.8 * change
    raise AssertionError("The iteration did not converge.")


def whittle_indices(node, discount=1 - 1e-7):
    """By halving, for an indexable node of two actions. Each trial is policy iteration at a discount near 1."""
    (_, resting, rest), (can, acting, act) = node.actions()
    scale = np.abs([rest, np.where(can, act, 0)]).max() or 1

    @functools.cache
    def waits(price):
        acts = can
        for _ in range(200):
            system = np.eye(len(can)) - discount * np.where(acts[:, None], acting, resting) + 1 / len(can)
            values = np.linalg.solve(system, np.where(acts, act - price, rest))
            gains = np.where(can, act - price - rest + discount * (acting - resting) @ values, -np.inf)
            if np.array_equal(acts, acts := gains > 1e-13 * scale):
                break
        return ~acts

    def least(state):
        low, high = 0, 0 if waits(0)[state] else 1e4 * scale
        while high - low > 1e-9 * scale + 1e-7 * high:
            low, high = (low, (low + high) / 2) if waits((low + high) / 2)[state] else ((low + high) / 2, high)
        return high

    return np.array([least(state) for state in range(len(can))])
