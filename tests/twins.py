"""Slow, obvious versions of every kernel. They import nothing of the product.

A scenario here is the plain tables of its file, with a cost table and a transition matrix for each chain.
"""

import itertools
import math

import numpy as np

M32, M64 = 2**32 - 1, 2**64 - 1
CHAINS = ("harvest", "packet", "channel")
REALIZATION, TRAINING, EXPLORATION, FREEZING = range(4)


def split_mix(state):
    while True:
        state = (state + 0x9E3779B97F4A7C15) & M64
        z = ((state ^ (state >> 30)) * 0xBF58476D1CE4E5B9) & M64
        z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & M64
        yield z ^ (z >> 31)


def xoshiro(s):
    def rotated(x, k):
        return ((x << k) | (x >> (32 - k))) & M32

    s = list(s)
    while True:
        yield (rotated((s[0] + s[3]) & M32, 7) + s[0]) & M32
        t = (s[1] << 9) & M32
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= t
        s[3] = rotated(s[3], 11)


def stream(seed, purpose, realization):
    start = next(split_mix((next(split_mix(seed)) + purpose) & M64))
    a, b = itertools.islice(split_mix(start), 2 * realization, 2 * realization + 2)
    return xoshiro([a & M32, a >> 32, b & M32, b >> 32])


def alias_pick(table, size, state, word):
    columns = 1 << (size - 1).bit_length()
    cut, alias = divmod(int(table[state * columns + word % columns]), columns)
    return word % columns if word // columns < cut else alias


class Node:
    def __init__(self, scenario):
        self.scenario = scenario
        self.sizes = [len(scenario[name]["values"]) for name in CHAINS]
        self.matrices = [np.array(scenario[name]["transition"], float) for name in CHAINS]
        self.capacity, self.discount = scenario["battery"]["capacity"], scenario["objective"]["discount"]
        self.portions = scenario["packet"].get("portions", 1)
        self.shape = (*self.sizes, self.capacity + 1)
        self.chain_states = list(itertools.product(*map(range, self.sizes)))
        self.states = list(itertools.product(*map(range, self.shape)))

    def cost(self, x):
        return self.scenario["radio"]["cost"][x[1]][x[2]]

    def spend(self, x, action):
        return math.ceil(action * self.cost(x) / self.portions)

    def bits(self, x, action):
        whole = self.scenario["packet"]["values"][x[1]]
        return whole if action == self.portions else action * whole / self.portions

    def affordable(self, x, battery):
        return [action for action in range(self.portions + 1) if self.spend(x, action) <= battery]

    def after(self, x, battery, spent):
        assert spent <= battery
        return min(battery - spent + self.scenario["harvest"]["values"][x[0]], self.capacity)

    def greedy(self):
        return np.array([self.affordable(s, s[3])[-1] for s in self.states]).reshape(self.shape)

    def path(self, tables, words, slots):
        """The start battery and the chains' states. `tables` are the three alias tables."""
        starts = [self.scenario[name].get("start") for name in (*CHAINS, "battery")]
        drawn = [next(words) * size >> 32 for size in self.shape]
        *x, battery = (draw if fixed is None else fixed for draw, fixed in zip(drawn, starts, strict=True))
        path = [tuple(x)]
        while len(path) < slots:
            path.append(tuple(alias_pick(tables[i], self.sizes[i], path[-1][i], next(words)) for i in range(3)))
        return battery, path

    def follow(self, policy, battery, path):
        total = 0
        for slot, x in enumerate(path):
            action = int(policy[(*x, battery)])
            total += self.discount**slot * self.bits(x, action)
            battery = self.after(x, battery, self.spend(x, action))
        return total

    def brute_force(self, battery, path):
        """The best of every affordable schedule."""
        if not path:
            return 0
        x = path[0]
        return max(
            self.bits(x, a) + self.discount * self.brute_force(self.after(x, battery, self.spend(x, a)), path[1:])
            for a in self.affordable(x, battery)
        )

    def linear_program(self, battery, path):
        from scipy.optimize import linprog

        n = len(path)
        rows, limits = np.zeros((2 * n, 2 * n + 1)), np.zeros(2 * n)  # fractions sent, then battery levels
        for i, x in enumerate(path):
            rows[2 * i : 2 * i + 2, i], rows[2 * i : 2 * i + 2, n + i] = self.cost(x), -1
            rows[2 * i + 1, n + i + 1], limits[2 * i + 1] = 1, self.scenario["harvest"]["values"][x[0]]
        worth = [-(self.discount**i) * self.bits(x, self.portions) for i, x in enumerate(path)] + [0] * (n + 1)
        bounds = [(0, 1)] * n + [(battery, battery)] + [(0, self.capacity)] * n
        return -linprog(worth, rows, limits, bounds=bounds).fun

    def q_learning(self, battery, path, words, coins, epsilon, alpha, beta, alpha_decay=None):
        """The frozen policy. Unaffordable actions have no entry in Q, so any use of one fails."""
        q = {s: dict.fromkeys(self.affordable(s, s[3]), 0.0) for s in self.states}
        visits, rho = {}, 0.0
        for x, following in itertools.pairwise(path):
            s, chance = (*x, battery), next(words)
            best = max(q[s].values())
            choices = [a for a in q[s] if chance >> 1 < round(epsilon * 2**31) or q[s][a] == best]
            action = choices[chance % len(choices) if self.portions == 1 else next(words) * len(choices) >> 32]
            battery = self.after(x, battery, self.spend(x, action))
            best_next, bits, before = max(q[(*following, battery)].values()), self.bits(x, action), q[s][action]
            visits[s, action] = visits.get((s, action), 0) + 1
            step = visits[s, action] ** -alpha_decay if alpha_decay else alpha
            q[s][action] += step * (bits - rho + self.discount * best_next - before)
            if self.discount == 1 and before == best:
                rho += beta * (bits + best_next - best - rho)
        ties = [[a for a in q[s] if q[s][a] == max(q[s].values())] for s in self.states]
        return [tied[next(coins) * len(tied) >> 32] for tied in ties]

    def look_ahead(self, later, x, battery):
        return {
            a: self.bits(x, a) + self.discount * later[x][self.after(x, battery, self.spend(x, a))]
            for a in self.affordable(x, battery)
        }

    def post_decision(self, path):
        later, visits = np.zeros(self.shape), np.zeros(self.sizes)
        for x, following in itertools.pairwise(path):
            target = np.array([max(self.look_ahead(later, following, b).values()) for b in range(self.capacity + 1)])
            visits[x] += 1
            later[x] += 1 / math.sqrt(visits[x]) * (target - target[0] - later[x])
        options = [self.look_ahead(later, s[:3], s[3]) for s in self.states]
        return [max(reversed(values), key=values.get) for values in options]

    def estimated(self, path, prior):
        """The scenario that a model-based learner believes in."""
        counts = [np.full((size, size), prior / size) for size in self.sizes]
        for x, following in itertools.pairwise(path):
            for i in range(3):
                counts[i][x[i], following[i]] += 1
        chains = {
            name: {**self.scenario[name], "transition": (count / count.sum(axis=1, keepdims=True)).tolist()}
            for name, count in zip(CHAINS, counts, strict=True)
        }
        return {**self.scenario, **chains}

    def transitions(self, policy):
        """The state-by-state matrix and the rewards of a policy."""
        joint = np.kron(np.kron(*self.matrices[:2]), self.matrices[2])
        matrix, rewards = np.zeros((len(self.states), len(joint), self.capacity + 1)), []
        for i, (s, action) in enumerate(zip(self.states, np.ravel(policy).tolist(), strict=True)):
            matrix[i, :, self.after(s, s[3], self.spend(s, action))] = joint[i // (self.capacity + 1)]
            rewards.append(self.bits(s, action))
        return matrix.reshape(len(self.states), -1), np.array(rewards, float)

    def start(self):
        fixed = [self.scenario[name].get("start") for name in (*CHAINS, "battery")]
        possible = np.array([all(f in (None, i) for f, i in zip(fixed, s, strict=True)) for s in self.states])
        return possible / possible.sum()

    def limit(self, policy):
        power = (self.transitions(policy)[0] + np.eye(len(self.states))) / 2
        for _ in range(70):
            before, power = power, power @ power
            power /= power.sum(axis=1, keepdims=True)
            if np.allclose(power, before, rtol=1e-13, atol=0):  # A slow leak still doubles, however small it is.
                break
        return power

    def values(self, policy):
        matrix, rewards = self.transitions(policy)
        if self.discount == 1:
            return self.limit(policy) @ rewards
        return np.linalg.solve(np.eye(len(rewards)) - self.discount * matrix, rewards)

    def expected_score(self, policy, horizon):
        (matrix, rewards), chances, total = self.transitions(policy), self.start(), 0
        for slot in range(horizon + 1):
            total += self.discount**slot * chances @ rewards
            chances = chances @ matrix
        return total / (horizon + 1 if self.discount == 1 else 1)

    def actions(self):
        """For each action, the states that can afford it, and the matrix and rewards of taking it there."""
        for action in range(self.portions + 1):
            can = np.array([action in self.affordable(s, s[3]) for s in self.states])
            yield can, *self.transitions(can * action)

    def optimal_gain(self):
        """The multichain linear program: the least g with g >= P g and g + h >= r + P h."""
        from scipy.optimize import linprog

        n, rows, limits = len(self.states), [], []
        for can, matrix, rewards in self.actions():
            drift = matrix - np.eye(n)
            rows += [np.hstack([drift, 0 * drift])[can], np.hstack([-np.eye(n), drift])[can]]
            limits += [0 * rewards[can], -rewards[can]]
        return linprog([1] * n + [0] * n, np.vstack(rows), np.concatenate(limits), bounds=(None, None)).x[:n]
