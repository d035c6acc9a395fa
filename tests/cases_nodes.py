"""Scenarios of every kind of node, and Storm's answer for them."""

import itertools
import json
import re
import tomllib

import numpy as np

import fastmc
from cases import HERE, random_scenario

REFERENCE = json.loads((HERE / "nodes" / "reference.json").read_text())
NODES = [name for name in REFERENCE if name != "note"]
KINDS = ("radio", "modes", "power", "queue", "age", "own")
BATTERIES = {
    "lossless": {},
    "leaky": {"leakage": 0.07, "efficiency": 0.83, "idle": 0.21},
    "fractional": {"efficiency": 0.7, "idle": 0.45},
    "drained": {"idle": 1},
}
TIMINGS = ("ahead", "arrived")
HOSTILE = [
    "=SUM(A1:A9)",
    "-1+2",
    'a "quoted", name',
    "two\nlines\rendmodule",
    "*/ int main; /*",
    "trigraph ??/",
    "ends in \\",
    r"$\undefined{$",
    "_hidden",
    "\x1b[2Jclear",
    "módulo\u2028ü",
    "<b>%s{0}</b>",
    "wait",
    "rewards",
]
EVERY = list(itertools.product(KINDS, BATTERIES, TIMINGS))


def node_file(name):
    return HERE / "nodes" / f"{name}.toml"


def node_tables(name):
    return tomllib.loads(node_file(name).read_text())


def _own_moves(rng, chain_states, stages, actions, absorbing):
    """With `absorbing`, no move leads to an earlier stage, so the stages differ in the long run."""
    for _, stage, action in itertools.product(range(chain_states), range(stages), range(actions)):
        won, lost = rng.integers(stages, size=2).tolist()
        if absorbing:
            won, lost = (stage, stage) if stage >= stages - 2 else (max(won, stage), max(lost, stage))
        rewards, cost = rng.normal(0.3, 2, 2).round(2).tolist(), int(rng.integers(4)) if action else 0
        move = [cost, rewards[0], won, float(rng.choice([0, 0.35, 0.8, 1])), rewards[1], lost]
        yield [] if action and rng.random() < 0.2 else move


def random_node(kind, battery="lossless", timing="ahead", discount=0.9, *, seed=0, capacity=None, stages=None, most=2):
    """Small and awkward, as `random_scenario` is. The kind "absorbing" is an own node whose stages part for good."""
    rng = np.random.default_rng([seed, *f"{kind} {battery} {timing} {discount}".encode()])
    capacity = int(rng.choice([1, 3, 4, 6])) if capacity is None else capacity
    scenario = random_scenario(rng.integers(2**32), discount, capacity=capacity, most=most)
    scenario["harvest"]["timing"] = timing
    scenario["harvest"]["values"][-1] += 2
    scenario["packet"]["values"][-1] += 7
    scenario["battery"] |= BATTERIES[battery]
    if kind == "radio":
        return scenario
    del scenario["radio"], scenario["packet"]["portions"]
    sizes = [len(scenario[name]["values"]) for name in ("harvest", "packet", "channel")]
    if kind == "power":
        scenario["channel"]["values"] = rng.choice([0, 0.1, 1, 3.7], sizes[2], p=[0.1, 0.3, 0.3, 0.3]).tolist()
        return scenario | {"power": {"scale": 0.5} | ({"max": 1 + capacity // 2} if rng.random() < 0.5 else {})}
    if kind in ("own", "absorbing"):
        stages = stages or int(rng.integers(1, 4)) + 2 * (kind == "absorbing")
        moves = list(_own_moves(rng, np.prod(sizes), stages, 3, kind == "absorbing"))
        return scenario | {"node": {"moves": moves, "actions": ["rest", "one", "two"], "stages": stages}}
    shapes = [(), (sizes[2],), tuple(sizes[1:])]
    scenario["mode"] = [
        {
            "name": f"mode {number}",
            "cost": rng.choice([0, 1, 1, 2, 2, 3, 1 + capacity // 2, capacity + 2], shapes[rng.integers(3)]).tolist(),
            "success": rng.choice([0, 0.3, 0.55, 0.9, 1, 1], shapes[rng.integers(3)]).tolist(),
            "amount": {"modes": float(rng.choice([0.4, 1, 2])), "queue": int(rng.integers(1, 4)), "age": 1}[kind],
        }
        for number in range(rng.integers(1, 4))
    ]
    if kind != "modes":
        scenario["packet"]["values"] = [*rng.integers(3, size=sizes[1] - 1).tolist(), int(rng.integers(1, 3))]
    if kind == "queue":
        room = stages - 1 if stages else int(rng.integers(4))
        scenario["queue"] = {"capacity": room, "holding": float(rng.choice([0, 0.05, 0.7]))}
    if kind == "age":
        scenario["age"] = {"limit": stages or int(rng.integers(1, 6))}
    return scenario


def awkward(kind, discount=0.9):
    return random_node(kind, "leaky", TIMINGS[KINDS.index(kind) % 2], discount, seed=3, capacity=5, stages=3)


def hostile(**more):
    """Each mode is the best in one channel state."""
    eye = np.eye(len(HOSTILE))
    modes = [fastmc.Mode(name, 1, row) for name, row in zip(HOSTILE, eye, strict=True)]
    channel = fastmc.Chain(range(len(eye)), probabilities=eye.mean(axis=0))
    return fastmc.Scenario(harvest=fastmc.Chain([1]), channel=channel, capacity=2, modes=modes, discount=0.9, **more)


def storm_value(text, folder, exact=False):
    """The value, as an exported model's first two lines say to find it."""
    import stormpy

    (path := folder / "model.prism").write_text(text)
    program = stormpy.parse_prism_program(path)
    wanted = stormpy.parse_property(text.split("\n")[1].removeprefix("//"), program)
    model = stormpy.build_model[stormpy.Rational if exact else float](program, wanted)
    assert not list(model.labeling.get_states("deadlock"))
    environment = stormpy.environments.exact() if exact else None
    result = stormpy.model_checking(model, wanted, environment=environment).get_value(model.initial_states[0])
    less = re.search(", less (.*),", text.split("\n")[0])
    return float(result) - (float(less[1]) if less else 0)
