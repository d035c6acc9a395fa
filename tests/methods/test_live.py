"""Learning while deployed."""

import itertools
import json
import shutil

import numpy as np
import pytest

import fastmc
import twins
from cases import HERE, random_scenario, shipped
from fastmc.methods import live, model_based
from fastmc.methods.registry import METHODS
from fastmc.methods.setups import Setup
from fastmc.model.files import example
from fastmc.model.learning import Learning
from fastmc.model.tables import Model

RICH, POOR = [[0.3, 0.7], [0.1, 0.9]], [[0.9, 0.1], [0.3, 0.7]]
SLOTS = 60


def scarce(transition=POOR):
    return fastmc.load_scenario(shipped("scarce"), {"objective.discount": 1, "harvest.transition": transition})


class Twin:
    """The two learners that know the moves, on the paper's node, in dense arrays."""

    def __init__(self, node, name, memory):
        self.node, self.name, self.memory = node, name, memory or np.inf
        self.chains = list(itertools.product(*(range(len(matrix)) for matrix in node.matrices)))
        self.later, self.visits = np.zeros((len(self.chains), node.capacity + 1)), np.zeros(len(self.chains))
        self.counts = [np.zeros(np.shape(matrix)) for matrix in node.matrices]
        for _ in range(model_based.FIRST_BACKUPS * (name == "model-based")):
            self.sweep()

    def worths(self, x, battery):
        node, row = self.node, self.later[self.chains.index(x)]
        allowed = [a for a in range(node.portions, -1, -1) if node.spend(x, a) <= battery]
        return {a: node.bits(x, a) + node.discount * row[node.after(x, battery, node.spend(x, a))] for a in allowed}

    def best(self, x):
        return np.array([max(self.worths(x, battery).values()) for battery in range(self.node.capacity + 1)])

    def sweep(self):
        one, two, three = ((count + 1 / len(count)) / (count.sum(axis=1, keepdims=True) + 1) for count in self.counts)
        self.later = np.kron(np.kron(one, two), three) @ np.array([self.best(x) for x in self.chains])

    def learn(self, x, following):
        if self.name == "model-based":
            for count, before, after in zip(self.counts, x, following, strict=True):
                count *= 1 - 1 / self.memory
                count[before, after] += 1
            return self.sweep()
        row, target = self.chains.index(x), self.best(following)
        self.visits[row] += 1
        self.later[row] += (target - target[0] - self.later[row]) / np.sqrt(min(self.visits[row], self.memory))


@pytest.mark.parametrize("memory", [None, 5])
@pytest.mark.parametrize("name", ["post-decision", "model-based"])
@pytest.mark.parametrize("seed", [1, 3, 7])
def test_a_live_learner_against_its_twin(seed, name, memory):
    scenario = random_scenario(seed, 0.9, capacity=9)
    scenario["packet"]["values"] = (
        np.random.default_rng(seed).random(len(scenario["packet"]["values"])) * 100
    ).tolist()
    model, node = Model(fastmc.load_scenario(scenario)), twins.Node(scenario)
    setup = Setup(model, horizon=0, seed=5, learning=Learning(memory=memory))
    *_, earned = live.earnings(setup, METHODS[name], 16, 19, [7, SLOTS])
    for lane in (0, 18):
        (battery, path), twin, total = (
            node.path(model.chains[:3], twins.stream(5, 1, 16 + lane), SLOTS + 1),
            Twin(node, name, memory),
            0,
        )
        for x, following in itertools.pairwise(map(tuple, path[: SLOTS + 1])):
            worths = twin.worths(x, battery)
            action = max(worths, key=worths.get)
            total, battery = total + node.bits(x, action), node.after(x, battery, node.spend(x, action))
            twin.learn(x, following)
        assert earned[lane] == pytest.approx(total, rel=1e-12)


@pytest.mark.parametrize("kind", ["paper", "modes", "power", "queue", "age", "lossy"])
def test_rows_on_every_kind(kind):
    scenario = fastmc.load_scenario(example(kind), {"objective.discount": 1})
    result = fastmc.learn(scenario, live=True, steps=[100, 1000], realizations=100, confidence=0.9999)
    for name in ("online", "greedy"):
        early, whole = (fastmc.evaluate(scenario, name, horizon=h, long_run=False).horizon_value for h in (99, 999))
        row = result.row(name, {"steps": 1000})
        assert row.ci_low < (1000 * whole - 100 * early) / 900 < row.ci_high
    assert result.row("model-based", {"steps": 1000}).vs_online == pytest.approx(1, abs=0.02)
    rows = [[result.row(name, {"steps": steps}) for steps in (100, 1000)] for name in ("online", "r-learning")]
    online, learner = (100 * first.mean + 900 * second.mean for first, second in rows)
    assert rows[1][1].regret == pytest.approx(abs(online - learner)) and rows[1][1].regret_low > 0


def test_q_learning_that_only_explores_earns_what_a_coin_does():
    scenario = {"harvest": {"values": [1]}, "battery": {"capacity": 1, "start": 1}, "objective": {"discount": 0.9}}
    for node in ({"radio": {"cost": [[1]]}}, {"mode": [{"name": "send", "cost": 1}]}):
        row = fastmc.learn(
            scenario | node, live=True, steps=[500], methods="q-learning", epsilon=1, realizations=200
        ).rows[0]
        assert abs(row.mean - 0.5) < 4 * row.std_error < 0.01


def test_model_based_is_soon_near_online():
    result = fastmc.learn(scarce(), live=True, steps=[50, 1000], methods="model-based", realizations=1000)
    assert result.rows[0].vs_online_low > 0.98 and result.rows[1].vs_online_low > 0.99


def test_fading_follows_a_change():
    options = {"live": True, "then": scarce(), "at": 5000, "steps": [5000, 7000], "realizations": 128}
    stale, fading = (fastmc.learn(scarce(RICH), methods="online,model-based", memory=m, **options) for m in (None, 200))
    after = {"steps": 7000}
    assert stale.row("model-based", after).vs_online_high < 0.96 < 0.98 < fading.row("model-based", after).vs_online_low
    for transition, steps in ((RICH, 5000), (POOR, 7000)):
        assert fading.row("online", {"steps": steps}).mean == pytest.approx(
            fastmc.solve(scarce(transition)).value, rel=0.02
        )


def test_the_command_stores_draws_and_resumes(cli):
    fastmc.save_scenario(scarce(RICH), "rich.toml")
    command = (
        f"learn rich.toml --live --then {shipped('scarce')} --at 30 --steps 20,50 --vary memory=9,99 --realizations 40"
    )
    ran = cli(*command.split(), "--out", "out", "--threads", 1)
    assert (
        "Regret" in ran.out and "change at slot 30" in ran.out and cli(*command.split(), "--threads", 2).out == ran.out
    )
    stored = fastmc.load_results("out")
    assert (
        fastmc.table(stored) + "\n" == ran.out
        and stored.to_dict()["format"] == 2
        and len(fastmc.plot(stored).axes) == 2
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--memory 50", ["--live"]),
        ("--live --at 5", ["--then"]),
        (f"--then {shipped('paper')} --at 5", ["--live"]),
        (f"--live --then {shipped('scarce')} --at 5", ["packet values"]),
        (f"--live --then {shipped('paper')} --at 50 --steps 50", ["--at", "--steps"]),
        ("--live --methods offline,q-learning", ["offline", "horizon"]),
        ("--live --steps 0,5", ["--steps"]),
        ("--live --memory 0", ["memory"]),
    ],
)
def test_refusals(arguments, words, cli):
    cli("learn", *arguments.split()).refused(*words)


@pytest.mark.parametrize(
    ("changes", "options"),
    [({}, {}), ({"prices.power": 20}, {}), ({}, {"then": scarce(RICH), "at": 300})],
)
def test_regret_is_counted_from_the_best_long_run_mean(changes, options):
    run = {"live": True, "steps": [2000], "realizations": 32, "methods": "online,model-based,greedy", **options}
    result = fastmc.learn(shipped("scarce"), set=changes | {"objective.discount": 0.9}, **run)
    best = fastmc.learn(shipped("scarce"), set=changes | {"objective.discount": 1}, **run).row("online").mean
    for row in result.rows:
        assert row.regret == pytest.approx(2000 * (best - row.mean)) and row.regret_low > 0
    assert "online" in fastmc.table(result).partition("best long-run policy's")[2]


def test_a_job_that_was_begun_with_the_wrong_regret_ends_with_the_right_one(cli, no_figures):
    released = HERE / "format2"
    shutil.copytree(released / "half-done" / "live", "out")
    shutil.copytree(released / "scenarios", "scenarios")
    command = [*json.loads((released / "commands.json").read_text())["live"].split(), "--format", "json"]
    resumed = cli(*command, "--out", "out")
    assert resumed.json == cli(*command).json and "set aside" in resumed.err
    assert "Nothing is left" in cli(*command, "--out", "out").err
