"""A node that turns off and pays prices, from a file's tables, in plain loops. It imports nothing of fastmc.

A state is (chain state, stage, off, battery) as the slot begins, before any boot.
"""

import math
from itertools import product

import numpy as np

CHAINS = ("harvest", "packet", "channel")


class Twin:
    def __init__(self, tables):
        self.tables, self.battery, self.prices = tables, tables["battery"], tables.get("prices", {})
        chains = [tables.get(name, {"values": [1], "transition": [[1]]}) for name in CHAINS]
        self.seen = list(product(*(chain["values"] for chain in chains)))
        self.matrix = np.kron(np.kron(chains[0]["transition"], chains[1]["transition"]), chains[2]["transition"])
        self.arrivals = np.linalg.matrix_power(self.matrix, 1000)[0] @ [packet for _, packet, _ in self.seen]
        self.stages = tables["queue"]["capacity"] + 1 if "queue" in tables else tables.get("age", {}).get("limit", 1)
        self.capacity, self.discount = self.battery["capacity"], tables["objective"]["discount"]
        self.arrived, self.sign = tables["harvest"].get("timing") == "arrived", -1 if "age" in tables else 1
        self.states = list(product(range(len(self.seen)), range(self.stages), (False, True), range(self.capacity + 1)))
        self.places = {state: place for place, state in enumerate(self.states)}

    def woken(self, off, level):
        if off and level >= self.battery.get("restart", 0):
            return False, level - self.battery.get("boot", 0)
        return off, level

    def is_off(self, off, level):
        return "restart" in self.battery and (off or level == 0)

    def modes(self, x):
        """The cost, chance and amount of each action."""
        _, packet, channel = self.seen[x]
        if "power" in self.tables:
            return [(k, 1, math.log2(1 + channel * k)) for k in range(self.capacity + 1)]
        if "radio" in self.tables:
            return [(0, 1, 0), (self.tables["radio"]["cost"][self.tables["packet"]["values"].index(packet)][0], 1, 1)]
        return [(0, 0, 0)] + [(m["cost"], m.get("success", 1), m.get("amount", 1)) for m in self.tables["mode"]]

    def move(self, x, stage, amount):
        """The reward, the next stage and the figures, where `amount` gets through."""
        packet = self.seen[x][1]
        if "age" in self.tables:
            age = 1 if amount else min(stage + 2, self.stages)
            return -age * packet, age - 1, {"age": age}
        if "queue" in self.tables:
            sent = min(amount, stage + packet)
            kept = min(stage + packet - sent, self.stages - 1)
            return sent, kept, {"backlog": kept, "dropped": (stage + packet - sent - kept) / self.arrivals}
        return amount * packet, 0, {}

    def outcomes(self, state, action, harvest):
        """Each chance, with the reward, the figures, and the next stage, switch and level."""
        x, stage, off, began = state
        (off, level), (cost, success, amount) = self.woken(off, began), self.modes(x)[action]
        level = (1 - self.battery.get("leakage", 0)) * (level - cost) + self.battery.get("efficiency", 1) * harvest
        level -= 0 if off else self.battery.get("idle", 0)
        common = {"power": cost, "empty": began == 0, "down": off or level < -1e-9}
        level = min(max(round(level, 12), 0), self.capacity)
        for chance, through in ((success, amount), (1 - success, 0)):
            reward, after, figures = self.move(x, stage, through)
            figures |= common
            reward -= sum(each * figures[name] for name, each in self.prices.items())
            for part, rounded in ((1 - level % 1, math.floor(level)), (level % 1, math.ceil(level))):
                yield chance * part, reward, figures, (after, self.is_off(off, rounded), rounded)

    def allowed(self, state):
        off, level = self.woken(*state[2:])
        return [0] if off else [action for action, mode in enumerate(self.modes(state[0])) if mode[0] <= level]

    def slot(self, state, action):
        """The expected reward, the expected figures, and the chances of the next states."""
        total, means, row = 0.0, {}, np.zeros(len(self.states))
        for following, onward in enumerate(self.matrix[state[0]]):
            harvest = self.seen[following if self.arrived else state[0]][0]
            for chance, reward, figures, after in self.outcomes(state, action, harvest):
                total += onward * chance * reward
                row[self.places[following, *after]] += onward * chance
                means = {name: means.get(name, 0) + onward * chance * value for name, value in figures.items()}
        return total, means, row

    def start(self):
        levels = [self.battery["start"]] if "start" in self.battery else range(self.capacity + 1)
        chances = np.zeros(len(self.states))
        for x, level in product(range(len(self.seen)), levels):
            chances[self.places[x, 0, self.is_off(False, level), level]] = 1
        return chances / chances.sum()

    def best(self, slots=None):
        """The optimum by value iteration: over so many slots, or else for ever."""
        pairs = [(i, *self.slot(state, a)) for i, state in enumerate(self.states) for a in self.allowed(state)]
        owners, rewards, _, rows = map(np.array, zip(*pairs, strict=True))
        firsts, values = np.flatnonzero(np.diff(owners, prepend=-1)), np.zeros(len(self.states))
        share = 0.5 if self.discount == 1 and not slots else 1
        for _ in range(slots or 3000):
            change = np.maximum.reduceat(rewards + self.discount * (rows @ values), firsts) - values
            values += share * change
        return self.sign * self.start() @ (values if self.discount < 1 else values / slots if slots else change)

    def following(self, table):
        """The value and the long-run figures of actions [x, stage, the battery after any boot]."""
        woken = [(state, *self.woken(*state[2:])) for state in self.states]
        slots = [self.slot(state, 0 if off else table[state[0], state[1], level]) for state, off, level in woken]
        rewards, matrix, same = np.array([s[0] for s in slots]), np.array([s[2] for s in slots]), np.eye(len(slots))
        shares = self.start() @ np.linalg.matrix_power((matrix + same) / 2, 2**14)
        figures = {name: shares @ [s[1][name] for s in slots] for name in slots[0][1]}
        if self.discount == 1:
            return self.sign * shares @ rewards, figures
        return self.sign * self.start() @ np.linalg.solve(same - self.discount * matrix, rewards), figures

    def hindsight(self, path, harvests, level):
        """The best expected sum along chain states, where `harvests` are those that follow each slot's action."""
        later = dict.fromkeys((state[1:] for state in self.states), 0.0)
        for x, harvest in zip(path[::-1], harvests[::-1], strict=True):
            later = {
                own: max(
                    sum(p * (r + self.discount * later[s]) for p, r, _, s in self.outcomes((x, *own), action, harvest))
                    for action in self.allowed((x, *own))
                )
                for own in later
            }
        return self.sign * later[0, self.is_off(False, level), level]


def greedy_store(harvests, capacity, start, cost, idle, restart, boot):
    """A store that is never rounded, with one mode. Each slot's level after any boot, and whether it sent, was down,
    began empty and booted."""
    stored, off, slots = start, start == 0, []
    for harvest in harvests:
        empty, boots = stored == 0, off and stored >= restart
        if boots:
            stored, off = stored - boot, False
        sends = not off and stored >= cost
        level = stored - cost * sends + harvest - (0 if off else idle)
        slots.append((stored, sends, off or level < 0, empty, boots))
        stored = min(max(level, 0), capacity)
        off = off or stored == 0
    return np.array(slots, float).T
