"""Learning while deployed."""

import itertools
import json
import shutil

import numpy as np
import pytest

import fastmc
import twins
from cases import HERE, random_scenario, shipped
from fastmc.methods import forgetting, live, model_based
from fastmc.methods.registry import METHODS
from fastmc.methods.setups import Setup
from fastmc.model.files import example
from fastmc.model.learning import Learning
from fastmc.model.tables import Model

RICH, POOR = [[0.3, 0.7], [0.1, 0.9]], [[0.9, 0.1], [0.3, 0.7]]
SLOTS = 60


def scarce(transition=POOR):
    return fastmc.load_scenario(shipped("scarce"), {"objective.discount": 1, "harvest.transition": transition})


class Memories:
    """One chain's, as a list of [weight, birth, counts]."""

    def __init__(self, size):
        self.size, self.slots, self.span, self.blend = size, 0, 1, np.zeros((size, size))
        self.all = [[float(m == 0), 0, np.zeros((size, size))] for m in range(forgetting.MEMORIES)]

    def see(self, before, after):
        self.slots += 1
        chances = [weight * estimated(counts)[before, after] for weight, _, counts in self.all]
        for memory, chance in zip(self.all, chances, strict=True):
            memory[0] = chance / sum(chances)
            memory[2][before, after] += 1
        self.blend[before, after] += 1
        if self.size > 1 and self.slots % (forgetting.PERIOD * self.size) == 0:
            self.renew()

    def renew(self):
        ages = [self.slots - born for _, born, _ in self.all]
        self.span = np.average(ages, weights=[weight for weight, _, _ in self.all]) / self.slots
        mean = sum(weight * estimated(counts) for weight, _, counts in self.all)
        seen = 1 / sum(weight / (counts.sum(axis=1, keepdims=True) + 1) for weight, _, counts in self.all)
        self.blend = mean * seen - 1 / self.size  # the counts whose estimate is that mean
        pairs = [(a, b) for b in range(len(ages)) for a in range(b)]
        pair = max(pairs, key=lambda pair: min(ages[m] for m in pair) / max(ages[m] for m in pair))
        kept, dropped = sorted(pair, key=lambda m: -self.all[m][0])
        self.all[kept][0] += self.all[dropped][0]
        scale = forgetting.INHERITED / np.maximum(seen - 1, forgetting.INHERITED)
        self.all[dropped] = [forgetting.ODDS, self.slots, self.blend * scale]


def estimated(counts):
    return (counts + 1 / len(counts)) / (counts.sum(axis=1, keepdims=True) + 1)


class Twin:
    """The two learners that know the moves, on the paper's node, in dense arrays."""

    def __init__(self, node, name, memory):
        self.node, self.name, self.memory = node, name, np.inf if memory in (None, "auto") else memory
        self.memories = [Memories(len(matrix)) for matrix in node.matrices if memory == "auto"]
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
        one, two, three = map(estimated, [each.blend for each in self.memories] or self.counts)
        self.later = np.kron(np.kron(one, two), three) @ np.array([self.best(x) for x in self.chains])

    def learn(self, x, following):
        for memories, before, after in zip(self.memories, x, following, strict=False):
            memories.see(before, after)
        if self.name == "model-based":
            for count, before, after in zip(self.counts, x, following, strict=True):
                count *= 1 - 1 / self.memory
                count[before, after] += 1
            return self.sweep()
        row, target = self.chains.index(x), self.best(following)
        self.visits[row] += 1
        span = min((each.span for each in self.memories), default=1)
        visits = min(1 + (self.visits[row] - 1) * span, self.memory)
        self.later[row] += (target - target[0] - self.later[row]) / np.sqrt(visits)


@pytest.mark.parametrize("memory", [None, 5, "auto"])
@pytest.mark.parametrize("name", ["post-decision", "model-based"])
@pytest.mark.parametrize("seed", [1, 3, 7])
def test_a_live_learner_against_its_twin(seed, name, memory, monkeypatch):
    monkeypatch.setattr(forgetting, "PERIOD", 1)  # So few slots then hold many renewals, which matter.
    monkeypatch.setattr(forgetting, "ODDS", 0.5)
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


def test_memories_against_their_twin_through_several_changes():
    from numba import njit

    from fastmc_kernels.memories import remember

    scenario = fastmc.load_scenario(example("power"))  # 3 harvests, 1 packet and 3 channels
    _, memories = forgetting.start(Setup(Model(scenario), horizon=0, seed=0, learning=Learning(memory="auto")), 2)
    step, random = njit(lambda *given: remember(*given)), np.random.default_rng(0)
    chains, x = [Memories(3), Memories(3)], (0, 0)
    for stretch, stay in enumerate((0.9, 0.1, 0.9, 0.1), 1):
        for _ in range(600):
            following = ((x[0] + (random.random() > stay)) % 3, random.integers(3))
            for chain, before, after in zip(chains, x, following, strict=True):
                chain.see(before, after)
            step(memories, 1, 3 * x[0] + x[1], 3 * following[0] + following[1], chains[0].slots)
            x = following
        harvest, _, channel = np.split(memories.blend[1], [9, 10])
        assert np.array([harvest, channel]) == pytest.approx(np.array([c.blend.ravel() for c in chains]), abs=1e-8)
        assert memories.spans[1] == pytest.approx([chains[0].span, 1, chains[1].span])
        # Only the chain that changes forgets, and back to its last change.
        assert memories.spans[1] == pytest.approx([1 / stretch, 1, 1], rel=0.1)
    assert not memories.blend[0].any()


def test_auto_follows_a_change_and_loses_little_before_and_after():
    marks = [2000, 20_000, 22_000, 40_000]
    options = {"live": True, "then": scarce(), "at": 20_000, "steps": marks, "realizations": 16}
    rows = fastmc.learn(scarce(RICH), methods="model-based", memory="auto", **options).rows
    assert rows[2].vs_online_low > 0.985 and min(rows[1].vs_online_low, rows[3].vs_online_low) > 0.997


def test_auto_is_format_4_and_the_same_however_it_is_run(cli):
    command = "learn --live --methods model-based,post-decision --realizations 40 --format json --steps"
    ways = ("300 --memory auto --threads 1", "7,33,300 --set memory=auto --threads 2", "300 --vary memory=9,auto")
    results = [cli(*f"{command} {way}".split()).json for way in ways]
    whole, marked, varied = ([row["regret"] for row in each["rows"][-2:]] for each in results)
    assert whole == varied == pytest.approx(marked, rel=1e-9) and {each["format"] for each in results} == {4}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
def test_auto_follows_a_trace_that_changes(tmp_path):
    bright = np.random.default_rng(0).random(8000) < np.repeat([0.9, 0.2], [6000, 2000])
    given = {"scale": 2, "levels": 2, "train": 0.75, "live": True, "methods": "model-based", "realizations": 16}
    np.save(tmp_path / "bright.npy", bright * 1.0)
    result = fastmc.replay(scarce(), tmp_path / "bright.npy", vary={"memory": [1e9, "auto"]}, **given)
    stale, auto = result.rows
    assert auto.ci_low > stale.ci_high and result.to_dict()["format"] == 4


def test_regret_is_drawn_on_linear_axes():
    result = fastmc.learn(scarce(), live=True, steps=[1, 10, 3000], methods="model-based", realizations=16)
    mean, regret = fastmc.plot(result).axes
    assert (mean.get_xscale(), regret.get_xscale(), regret.get_yscale()) == ("log", "linear", "linear")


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
        ("--live --memory often", ["memory", "'auto'"]),
        ("--memory auto", ["--live"]),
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
