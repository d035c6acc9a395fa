"""The sections of format 3, crossed with each other and with what can be done to a scenario.

Each use either is refused in the name of a section, or gives figures or warnings that change when any one is left out.
"""

import itertools
import warnings

import numpy as np
import pytest

import fastmc

pytestmark = pytest.mark.usefixtures("no_figures")

IN_UNITS = {
    "harvest": {"values": [0, 2], "transition": [[0.7, 0.3], [0.4, 0.6]]},
    "channel": {"values": [1, 2], "probabilities": [0.5, 0.5]},
    "battery": {"capacity": 4, "idle": 0.25},
    "mode": [{"name": "send", "cost": 1, "success": [0.3, 0.9]}],
    "objective": {"discount": 1},
}
STORE = {"slot": "1 h", "battery": {"capacity": "4 J", "idle": "70 uW"}}
IN_JOULES = IN_UNITS | STORE | {"mode": [IN_UNITS["mode"][0] | {"cost": "1 J"}]}
IN_JOULES["harvest"] = IN_UNITS["harvest"] | {"unit": "J"}
WITH_RATE = STORE | {"rate": {"cost": "0.1 J", "fastest": "2 min", "slowest": "30 min"}}
NODES = {"units": IN_UNITS, "joules": IN_JOULES, "rate": WITH_RATE}
# For each section, its settings in energy units, in joules, and with [rate].
SECTIONS = {
    "restart": [{"battery.restart": 3, "battery.boot": 1}, *[{"battery.restart": "3 J", "battery.boot": "1 J"}] * 2],
    "backup": [{"battery.backup": "1000 J"}] * 3,
    "prices": [*({"prices.power": each, "prices.empty": 0.1} for each in (0.4, "0.4 per J")), {"prices.down": 0}],
    "limits": [{"limits.power": 0.15}, *[{"limits.power": "40 uW"}] * 2],
    "network": [{"network.nodes": 3, "network.channels": 1}] * 3,
}
CROSSED = [names for count in range(4) for names in itertools.combinations(SECTIONS, count)]
SMALL = {"realizations": 32, "horizon": 50}


def settings_of(node, names):
    return {key: value for name in names for key, value in SECTIONS[name][list(NODES).index(node)].items()}


def methods_of(scenario):
    return None if scenario.network else "online,greedy"


def figures(result):
    return [(row.method, row.mean, row.down, row.backup_life) for row in result.rows]


@pytest.fixture(scope="module")
def traces(tmp_path_factory):
    folder, hours = tmp_path_factory.mktemp("traces"), np.arange(24 * 740)
    joules = np.maximum(0, np.sin(hours * np.pi / 12)) * np.random.default_rng(0).uniform(0, 4, 740).repeat(24)
    lines = ["time,joules", *map("{},{:.3f}".format, np.datetime64("2021-01-01T00:00") + 60 * hours, joules)]
    (folder / "years.csv").write_text("\n".join(lines))
    (folder / "days.csv").write_text("\n".join(lines[:481]))
    return folder


def replay(scenario, trace, **options):
    return fastmc.replay(scenario, trace, "joules", **{"methods": "online,greedy", "unit": "J", **options})


def study(scenario, traces, **options):
    if scenario.rate:
        return replay(scenario, traces / "days.csv", **options)
    return fastmc.sweep(scenario, methods=methods_of(scenario), **SMALL, **options)


def saved(scenario, folder, traces):
    fastmc.save_scenario(scenario, folder / "node.toml")
    assert fastmc.load_scenario(folder / "node.toml") == scenario
    return (folder / "node.toml").read_text()


def resumed(scenario, folder, traces):
    whole = study(scenario, traces, vary={"harvest.scale": [1, 2]}, out=folder)
    records = (folder / "checkpoint.log").read_bytes().splitlines(keepends=True)
    assert len(records) > 1
    (folder / "checkpoint.log").write_bytes(b"".join(records[: len(records) // 2]))
    (folder / "results.json").unlink()
    again, loaded = study(scenario, traces, vary={"harvest.scale": [1, 2]}, out=folder), fastmc.load_results(folder)
    assert whole.rows == again.rows == loaded.rows and loaded.scenario == scenario
    assert fastmc.table(loaded) == fastmc.table(whole)
    return figures(whole)


def header(scenario, folder, traces):
    if scenario.rate:
        figure = figures(replay(scenario, traces / "days.csv", methods="online", out=folder))
    else:
        figure = fastmc.solve(scenario, out=folder).value
    texts = [path.read_text() for path in folder.glob("*.h")]
    assert [("uint32_t coin" in text) for text in texts] == ([] if scenario.network else [bool(scenario.limits)])
    return figure, texts


def arrays(scenario, *_):
    plain = scenario.rate or scenario.limits or scenario.network  # These take no discount.
    discounted = scenario if plain else fastmc.load_scenario(scenario, set={"objective.discount": 0.9})
    return [np.sum(part) for part in fastmc.to_discrete_dp(discounted)]


def environment(scenario, *_):
    pytest.importorskip("gymnasium")
    env = fastmc.make_env(scenario)
    env.reset(seed=1)
    return [env.step(1)[1] for _ in range(100)]


def environments(scenario, *_):
    pytest.importorskip("gymnasium")
    envs = fastmc.make_vector_env(scenario, 4)
    envs.reset(seed=1)
    return [envs.step(np.ones(4, int))[1].tolist() for _ in range(100)]


def solved(scenario, *_):
    return fastmc.solve(scenario).value


def precise(scenario, *_):
    return figures(fastmc.sweep(scenario, methods=methods_of(scenario), precision=0.05, horizon=50))


def simulated(scenario, *_):
    return fastmc.simulate(scenario, "greedy", realizations=4).score.tolist()


def prism(scenario, *_):
    return fastmc.to_prism(scenario)


def weather(scenario, folder, traces):
    return figures(replay(scenario, traces / "years.csv", methods="online", weather=2, train=0.02, levels=2))


EXPORT = {"rate", "limits", "network"}
# What each use refuses.
USES = {
    saved: set(),
    resumed: set(),
    header: set(),
    solved: {"rate"},
    precise: {"rate"},
    simulated: {"rate"},
    weather: {"network"},
    **dict.fromkeys((prism, arrays), EXPORT),
    **dict.fromkeys((environment, environments), EXPORT - {"limits"}),
}


def clashes(node, names):
    """The sections of which a refusal of this scenario must name one."""
    wrong = {"limits", "network"} if node == "rate" else {"backup"} if node == "units" else set()
    return wrong.intersection(names) | ({"limits"} if {"limits", "network"} <= set(names) else set())


@pytest.mark.parametrize("node", NODES)
def test_sections_that_clash_are_refused_by_name(node):
    for names in (names for names in CROSSED if clashes(node, names)):
        with pytest.raises(fastmc.InputError, match="|".join(clashes(node, names))):
            fastmc.load_scenario(NODES[node], set=settings_of(node, names))


@pytest.mark.slow_unless(node=["units"], use=[saved, solved, simulated, prism])
@pytest.mark.parametrize(
    ("node", "use"),
    [each for each in itertools.product(NODES, USES) if each != ("units", weather)],
)
def test_no_section_is_silently_ignored(node, use, tmp_path, traces):
    outcomes = {}
    for names in (names for names in CROSSED if not clashes(node, names)):
        scenario, folder = fastmc.load_scenario(NODES[node], set=settings_of(node, names)), tmp_path / "-".join(names)
        folder = folder / "out"
        folder.mkdir(parents=True)
        if refused := USES[use] & {node, *names}:
            with pytest.raises(fastmc.InputError, match="|".join(rf"\[{name}\]" for name in refused)):
                use(scenario, folder, traces)
            continue
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", fastmc.FastmcWarning)
            outcomes[names] = use(scenario, folder, traces), {str(each.message) for each in caught}
        if node == "joules" and "backup" in names and use not in (saved, weather):
            # The cell pays for no action, so on a chain it only keeps the node from turning off.
            assert outcomes[names][0] == outcomes[tuple(name for name in names if name not in ("backup", "restart"))][0]
            continue
        for name in names:
            assert outcomes[names] != outcomes[tuple(other for other in names if other != name)], (names, name)


@pytest.mark.parametrize(
    ("node", "name"), [(node, name) for node in NODES for name in SECTIONS if not clashes(node, [name])]
)
def test_a_section_that_is_only_varied_counts_as_one_that_is_set(node, name, traces, tmp_path):
    settings, base = settings_of(node, [name]), fastmc.load_scenario(NODES[node])
    vary, fixed = {key: [value] for key, value in settings.items()}, fastmc.load_scenario(base, set=settings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fastmc.FastmcWarning)
        expected = study(fixed, traces)
        if name == "network":
            varied = fastmc.sweep(base, vary=vary, out=tmp_path, **SMALL)
        else:
            varied = study(base, traces, vary=vary, out=tmp_path)
    assert figures(varied) == figures(expected)
    for words in ("less prices", "of bound"):
        assert (words in fastmc.table(varied)) == (words in fastmc.table(expected))
    assert fastmc.plot(tmp_path).axes


def test_what_ignores_limits_says_so():
    limited, network = (
        fastmc.load_scenario(IN_UNITS, set=settings_of("units", [name])) for name in ("limits", "network")
    )
    for policy in ("greedy", lambda state: 0, np.zeros(limited.shape, int)):
        with pytest.warns(fastmc.FastmcWarning, match=r"ignores \[limits\] \(limits.power\)"):
            fastmc.simulate(limited, policy, realizations=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fastmc.simulate(limited, "online", realizations=1)
        learner = fastmc.Learner(lambda task: np.zeros(1), *[lambda *_: 0] * 3)
        with pytest.raises(fastmc.FastmcWarning, match=r"A learner ignores \[limits\]"):
            fastmc.train(learner, limited)
    with pytest.raises(fastmc.InputError, match=r"\[network\]"):
        fastmc.train(learner, network)


@pytest.mark.parametrize("node", [IN_JOULES, WITH_RATE])
def test_a_replay_refuses_a_precision(node, traces):
    with pytest.raises(fastmc.InputError, match="--precision is for `sweep` and `learn`"):
        replay(node, traces / "days.csv", precision=0.1)
