"""ENO-MAX as a manager of your own. It needs the sun.csv that synthetic_year.py writes.

The controller is that of Vigorito, Ganesan and Barto (SECON 2007). It fits level' = a * level + b * duty - c * target
by normalised gradient steps, and picks the duty cycle that would bring the store's level to the target.
"""

import numpy as np

import fastmc

NODE = {
    "slot": "1 day",
    "harvest": {"rated": "40 mW"},
    "battery": {"capacity": "8 Wh", "start": "50 %"},
    "rate": {"cost": "2.5 J", "fastest": "3 min", "slowest": "1 day"},
}
STEP, ALPHA, BETA = 0.01, 0.1, 0.5  # of the fit, of the mean duty cycle, and the weight of the latest one


def start(node, target=0.5):
    """The model, what it last saw, and the mean duty cycle."""
    return np.array([2.0, -1.0, 1.0]), np.array([target, 0.5, -target]), np.array([0.5])


def ask(memory, node, seconds, stored, harvested):
    model, seen, mean = memory
    level, target = stored / node.capacity, -seen[2]
    change = STEP * (level - (model * seen).sum()) / (seen * seen).sum()
    for i in range(3):
        model[i] += change * seen[i]
    duty = min(max((target - model[0] * level + model[2] * target) / model[1], 0.0), 1.0)
    seen[0], seen[1] = level, duty
    mean[0] += ALPHA * (duty - mean[0])
    return node.most * (BETA * duty + (1 - BETA) * mean[0])


managers, targets = {"eno-max": fastmc.Manager(start, ask)}, {"policy.target": [0.3, 0.6]}
print(fastmc.table(fastmc.replay(NODE, "sun.csv", 2, train=0, methods="fixed", policies=managers, vary=targets)))
