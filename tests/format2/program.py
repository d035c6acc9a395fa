"""A program written against release 0.2.0. `program/` has what it gave there. Never write either again.

`python program.py` wrote that folder, a file for each of `PARTS`. `sun.csv` is made up.
"""

import hashlib
import json
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import fastmc

HERE = Path(__file__).parent
SUN = HERE / "sun.csv"
KINDS = ("portions", "modes", "power", "refill", "queue", "age", "lossy", "own", "physical-chain")
PHYSICAL = ("lora", "physical-modes", "physical-age", "physical-queue")
LEARNERS = ("q-learning", "r-learning", "post-decision", "model-based")
# What is left out of a figure's list is text, and may change.
ROW = (
    *("point", "method", "mean", "std_error", "ci_low", "ci_high", "tail_bound", "vs_online", "vs_online_low"),
    *("vs_online_high", "p05", "p50", "p95", "learners", "online_exact", "delivered", "delivered_low"),
    *("delivered_high", "down", "longest_silence", "longest_silence_start", "months", "estimator", "realizations"),
    *("regret", "regret_low", "regret_high", "long_run"),
)
SIZE_ROW = ("point", "method", "capacity", "store", "store_unit", "delivered", "tried", "capacity_low", "capacity_high")
LONG_RUN = ("empty", "lost", "power", "down", "sent", "backlog", "delay", "dropped", "age")
TRAJECTORY = (
    *("harvest_state", "packet_state", "channel_state", "harvest", "cost", "packet", "battery", "action", "sent"),
    *("score", "stage", "failed", "stored", "down", "time"),
)


def fields(holder, names):
    return {name: value for name in names if (value := getattr(holder, name, None)) is not None}


def rows(result, names=ROW):
    return [fields(row, names) for row in result.rows]


def digest(array):
    return hashlib.sha256(np.ascontiguousarray(array).astype(float).tobytes()).hexdigest()[:16]


def retransmission(chains, stage, action):
    if action == 0:
        return fastmc.Move(stage=0)
    if action == 1:
        return fastmc.Move(cost=2, reward=1, success=(0.3, 0.7)[chains.channel_state], failure_stage=1)
    return fastmc.Move(cost=1, reward=1, success=0.9, failure_reward=-0.1) if stage == 1 else None


def node(kind, **changes):
    source = HERE / "scenarios" / f"{kind}.toml"
    if kind == "own":
        source = fastmc.Scenario(
            harvest=fastmc.Chain([0, 2], [[0.9, 0.1], [0.3, 0.7]]),
            channel=fastmc.Chain([1, 2], [[0.8, 0.2], [0.2, 0.8]]),
            capacity=8,
            node=fastmc.Node(retransmission, actions=["wait", "send", "resend"], stages=2),
            discount=1,
        )
    if kind in ("paper", "scarce"):
        source = HERE.parent / "scenarios" / f"{kind}.toml"
    return fastmc.load_scenario(source, {key.replace("__", "."): value for key, value in changes.items()})


def reserve(state):
    return int(state.battery >= state.cost + 3)


def methods_of(kind, discount):
    only_power = ["lp", "fixed-fraction", "constant"] if kind in ("power", "refill") else []
    learner = "r-learning" if discount == 1 else "q-learning"
    return ["offline", "online-finite", "online", learner, "post-decision", "model-based", "greedy", *only_power]


def sweep(kind):
    found = {}
    for discount in (0.9, 1):
        scenario, methods = node(kind, objective__discount=discount), methods_of(kind, discount)
        found[f"every method at {discount}"] = rows(
            fastmc.sweep(scenario, methods=methods, realizations=20, horizon=30, learn_steps=200, seed=3)
        )
    found["defaults"] = rows(fastmc.sweep(node(kind), realizations=20, horizon=12, learn_steps=50))
    return found


def learn(kind):
    scenario = node(kind)
    methods = ["online", LEARNERS[scenario.discount == 1], *LEARNERS[2:]]
    run = partial(fastmc.learn, scenario, methods=methods, steps=[20, 150], realizations=18, seed=1)
    deployed = methods[:-1] if scenario.physical else methods  # The release refused model-based there.
    return {"frozen": rows(run(horizon=20)), "live": rows(run(live=True, methods=deployed))}


def solution(solved):
    return {
        **fields(solved, ("value", "greedy_value")),
        "values": digest(solved.values),
        "policy": digest(solved.policy),
        "long_run": fields(solved.long_run, LONG_RUN),
        "greedy_long_run": fields(solved.greedy_long_run, LONG_RUN),
    }


def solve(kind):
    return {
        f"{solver} at {discount}": solution(fastmc.solve(node(kind, objective__discount=discount), solver=solver))
        for solver in ("auto", "pi", "rvi")
        for discount in (0.9, 1)
    }


def long_battery(kind):
    """Near discount 1, many actions all but tie, and rounding picks among them."""
    found, capacity = {}, 100 if kind in ("queue", "age") else 500
    for discount in (0.999, 0.999999, 1):
        scenario = node(kind, battery__capacity=capacity, objective__discount=discount)
        found[f"solve at {discount}"] = solution(fastmc.solve(scenario, long_run=False))
        # A study solves the paper's node in another way than `solve` does.
        found[f"online at {discount}"] = rows(fastmc.sweep(scenario, methods="online", realizations=16, horizon=999))
        found[f"its policy at {discount}"] = digest(fastmc.evaluate(scenario, "online", long_run=False).policy)
    return found


def trajectories(run):
    return {name: digest(array) for name, array in fields(run, TRAJECTORY).items()}


def simulate(kind):
    scenario = node(kind)
    found = {
        policy: trajectories(fastmc.simulate(scenario, policy, realizations=3, horizon=40, seed=2))
        for policy in ("online", "greedy")
    }
    return found | {"evaluate": fields(fastmc.evaluate(scenario, "greedy", horizon=20), ("value", "horizon_value"))}


def replay(kind):
    changes = {"set": {"objective.discount": 1}, "scale": 0.006, "levels": 3, "realizations": 5}
    methods = ["offline", "online", "r-learning", "post-decision", "greedy"]
    return {
        "plain": rows(fastmc.replay(node(kind), SUN, 2, methods=[*methods, "model-based"], **changes)),
        "by the hour": rows(fastmc.replay(node(kind), SUN, 2, methods=methods, period=12, train=0, **changes)),
    }


def physical_node(kind):
    return node(kind, slot="1 h", harvest__area="0.03 cm^2") if kind == "lora" else node(kind)


def physical_replay(kind):
    scenario = physical_node(kind)
    run = partial(fastmc.replay, scenario, SUN, 2, realizations=5, levels=3)
    with tempfile.TemporaryDirectory() as folder:
        fitted = fastmc.fit(SUN, 2, base=scenario, levels=3, out=Path(folder) / "fitted.toml")
    return {
        "defaults": rows(run()),
        "all scored": rows(run(train=0, methods="offline,online,r-learning,post-decision,greedy")),
        "weather": rows(run(train=0, weather=6)),
        "fit": fields(fitted, ("trace_mean", "greedy_on_chain", "greedy_on_trace")),
        "chain_mean": round(fitted.chain_mean, 8),  # Its last bit is that of the processor's BLAS.
        "solve": solution(fastmc.solve(fitted.scenario, long_run=False)),
        **{
            f"simulate {policy}": trajectories(
                fastmc.simulate(scenario, policy, trace=SUN, column=2, train=0, levels=3)
            )
            for policy in ("online", "greedy")
        },
    }


def size(kind):
    run = partial(fastmc.size, physical_node(kind), SUN, 2, target=0.6, realizations=4, levels=2)
    return {"both": rows(run(), SIZE_ROW), "weather": rows(run(methods="greedy", weather=5), SIZE_ROW)}


def studies():
    modes, small = node("modes"), {"realizations": 20, "horizon": 30}
    poor = node("modes", p_h=0.4)
    return {
        "precision": rows(fastmc.sweep(modes, precision=0.05, horizon=30, learn_steps=100)),
        "assume": rows(fastmc.sweep(modes, methods="online", assume={"p_h": 0.2}, **small)),
        "policy": rows(fastmc.sweep(modes, methods="online", policies={"reserve": reserve}, **small)),
        "exact curve": rows(fastmc.solve(node("queue"), vary={"battery.capacity": [4, 9]})),
        "change": rows(fastmc.learn(modes, live=True, then=poor, at=60, memory=40, steps=[60, 150], realizations=18)),
    }


def own_learner():
    def act(q, task, state):
        action = task.integers(task.actions)
        return action if task.random() < task.epsilon and task.allowed[state, action] else q[state].argmax()

    def update(q, task, state, action, reward, next_state):
        q[state, action] += task.alpha * (reward + task.discount * q[next_state].max() - q[state, action])

    mine = fastmc.Learner(
        lambda task: np.where(task.allowed, 0.0, -np.inf), act, update, lambda q, task, state: q[state].argmax()
    )
    run = partial(fastmc.learn, node("modes"), learners={"mine": mine}, methods="online", steps=[300], realizations=18)
    return {"frozen": rows(run(horizon=20))}


def rounding():
    """A mark of how this processor's BLAS rounds in a sparse solve. The paper's node breaks some ties by that."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    return digest(
        splu(sparse.csc_array(1 / (np.arange(1600.0).reshape(40, 40) ** 2 % 41 + 1) + np.eye(40))).solve(np.ones(40))
    )


def names():
    return dict.fromkeys(fastmc.__all__, True)


EACH = {
    sweep: KINDS,
    learn: KINDS,
    solve: KINDS,
    simulate: KINDS,
    long_battery: ("paper", "scarce", "portions", "modes", "power", "queue", "age", "lossy", "own"),
    replay: ("portions", "modes", "power", "queue", "age", "lossy", "own"),
    physical_replay: PHYSICAL,
    size: PHYSICAL,
}
PARTS = {part.__name__: {kind: partial(part, kind) for kind in kinds} for part, kinds in EACH.items()}
PARTS["other"] = {part.__name__: part for part in (studies, own_learner, names)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", fastmc.FastmcWarning)
    (HERE / "program").mkdir()
    (HERE / "program" / "rounding.txt").write_text(rounding())
    for part, cases in PARTS.items():
        lines = (f"{json.dumps(case)}:{json.dumps(run(), separators=(',', ':'))}" for case, run in cases.items())
        (HERE / "program" / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
