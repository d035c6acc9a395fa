"""The best that a node with hidden state can do, by trying everything. It imports nothing of the product."""

import functools
import itertools
from collections import defaultdict

import numpy as np

import twins_seeing


class Node(twins_seeing.Node):
    def __init__(self, scenario):
        super().__init__(scenario)
        self.ways, self.offers = functools.cache(self.ways), functools.cache(self.offers)
        self.begun = [(state, chance) for state, chance in zip(self.states, self.start(), strict=True) if chance]

    def ways(self, state, action):
        """Each way that a slot can go: its chance, the reward, the next state and its glimpse."""
        options, found = self.options(state[:3], *state[3:]), []
        paid = action in options
        move, left = options[action * paid], (state[4] - options[action].cost if paid else 0)
        outcomes = (move.success, move.reward, move.stage), (1 - move.success, move.failure_reward, move.failure_stage)
        for won, (luck, reward, stage) in zip((True, False), outcomes, strict=True):
            for x in itertools.product(*map(range, self.sizes)):
                moved = np.prod([matrix[old][new] for matrix, old, new in zip(self.matrices, state, x, strict=False)])
                for share, level in self.levels(left, (x if self.arrived else state)[0]) if luck * moved else ():
                    after, before = (*x, stage, level), (state, action > 0, paid, won and paid and action > 0)
                    found.append((luck * moved * share, reward, after, self.glimpse(after, before)))
        return found

    def on_offer(self, state):
        return [action for action in range(self.count) if self.offers(state, action)]

    def best(self, slots):
        """The optimum over so many slots, from the whole tree of actions and glimpses."""

        def after(masses, action, slots):
            total, later = 0, defaultdict(lambda: defaultdict(float))
            for state, mass in masses.items():
                for chance, reward, following, glimpse in self.ways(state, action):
                    total += mass * chance * reward
                    later[glimpse][following] += mass * chance
            return total + self.discount * sum(worth(each, slots - 1) for each in later.values())

        def worth(masses, slots):
            return slots and max(after(masses, action, slots) for action in self.on_offer(next(iter(masses))))

        first = defaultdict(dict)
        for state, chance in self.begun:
            first[self.glimpse(state, None)][state] = chance
        return sum(worth(masses, slots) for masses in first.values())

    def cell(self, glimpse):
        """What a memoryless table reads."""
        late = [self.sees.get(name) in ("on-try", "on-success") for name in ("harvest", "", "channel", "", "battery")]
        return tuple(part for part, is_late in zip(glimpse[1:], late, strict=True) if not is_late)

    def best_table(self):
        """The value of the best of all tables."""
        pairs = [(state, self.cell(self.glimpse(state, None))) for state, _ in self.begun]
        for state, _ in pairs:
            later = {(way[2], self.cell(way[3])) for each in self.on_offer(state) for way in self.ways(state, each)}
            pairs += later - set(pairs)
        numbers, cells = {pair: i for i, pair in enumerate(pairs)}, {c: self.on_offer(state) for state, c in pairs}
        rewards, moves = np.zeros((len(pairs), self.count)), np.zeros((len(pairs), self.count, len(pairs)))
        for (state, cell), i in numbers.items():
            for action in cells[cell]:
                for chance, reward, following, glimpse in self.ways(state, action):
                    rewards[i, action] += chance * reward
                    moves[i, action, numbers[following, self.cell(glimpse)]] += chance

        def value(actions):
            table, eye = dict(zip(cells, actions, strict=True)), np.eye(len(pairs))
            taken = np.arange(len(pairs)), [table[cell] for _, cell in pairs]
            if self.discount < 1:
                return np.linalg.solve(eye - self.discount * moves[taken], rewards[taken])
            limit = (eye + moves[taken]) / 2
            for _ in range(40):
                limit = limit @ limit
                limit /= limit.sum(axis=1, keepdims=True)
            return limit @ rewards[taken]

        start = np.array([chance for _, chance in self.begun])
        return max(start @ value(actions)[: len(start)] for actions in itertools.product(*cells.values()))
