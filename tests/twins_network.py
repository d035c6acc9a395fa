"""Slow, obvious versions of a network. They import nothing of the product."""

import functools
import itertools

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog

import twins

PURPOSES = range(8, 14)


def follow(node, tables, size, priorities, actions, slots, streams, in_turns=False, log=None):
    """The mean reward a node and slot. `node` is a twin, and `tables` are the three alias tables.

    A list `log` gets the state, the action and the reward of each slot and node.
    """
    nodes, channels = size
    return np.mean(follow_each([(node, tables, priorities, actions)] * nodes, channels, slots, streams, in_turns, log))


def follow_each(members, channels, slots, streams, in_turns=False, log=None):
    """Each node's mean reward. A member is a twin, its alias tables, its priorities and its actions."""
    nodes, (start, *chains, luck, ties) = len(members), streams
    members = [(node, tables, *(np.reshape(each, node.full_shape) for each in rest)) for node, tables, *rest in members]
    states = [(*path[0], 0, battery) for battery, path in (node.path(tables, start, 1) for node, tables, *_ in members)]
    totals = np.zeros(nodes)
    for slot in range(slots):
        bids = [each[2][state] if each[3][state] else -np.inf for each, state in zip(members, states, strict=True)]
        cut = sorted(bids)[-channels]
        free, tied = channels - sum(bid > cut for bid in bids), bids.count(cut)
        turns = [(slot * channels + i) % nodes for i in range(channels)]
        for i, (state, (node, tables, _, actions)) in enumerate(zip(states, members, strict=True)):
            wins = next(ties) * tied >> 32 < free
            if bids[i] == cut:
                free, tied = free - wins, tied - 1
            acts = i in turns if in_turns else bids[i] > cut or (bids[i] == cut and wins)
            following = [
                twins.alias_pick(tables[k], size, state[k], next(chains[k])) if size > 1 else 0
                for k, size in enumerate(node.sizes[:3])
            ]
            reward, states[i] = node.step(state, int(actions[state]) * acts, tuple(following), luck)
            totals[i] += node.sign * reward
            if log is not None:
                log.append((*state, actions[state] * acts, node.sign * reward))
        assert free == 0
    return totals / slots


def relaxed(nodes, counts, channels):
    """The bound and its price, by one linear program over each class's shares of states and actions."""
    blocks, rewards, acting = [], [], []
    for node, count in zip(nodes, counts, strict=True):
        reward, matrix, _, states, actions = node.pairs()
        blocks.append(np.vstack([(np.eye(matrix.shape[1])[states] - matrix).T, np.ones(len(states))]))
        rewards.append(reward * count / sum(counts))
        acting.append((actions > 0) * count / sum(counts))
    sums = np.concatenate([np.arange(len(block)) == len(block) - 1 for block in blocks])
    cap = [np.concatenate(acting)], [channels / sum(counts)]
    best = linprog(-np.concatenate(rewards), *cap, block_diag(*blocks), sums)
    return -nodes[0].sign * best.fun, -best.ineqlin.marginals[0]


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


def waiting_states(node, discount=1 - 1e-7):
    """A function from a price of acting to the states that wait, by policy iteration at a discount near 1."""
    (_, resting, rest), (can, acting, act) = node.actions()

    @functools.cache
    def waits(price):
        acts = can
        for _ in range(200):
            system = np.eye(len(can)) - discount * np.where(acts[:, None], acting, resting) + 1 / len(can)
            values = np.linalg.solve(system, np.where(acts, act - price, rest))
            gains = np.where(can, act - price - rest + discount * (acting - resting) @ values, -np.inf)
            if np.array_equal(acts, acts := gains > 1e-13 * np.abs(act).max()):
                break
        return ~acts

    return waits


def whittle_indices(node):
    """By halving, for an indexable node of two actions."""
    waits, scale = waiting_states(node), np.abs(node.pairs()[0]).max() or 1

    def least(state):
        low, high = 0, 0 if waits(0)[state] else 1e4 * scale
        while high - low > 1e-9 * scale + 1e-7 * high:
            low, high = (low, (low + high) / 2) if waits((low + high) / 2)[state] else ((low + high) / 2, high)
        return high

    return np.array([least(state) for state in range(len(node.states))])


def tangled(seed):
    """The scenario of a node whose four stages follow each other at random. About one in 15 is not indexable."""
    rng, moves = np.random.default_rng(seed), []
    for action in (0, 1) * 4:
        reward, won, chance = round(rng.random(), 2), int(rng.integers(4)), float(rng.choice([0.05, 0.3, 0.7, 0.95]))
        moves.append([0, reward + action, won, chance, action, int(rng.integers(4))])
    return {
        "harvest": {"values": [0], "transition": [[1]]},
        "battery": {"capacity": 0},
        "objective": {"discount": 1},
        "node": {"moves": moves, "actions": ["wait", "act"], "stages": 4},
    }
