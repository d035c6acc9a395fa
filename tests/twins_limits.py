"""Limits on a `Twin`, by the linear program over state-action frequencies. It imports nothing of fastmc."""

import numpy as np
from scipy.optimize import linprog

from twins_turning_off import Twin


class Frequencies(Twin):
    def __init__(self, tables):
        super().__init__(tables)
        self.pairs = [(i, action) for i, state in enumerate(self.states) for action in self.allowed(state)]
        rewards, figures, rows = zip(*(self.slot(self.states[i], action) for i, action in self.pairs), strict=True)
        self.rewards, self.rows = np.array(rewards), np.array(rows)
        self.figures = {name: np.array([each[name] for each in figures]) for name in figures[0]}
        self.owners = np.eye(len(self.states))[[i for i, _ in self.pairs]]

    def excess(self, name, most):
        if name == "delay":
            return self.figures["backlog"] - most * self.arrivals * (1 - self.figures["dropped"])
        return self.figures[name] - most

    def optimum(self, limits):
        """Hordijk and Kallenberg's program, which holds for any closed classes. None if nothing meets the limits."""
        flow, none = (self.owners - self.rows).T, 0 * self.rewards
        found = linprog(
            -np.concatenate([self.rewards, none]),
            [np.concatenate([self.excess(name, most), none]) for name, most in limits.items()],
            np.zeros(len(limits)),
            np.block([[flow, 0 * flow], [self.owners.T, flow]]),
            np.concatenate([np.zeros(len(flow)), self.start()]),
            options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
        )
        assert found.status in (0, 2), found.message
        return None if found.status else -self.sign * found.fun

    def _chances(self, policy, sides):
        """[state, pair]. `sides` has the other actions and their chances, by the number that fastmc gives a state."""
        chances, stages = np.zeros(self.owners.T.shape), self.stages * (2 if "restart" in self.battery else 1)
        places = {pair: place for place, pair in enumerate(self.pairs)}
        for i, (x, stage, *own) in enumerate(self.states):
            off, level = self.woken(*own)
            number = (x * stages + stage) * (self.capacity + 1) + level
            others = [] if off else sides.get(number, [])
            for action, chance in [(0 if off else policy[number], 1 - sum(p for _, p in others)), *others]:
                chances[i, places[i, action]] += chance
        return chances

    def tossing(self, policy, coins, slots=None):
        """Each pair's share of the slots, for ever or over so many."""
        parts = [(1, {})]
        if coins and coins.once:
            parts = [(1 - coins.chances[0].sum(), {})]
            for actions, chance in zip(coins.actions.T, coins.chances[0], strict=True):
                parts.append((chance, {state: [(a, 1)] for state, a in zip(coins.states, actions, strict=True)}))
        elif coins:
            sides = (list(zip(*pair, strict=True)) for pair in zip(coins.actions, coins.chances, strict=True))
            parts = [(1, dict(zip(coins.states, sides, strict=True)))]
        return sum(weight * self._shares(self._chances(policy, sides), slots) for weight, sides in parts)

    def _shares(self, chances, slots):
        matrix = chances @ self.rows
        if slots:
            return sum(self.start() @ np.linalg.matrix_power(matrix, slot) for slot in range(slots)) @ chances / slots
        matrix = (matrix + np.eye(len(matrix))) / 2
        for _ in range(45):
            matrix = matrix @ matrix
            matrix /= matrix.sum(axis=1, keepdims=True)
            matrix[matrix < 1e-100] = 0
        return self.start() @ matrix @ chances

    def means(self, shares):
        found = {name: shares @ amounts for name, amounts in self.figures.items()}
        if found.get("dropped", 1) < 1 - 1e-6:
            found["delay"] = found["backlog"] / self.arrivals / (1 - found["dropped"])
        return found
