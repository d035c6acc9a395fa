"""How close the learners come to online, on scarce.toml and on scenarios that played no part in their defaults."""

import numpy as np

import fastmc

from .work import SCARCE

MARKS = {"greedy": 200, "q-learning": 1000, "post-decision": 1000, "model-based": 200}


def random_scenario(seed):
    """Energy is short: the mean harvest pays for between a fifth and four fifths of the packets."""
    rng = np.random.default_rng([2013, seed])
    harvests, packets, channels = rng.integers(2, 5), rng.integers(2, 5), rng.integers(1, 4)

    def chain(values):
        stay = rng.uniform(0, 0.9)
        rows = stay * np.eye(len(values)) + (1 - stay) * rng.dirichlet(np.full(len(values), 2), len(values))
        return {"values": [int(value) for value in values], "transition": rows.tolist()}

    cost = rng.integers(1, 7, (packets, channels))
    harvest = np.ceil(np.linspace(0, 2 * rng.uniform(0.2, 0.8) * cost.mean(), harvests))
    return {
        "harvest": chain(harvest),
        "packet": chain(10 ** rng.uniform(2, 3.5, packets)) | {"portions": int(rng.choice([1, 1, 3]))},
        "channel": chain(range(1, channels + 1)),
        "battery": {"capacity": int(rng.integers(6, 21))},
        "radio": {"cost": cost.tolist()},
        "objective": {"discount": (0.9, 0.98, 1)[seed % 3]},
    }


def shares(scenario, realizations):
    paper = "r-learning" if fastmc.load_scenario(scenario).discount == 1 else "q-learning"
    names = {name: paper if name == "q-learning" else name for name in MARKS}
    result = fastmc.learn(scenario, steps=[200, 1000], methods=names.values(), horizon=300, realizations=realizations)
    return {name: result.row(names[name], {"steps": steps}).vs_online for name, steps in MARKS.items()}


def test_learners(track):
    count, realizations = track.size((48, 1000), (3, 16))
    found = track.once(lambda: [shares(random_scenario(seed), realizations) for seed in range(count)])
    for name, scarce in shares(SCARCE, 2 * realizations).items():
        track.record("quality", method=name, steps=MARKS[name], scarce=scarce, random=[each[name] for each in found])
