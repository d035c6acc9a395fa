"""A program written against release 0.3.0. `program/` has what it gave there. Never write either again.

`python program.py` wrote that folder, a file for each of `PARTS`, with NumPy held to its baseline instructions.
`sun.csv.gz` is two made-up years.
"""

import hashlib
import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import fastmc

HERE = Path(__file__).parent
SUN = HERE / "sun.csv.gz"
# What is left out of a figure's list is text, and may change.
ROW = (
    *("point", "method", "mean", "std_error", "ci_low", "ci_high", "vs_online", "delivered", "down", "months"),
    *("longest_silence", "longest_silence_start", "lowest", "final", "settled", "plan", "reports_a_day", "worst_day"),
    *("interval", "steps", "backup_life", "boots", "long_run"),
)
SIZE_ROW = ("method", "capacity", "store", "store_unit", "delivered", "tried", "found", "reports_a_day", "down")
LONG_RUN = ("empty", "lost", "power", "down", "sent", "backlog", "delay", "dropped", "age", "peak_age")
TRAJECTORY = (
    *("harvest_state", "packet_state", "channel_state", "harvest", "cost", "packet", "battery", "action", "sent"),
    *("score", "stage", "failed", "stored", "down", "time", "asked", "reports", "off", "booted"),
)
AGING = {
    "slot": "1 h",
    "harvest": {"area": "1 cm^2", "efficiency": 0.15},
    "battery": {"capacity": "2000 J", "idle": "50 uW"},
    "age": {"limit": 12},
    "mode": [{"cost": "6 J", "success": 0.9}],
}


def fields(holder, names):
    return {name: value for name in names if (value := getattr(holder, name, None)) is not None}


def rows(result, names=ROW):
    return [fields(row, names) for row in result.rows]


def digest(array):
    return hashlib.sha256(np.ascontiguousarray(array).astype(float).tobytes()).hexdigest()[:16]


def trajectories(run):
    return {name: digest(array) for name, array in fields(run, TRAJECTORY).items()}


def node(kind, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return fastmc.load_scenario(HERE / "scenarios" / f"{kind}.toml", changes)


def rates(kind, **changes):
    scenario = node(kind, **changes)
    return {
        "replay": rows(fastmc.replay(scenario, SUN, 2)),
        "simulate": trajectories(fastmc.simulate(scenario, "fixed", trace=SUN, column=2)),
        "scenario": [scenario.capacity, scenario.states, scenario.actions, scenario.rate.cost],
    }


def manager():
    def ask(memory, node, seconds, stored, harvested):
        memory[0] += 0.05 * (harvested - memory[0])
        return memory[0] / node.cost * stored / node.capacity

    mine = {"mine": fastmc.Manager(lambda node: np.zeros(1), ask)}
    return {"rows": rows(fastmc.replay(node("supercap"), SUN, 2, methods="greedy", policies=mine))}


def planned_modes():
    return {"rows": rows(fastmc.replay(AGING, SUN, 2, realizations=3, levels=2))}


def solution(solved):
    coins = solved.coins and {name: digest(getattr(solved.coins, name)) for name in ("states", "actions", "chances")}
    return {
        **fields(solved, ("value", "greedy_value", "prices", "greedy_breaks")),
        "values": digest(solved.values),
        "policy": digest(solved.policy),
        "coins": coins,
        "long_run": fields(solved.long_run, LONG_RUN),
    }


def on_chains(kind, **changes):
    scenario = node(kind, **changes)
    learner = "r-learning" if scenario.discount == 1 else "q-learning"
    methods = ["offline", "online", learner, "post-decision", "greedy"]
    return {
        "solve": solution(fastmc.solve(scenario)),
        "evaluate": fields(fastmc.evaluate(scenario, "online", horizon=20), ("value", "horizon_value")),
        "sweep": rows(fastmc.sweep(scenario, methods=methods, realizations=20, horizon=30, learn_steps=200, seed=3)),
        "simulate": trajectories(fastmc.simulate(scenario, "online", realizations=3, horizon=200, seed=2)),
    }


def in_joules(**changes):
    scenario = node("batteryless", slot="1 h", **changes)
    run = partial(fastmc.replay, scenario, SUN, 2, levels=2, realizations=3)
    return {"replay": rows(run()), "simulate": trajectories(fastmc.simulate(scenario, trace=SUN, column=2, levels=2))}


def live_replay():
    run = partial(fastmc.replay, node("restart"), SUN, 2, scale=0.01, levels=2, realizations=3, train=0)
    return {"rows": rows(run(live=True, methods="post-decision,greedy"))}


def network():
    own = {"oldest": lambda state: state.stage, "frugal": lambda state: (state.battery, 1) if state.battery else None}
    bound = fastmc.solve(node("network"))
    return {
        "sweep": rows(fastmc.sweep(node("network"), schedulers=own, realizations=20, horizon=100, seed=1)),
        "solve": fields(bound, ("value", "price")),
    }


def size(kind, find, **arguments):
    return {"rows": rows(fastmc.size(node(kind), SUN, 2, find=find, **{"target": 1, **arguments}), SIZE_ROW)}


def names():
    return dict.fromkeys(fastmc.__all__, True)


PARTS = {
    "rates": {
        "station": partial(rates, "station"),
        "seasonal": partial(rates, "seasonal"),
        "exponent": partial(rates, "seasonal", rate__exponent=0.7, prices__down=3),
        "restart": partial(rates, "tag", slot="1 h", rate__slowest="1 h", rate__fastest="2 min"),
        "manager": manager,
        "modes": planned_modes,
    },
    "restarts": {
        "chains": partial(on_chains, "restart"),
        "discounted": partial(on_chains, "restart", objective__discount=0.9),
        "joules": in_joules,
        "live": live_replay,
    },
    "prices": {
        "chains": partial(on_chains, "restart", prices__down=2, prices__empty=1, prices__power=0.1),
        "joules": partial(in_joules, prices__down=2, prices__power="10 per J"),
    },
    "limits": {
        "one": partial(on_chains, "limited"),
        "two": partial(on_chains, "limited", limits__empty=0.01),
        "joules": partial(in_joules, limits__power="1 uW"),
    },
    "size": {
        "store": partial(size, "station", "battery.capacity"),
        "capacitor": partial(size, "batteryless", "battery.capacity", target=0.5, methods="greedy"),
        "rated": partial(size, "cell", "harvest.rated"),
        "area": partial(size, "supercap", "harvest.area", methods="fixed"),
        "scale": partial(size, "seasonal", "harvest.scale", methods="online"),
        "interval": partial(size, "cell", "rate.interval"),
    },
    "other": {"network": network, "names": names},
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", fastmc.FastmcWarning)
    (HERE / "program").mkdir()
    for part, cases in PARTS.items():
        lines = (f"{json.dumps(case)}:{json.dumps(run(), separators=(',', ':'))}" for case, run in cases.items())
        (HERE / "program" / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
