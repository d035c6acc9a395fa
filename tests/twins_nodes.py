"""Slow, obvious versions of the kernels on any node. They import nothing of the product.

A scenario here is the plain tables of its file. A state is (harvest, packet, channel, stage, battery), and `x` is
its first three.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

import twins
from twins import CHAINS

LUCK, TRAINING_LUCK = 4, 5


class Move(NamedTuple):
    cost: int
    reward: float
    stage: int
    success: float
    failure_reward: float
    failure_stage: int

    @property
    def outcomes(self):
        both = (self.success, self.reward, self.stage), (1 - self.success, self.failure_reward, self.failure_stage)
        return [outcome for outcome in both if outcome[0] > 0]

    @property
    def mean(self):
        return sum(chance * reward for chance, reward, _ in self.outcomes)


def by_state(entry, x):
    if not isinstance(entry, list):
        return entry
    return entry[x[1]][x[2]] if isinstance(entry[0], list) else entry[x[2]]


class Node(twins.Node):
    """Rewards are to be maximised, so an age is negative."""

    def __init__(self, scenario):
        scenario = {name: {"values": [1], "transition": [[1]]} for name in CHAINS} | scenario
        for name in CHAINS:
            if "probabilities" in (chain := scenario[name]):
                scenario[name] = chain | {"transition": [chain["probabilities"]] * len(chain["values"])}
        super().__init__(scenario)
        self.amounts = [[v * scenario[name].get("scale", 1) for v in scenario[name]["values"]] for name in CHAINS]
        self.arrived = scenario["harvest"].get("timing") == "arrived"
        self.sign, self.stages, self.count = -1 if "age" in scenario else 1, 1, self.portions + 1
        if "mode" in scenario:
            self.count = len(scenario["mode"]) + 1
        if "power" in scenario:
            self.count = max(min(scenario["power"].get("max", self.capacity), self.capacity), 1) + 1
        if "queue" in scenario:
            self.stages = scenario["queue"]["capacity"] + 1
        if "age" in scenario:
            self.stages = scenario["age"]["limit"]
        if "node" in scenario:
            self.stages, self.count = scenario["node"]["stages"], len(scenario["node"]["actions"])
        self.full_shape = (*self.sizes, self.stages, self.capacity + 1)
        self.states = list(itertools.product(*map(range, self.full_shape)))
        self.own_states = list(itertools.product(range(self.stages), range(self.capacity + 1)))
        self.joint = np.kron(np.kron(*self.matrices[:2]), self.matrices[2])
        self.move, self.options, self.levels = map(functools.cache, (self.move, self.options, self.levels))

    def move(self, x, stage, action):
        """None where the action is not allowed."""
        scenario, packet = self.scenario, self.amounts[1][x[1]]
        if "node" in scenario:
            place = np.ravel_multi_index((*x, stage, action), (*self.sizes, self.stages, self.count))
            row = scenario["node"]["moves"][place]
            return Move(*row) if row else None
        if "radio" in scenario:
            return Move(self.spend(x, action), self.bits(x, action), 0, 1, 0, 0)
        if "power" in scenario:
            rate = math.log2(1 + self.amounts[2][x[2]] * action)
            return Move(action, scenario["power"].get("scale", 1) * packet * rate, 0, 1, 0, 0)
        mode = scenario["mode"][action - 1] if action else {"cost": 0, "success": 0}
        cost, success, amount = by_state(mode["cost"], x), by_state(mode.get("success", 1), x), mode.get("amount", 1)
        if "queue" in scenario:
            room, holding = scenario["queue"]["capacity"], scenario["queue"].get("holding", 0)
            offered = min(amount, stage + packet)
            left, stayed = int(min(stage + packet - offered, room)), int(min(stage + packet, room))
            return Move(cost, offered - holding * left, left, success, -holding * stayed, stayed)
        if "age" in scenario:
            older = min(stage + 2, scenario["age"]["limit"])
            return Move(cost, -packet, 0, success, -packet * older, older - 1)
        return Move(cost, amount * packet, 0, success, 0, 0)

    def options(self, x, stage, battery):
        moves = {action: self.move(x, stage, action) for action in range(self.count)}
        return {action: move for action, move in moves.items() if move and move.cost <= battery}

    def uncut(self, left, harvest_state):
        battery = {"leakage": 0, "efficiency": 1, "idle": 0} | self.scenario["battery"]
        stored = battery["efficiency"] * self.amounts[0][harvest_state]
        return round((1 - battery["leakage"]) * left + stored - battery["idle"], 12)

    def levels(self, left, harvest_state):
        """The next levels with their chances, the lower first."""
        level = min(max(self.uncut(left, harvest_state), 0), self.capacity)
        both = (1 - level % 1, math.floor(level)), (level % 1, math.ceil(level))
        return [pair for pair in both if pair[0] > 0]

    def step(self, state, action, following, luck):
        """The reward and the next state. A slot takes two words of luck: for success, and for rounding."""
        move, draw, rounding = self.options(state[:3], *state[3:])[action], next(luck) >> 1, next(luck) >> 1
        _, reward, stage = move.outcomes[0 if draw < move.success * 2**31 else -1]
        levels = self.levels(state[4] - move.cost, (following if self.arrived else state)[0])
        return reward, (*following, stage, levels[-1 if rounding < levels[-1][0] * 2**31 else 0][1])

    def follow(self, policies, battery, path, luck):
        """`policies` has one policy for each slot."""
        total, state = 0, (*path[0], 0, battery)
        for slot, (policy, following) in enumerate(zip(policies, [*path[1:], path[-1]], strict=True)):
            reward, state = self.step(state, int(np.reshape(policy, self.full_shape)[state]), following, luck)
            total += self.discount**slot * reward
        return total

    def greedy(self):
        def best(options):
            if "radio" in self.scenario:
                return max(options)
            return min(options, key=lambda action: (-round(options[action].mean, 9), options[action].cost, action))

        return np.array([best(self.options(s[:3], *s[3:])) for s in self.states])

    def spending(self, rule):
        """`rule(battery, m)`, to the nearest amount that can be spent."""
        shares = (self.start() @ self.limit(np.zeros(len(self.states), int))).reshape(self.sizes[0], -1).sum(axis=1)
        mean = shares @ np.minimum(self.amounts[0], self.capacity)
        return np.array([min(math.floor(rule(s[4], mean) + 0.5 + 1e-9), s[4], self.count - 1) for s in self.states])

    def brute_force(self, battery, path):
        """The best expected score over the whole tree of actions and luck."""

        @functools.cache
        def best(slot, stage, battery):
            if slot == len(path):
                return 0
            harvest = path[min(slot + self.arrived, len(path) - 1)][0]
            return max(
                sum(
                    chance * share * (reward + self.discount * best(slot + 1, then, level))
                    for chance, reward, then in move.outcomes
                    for share, level in self.levels(battery - move.cost, harvest)
                )
                for move in self.options(path[slot], stage, battery).values()
            )

        return best(0, 0, battery)

    def _energy_rows(self, battery, path):
        """Constraints A @ (spent, levels) <= limits, and the levels' bounds."""
        n = len(path)
        rows = np.block([[np.eye(n), -np.eye(n, n + 1)], [np.eye(n), np.eye(n, n + 1, 1) - np.eye(n, n + 1)]])
        harvests = [self.amounts[0][path[min(slot + self.arrived, n - 1)][0]] for slot in range(n)]
        return rows, np.array([0] * n + harvests, float), [(battery, battery)] + [(0, self.capacity)] * n

    def linear_program(self, battery, path):
        """Each slot mixes its actions."""
        from scipy.optimize import linprog

        n, (rows, limits, levels) = len(path), self._energy_rows(battery, path)
        pairs = [(i, move) for i, x in enumerate(path) for a in range(self.count) if (move := self.move(x, 0, a))]
        slots = np.eye(n)[:, [i for i, _ in pairs]]
        rows = np.hstack([rows[:, :n] @ slots * [move.cost for _, move in pairs], rows[:, n:]])
        worth = [-(self.discount**i) * move.mean for i, move in pairs] + [0] * (n + 1)
        whole = np.hstack([slots, np.zeros((n, n + 1))])
        return -linprog(worth, rows, limits, whole, np.ones(n), [(0, 1)] * len(pairs) + levels).fun

    def water_filling(self, battery, path):
        """A lower and an upper bound, from linear programs over more and more tangents to the reward."""
        from scipy.optimize import linprog

        n, (rows, limits, levels) = len(path), self._energy_rows(battery, path)
        worth = np.array([self.discount**i * self.amounts[1][x[1]] for i, x in enumerate(path)], float)
        worth *= self.scenario["power"].get("scale", 1) / math.log(2)
        gain, spent = np.array([self.amounts[2][x[2]] for x in path]), np.zeros(n)
        rows, bounds = np.hstack([rows, np.zeros((2 * n, n))]), [(0, self.count - 1)] * n + levels + [(None, None)] * n
        for _ in range(40):
            slopes = gain / (1 + gain * spent)
            rows = np.vstack([rows, np.hstack([-np.diag(slopes), np.zeros((n, n + 1)), np.eye(n)])])
            limits = np.concatenate([limits, np.log1p(gain * spent) - slopes * spent])
            found = linprog(np.concatenate([np.zeros(2 * n + 1), -worth]), rows, limits, bounds=bounds)
            spent = found.x[:n]
            low, high = worth @ np.log1p(gain * spent), -found.fun
            if high - low <= 1e-6 * high:
                break
        return low, high

    def q_learning(self, battery, path, words, coins, luck, epsilon, alpha, beta, alpha_decay=None):
        q = {s: dict.fromkeys(self.options(s[:3], *s[3:]), 0.0) for s in self.states}
        s, visits, rho = (*path[0], 0, battery), {}, 0.0
        for following in path[1:]:
            explores, best = next(words) >> 1 < round(epsilon * 2**31), max(q[s].values())
            choices = [a for a in q[s] if explores or q[s][a] == best]
            action = choices[next(words) * len(choices) >> 32]
            reward, then = self.step(s, action, following, luck)
            best_next, before = max(q[then].values()), q[s][action]
            visits[s, action] = visits.get((s, action), 0) + 1
            step = visits[s, action] ** -alpha_decay if alpha_decay else alpha
            q[s][action] += step * (reward - rho + self.discount * best_next - before)
            if self.discount == 1 and before == best:
                rho += beta * (reward + best_next - best - rho)
            s = then
        ties = [[a for a in q[s] if q[s][a] == max(q[s].values())] for s in self.states]
        return [tied[next(coins) * len(tied) >> 32] for tied in ties]

    def charged(self, values, x, beyond=0):
        """Values over [stage, next level], as values over [stage, what the action leaves]."""
        lefts = range(self.capacity + 1 + beyond)
        return np.array([sum(p * values[:, b] for p, b in self.levels(left, x[0])) for left in lefts]).T

    def look_ahead(self, later, x):
        """For each stage and battery level, the value of each action."""
        beyond = -min(row[0] for row in self.scenario.get("node", {"moves": [[0]]})["moves"] if row)  # of a charge
        after = np.pad(later[x], ((0, 0), (0, beyond)), "edge") if self.arrived else self.charged(later[x], x, beyond)
        return [
            {
                action: sum(p * (r + self.discount * after[then, battery - move.cost]) for p, r, then in move.outcomes)
                for action, move in self.options(x, stage, battery).items()
            }
            for stage, battery in self.own_states
        ]

    def post_decision(self, path):
        """The value of each action in each state, as learnt. What is learnt leaves out all that is known."""
        later, visits = np.zeros(self.full_shape), np.zeros(self.sizes)
        for x, following in itertools.pairwise(path):
            target = np.reshape([max(each.values()) for each in self.look_ahead(later, following)], (self.stages, -1))
            target = self.charged(target, following) if self.arrived else target
            visits[x] += 1
            later[x] += (target - target[0, 0] - later[x]) / math.sqrt(visits[x])
        return [values for x in self.chain_states for values in self.look_ahead(later, x)]

    def transitions(self, policy):
        matrix, rewards = np.zeros((len(self.states), *self.full_shape)), []
        for i, (s, action) in enumerate(zip(self.states, np.ravel(policy).tolist(), strict=True)):
            move = self.options(s[:3], *s[3:])[action]
            chains = self.joint[i // len(self.own_states)].reshape(self.sizes)
            for (chance, _, stage), harvest in itertools.product(move.outcomes, range(self.sizes[0])):
                for share, level in self.levels(s[4] - move.cost, harvest if self.arrived else s[0]):
                    matrix[i, harvest, :, :, stage, level] += chance * share * chains[harvest]
            rewards.append(move.mean)
        return matrix.reshape(len(self.states), -1), np.array(rewards, float)

    def start(self):
        fixed = [*(self.scenario[name].get("start") for name in CHAINS), 0, self.scenario["battery"].get("start")]
        possible = np.array([all(f in (None, i) for f, i in zip(fixed, s, strict=True)) for s in self.states])
        return possible / possible.sum()

    def actions(self):
        for action in range(self.count):
            can = np.array([action in self.options(s[:3], *s[3:]) for s in self.states])
            yield can, *self.transitions(can * action)

    def pairs(self):
        """QuantEcon's arguments, with a row for each affordable (state, action)."""
        can, matrices, rewards = map(np.array, zip(*self.actions(), strict=True))
        states, actions = np.nonzero(can.T)
        return rewards[actions, states], matrices[actions, states], self.discount, states, actions

    def finite_optimum(self, horizon):
        """The best causal policy's expected score."""
        values, actions = np.zeros(len(self.states)), list(self.actions())
        for _ in range(horizon + 1):
            values = np.max([np.where(can, r + self.discount * p @ values, -np.inf) for can, p, r in actions], axis=0)
        return self.start() @ values / (horizon + 1 if self.discount == 1 else 1)

    def long_run(self, policy):
        """The figures that apply, each counted from what happens in a slot."""
        total = dict.fromkeys(("empty", "power", "down", "spilt", "stored", "sent", "offered", "stage", "full"), 0.0)
        updates = peaks = 0.0
        for share, s, action in zip(self.start() @ self.limit(policy), self.states, policy, strict=True):
            move, packet = self.move(s[:3], s[3], action), self.amounts[1][s[1]]
            total["empty"] += share * (s[4] == 0)
            total["power"] += share * max(move.cost, 0)
            total["stored"] += share * max(-move.cost, 0)
            total["stored"] += share * self.scenario["battery"].get("efficiency", 1) * self.amounts[0][s[0]]
            for harvest, chance in enumerate(self.matrices[0][s[0]]) if self.arrived else [(s[0], 1)]:
                level = self.uncut(s[4] - move.cost, harvest)
                total["down"] += share * chance * (level < 0)
                total["spilt"] += share * chance * max(level - self.capacity, 0)
            updates += share * move.success * (action > 0)
            peaks += share * move.success * (action > 0) * (s[3] + 1)
            total["stage"] += share * sum(chance * stage for chance, _, stage in move.outcomes)
            amount = self.scenario["mode"][action - 1].get("amount", 1) if action and "mode" in self.scenario else 0
            if "queue" in self.scenario:
                total["sent"] += share * move.success * min(amount, s[3] + packet)
                total["offered"] += share * packet
                for chance, gone in ((move.success, amount), (1 - move.success, 0)):
                    total["full"] += share * chance * max(s[3] + packet - gone - (self.stages - 1), 0)
            elif packet:
                total["sent"] += share * (action / self.portions if "radio" in self.scenario else 0)
                total["sent"] += share * move.success * min(amount, 1)
                total["offered"] += share
        figures = {key: total[key] for key in ("empty", "power", "down")}
        figures["lost"] = total["spilt"] / total["stored"] if total["stored"] > 1e-9 else None
        if "age" in self.scenario:
            figures["age"] = total["stage"] + 1
            figures["peak_age"] = peaks / updates if updates > 1e-6 else None
        elif self.scenario.keys() & {"radio", "mode"} and total["offered"] > 1e-9:
            figures["sent"] = total["sent"] / total["offered"]
        if "queue" in self.scenario:
            figures["backlog"] = total["stage"]
            if "sent" in figures:
                figures["dropped"] = total["full"] / total["offered"]
                figures["delay"] = total["stage"] / total["sent"] if figures["sent"] > 1e-6 else None
        return figures
