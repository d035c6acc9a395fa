"""Running a node with hidden state: the engine, the learners, users' policies and the environments."""

import itertools
import zlib

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import fastmc
import twins
import twins_seeing
from cases_nodes import BATTERIES, KINDS, TIMINGS, random_node
from fastmc.methods import hidden
from fastmc.methods.hidden_setup import setup_of
from fastmc.methods.setups import Setup
from fastmc.model.sight import Controller
from fastmc.model.tables import Model
from own_q import Q
from twins_nodes import LUCK

SEES = [
    {"channel": "last", "battery": [1]},
    {"channel": "on-try", "harvest": "on-try", "battery": "never"},
    {"harvest": "last", "battery": "on-success"},
    {"channel": "never", "harvest": "never"},
]
CASES = [
    random_node(kind, list(BATTERIES)[number % 4], TIMINGS[number // 3 % 2], seed=number, capacity=4) | {"sees": sees}
    for number, (sees, kind) in enumerate(itertools.product(SEES, KINDS))
]
OWN = random_node("own", "fractional", capacity=4, stages=2) | {"sees": SEES[1]}
CHARGING = [[move[0] - 2 * (i % 3 == 2), *move[1:]] if move else [] for i, move in enumerate(OWN["node"]["moves"])]
CASES += [OWN | {"node": OWN["node"] | {"moves": CHARGING}}]
FADING = {
    "harvest": {"values": [0, 1], "probabilities": [0.6, 0.4], "timing": "arrived"},
    "channel": {"values": [1, 2], "transition": [[0.9, 0.1], [0.2, 0.8]]},
    "battery": {"capacity": 5},
    "mode": [{"cost": 2, "success": [0.1, 0.9]}],
    "objective": {"discount": 1},
    "sees": {"channel": "on-try", "battery": [3]},
}
ONE = {"threads": 1}


def seeing(tables=FADING, **sees):
    return tables | {"sees": sees}


def glimpse_of(state):
    return state.through, state.harvest_state, state.packet_state, state.channel_state, state.stage, state.battery


def scrambled(actions):
    """A policy that hangs on every part of a glimpse."""
    return lambda glimpse: zlib.crc32(repr(glimpse).encode()) % 1009 % actions


def twins_life(tables, run, realization, act, seed=0):
    states = (each[realization].tolist() for each in (run.harvest_state, run.packet_state, run.channel_state))
    start, luck = int(run.battery[realization, 0]), twins.stream(seed, LUCK, realization)
    return zip(*twins_seeing.Node(tables).live(act, start, list(zip(*states, strict=True)), luck), strict=True)


@pytest.mark.parametrize("tables", CASES)
def test_an_environment_steps_as_its_twin(tables):
    envs, run = fastmc.make_vector_env(tables, 3, horizon=40), fastmc.simulate(tables, "greedy", horizon=40, **ONE)
    tries = np.random.default_rng(0).integers(envs.scenario.actions, size=(41, 3))
    steps = [envs.reset(seed=0), *(envs.step(actions) for actions in tries)]
    pairs = set()
    for i in range(3):
        given = iter(tries[:, i].tolist())
        glimpses, actions, rewards, _ = twins_life(tables, run, i, lambda _, given=given: next(given))
        assert [step[1][i] for step in steps[1:]] == pytest.approx(rewards, abs=1e-12)
        allowed = [step[-1]["action_mask"][i, action] for step, action in zip(steps, tries[:, i], strict=False)]
        assert (tries[:, i] * allowed).tolist() == list(actions)
        shown = ((step[0][i], *step[-1]["state"][i], *step[-1]["action_mask"][i]) for step in steps)
        pairs |= set(zip(glimpses, shown, strict=False))
    # All that is shown is a function of the glimpse, and loses none of it.
    assert len({glimpse for glimpse, _ in pairs}) == len({shown[0] for _, shown in pairs}) == len(pairs)


@pytest.mark.parametrize("dense", [0, 2**22])
def test_a_controller_follows_its_links(monkeypatch, dense):
    monkeypatch.setattr(hidden, "DENSE_LINKS", dense)
    setup, rng = setup_of(Setup(Model(fastmc.load_scenario(FADING)), horizon=200)), np.random.default_rng(1)
    sight, count = setup.observations.sight, setup.observations.count
    links = [np.sort(rng.choice(count, size, replace=False)) for size in (0, 1, 2, 3, 7, count, 12, 0)]
    signals, starts = np.concatenate(links), np.cumsum([0, *map(len, links)])
    default = rng.integers(8, size=(sight.report_count, sight.view_count))
    controller = Controller(np.arange(8) % 2, default, starts, signals, rng.integers(8, size=len(signals)))
    run = fastmc.studies.simulation.with_hidden_state(setup, hidden.remembering(controller), 40)
    memory = default.ravel()[run.observation[:, 0]]
    for slot in range(200):
        assert (run.action[:, slot] == memory % 2).all()
        memory = controller.follow(memory, *np.divmod(run.observation[:, slot + 1], sight.view_count))


def test_the_bounds_are_those_of_the_node_that_sees_everything():
    everything = {key: value for key, value in FADING.items() if key != "sees"}
    rows = fastmc.sweep(FADING, methods="lp,offline,informed", realizations=50, **ONE).rows
    usual = fastmc.sweep(everything, methods="lp,offline,online", realizations=50, **ONE).rows
    assert [row.mean for row in rows] == [row.mean for row in usual]
    assert fastmc.simulate(FADING, "informed", realizations=50, **ONE).score.mean() == pytest.approx(rows[2].mean)


def test_a_grid_may_hide_state_at_some_points_only():
    options = {"methods": "informed,r-learning,greedy", "realizations": 32, "learn_steps": 200, **ONE}
    rows = fastmc.sweep(seeing(), vary={"sees.channel": ["now", "never"]}, **options).rows
    alone = fastmc.sweep(seeing(), **options | {"methods": "online,r-learning,greedy"}).rows
    alone += fastmc.sweep(seeing(channel="never"), **options).rows
    assert [row.mean for row in rows] == [row.mean for row in alone]


def test_a_method_is_valued_over_what_is_seen():
    rows = fastmc.evaluate(seeing(), "memoryless", vary={"sees.channel": ["now", "last"]}, **ONE).rows
    alone = fastmc.evaluate(seeing(channel="last"), "informed"), fastmc.evaluate(seeing(channel="last"), "memoryless")
    assert [row.mean for row in rows] == pytest.approx([each.value for each in alone])


def test_greedy_weighs_what_is_hidden_by_its_chances():
    """The second mode is the better in a bad channel, which is the usual one, and the first in a good one."""
    tables = FADING | {"mode": [{"cost": 1, "success": [0, 1]}, {"cost": 1, "success": 0.4}]}
    run = fastmc.simulate(seeing(tables, channel="never"), "greedy", realizations=20, **ONE)
    assert (run.action == 2 * (run.battery > 0)).all()
    run = fastmc.simulate(seeing(tables, channel="last"), "greedy", realizations=20, **ONE)
    assert (run.action[:, 1:] == (2 - run.channel_state[:, :-1]) * (run.battery[:, 1:] > 0)).all()


@pytest.mark.slow
@pytest.mark.parametrize("live", [False, True])
def test_a_users_q_learner_is_the_built_in_one(live):
    options = {"methods": "q-learning", "learners": {"mine": Q}, "realizations": 20, "live": live, **ONE}
    rows = fastmc.learn(FADING, steps=[50, 300], set={"objective.discount": 0.9}, **options).rows
    assert [row.mean for row in rows[::2]] == [row.mean for row in rows[1::2]]
    assert rows[0].mean != rows[2].mean


def test_a_learner_is_told_only_of_observations():
    q = fastmc.train(Q, seeing(channel="never", harvest="never", battery="never"), learn_steps=100, **ONE)
    assert q.shape == (1, 2, 2)  # Only whether the last try got through is seen, and so every action is allowed.
    assert np.isfinite(q).all()


def test_one_environment_is_gymnasiums_and_its_features_tell_observations_apart():
    check_env(fastmc.make_env(FADING), skip_render_check=True)
    envs = fastmc.make_vector_env(FADING, 2, observation="features")
    assert envs.feature_names == ("through", "last_channel", "last_channel_shown", "harvest", "battery")
    assert len(np.unique(envs.all_observations(), axis=0)) == len(envs.all_action_masks()) == 24


def test_an_environment_keeps_its_report_through_a_change():
    same = fastmc.make_vector_env(FADING, 20, then=FADING, at=5), fastmc.make_vector_env(FADING, 20)
    seen = [[envs.reset(seed=3)[0], *(envs.step(np.ones(20, int))[0] for _ in range(10))] for envs in same]
    assert np.array_equal(*seen)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "model-based"}, r"model-based is not for a node with state that \[sees\] hides"),
        ({"assume": {"battery.capacity": 4}}, "sees its state"),
        ({"methods": "offline", "set": {"battery.restart": 2}}, "offline is no bound"),
        ({"milp": 2}, "--milp checks offline, which sees everything"),
    ],
)
def test_what_needs_the_whole_state_is_refused(options, message):
    with pytest.raises(fastmc.InputError, match=message):
        fastmc.sweep(FADING, **options)


@pytest.mark.parametrize("tables", CASES[::2])
def test_a_users_function_is_followed_as_by_the_twin(tables):
    scenario = fastmc.load_scenario(tables)
    act, twin = scrambled(scenario.actions), twins_seeing.Node(tables)

    def offered(state):
        glimpse = glimpse_of(state)
        late = {1: "harvest", 3: "channel", 5: "battery"}
        now = [i for i in range(1, 6) if i not in late or twin.sees[late[i]] == "now" or twin.sees[late[i]] == [1]]
        like = next(s for s in twin.states if all(twin.glimpse(s, None)[i] == glimpse[i] for i in now))
        return act(glimpse) * twin.offers(like, act(glimpse))

    run = fastmc.simulate(scenario, offered, realizations=18, horizon=40, **ONE)
    for i in (0, 17):
        _, actions, rewards, unpaid = twins_life(tables, run, i, act)
        assert (run.action[i].tolist(), run.unpaid[i].tolist()) == (list(actions), list(unpaid))
        assert twin.sign * run.sent[i] == pytest.approx(rewards, abs=1e-12)
        assert run.score[i] == pytest.approx((run.sent[i] * 0.9 ** np.arange(41)).sum())


def wavering(state):
    return {0: 0.25, 1: 0.75} if state.through or state.channel == 2 else {0: 0.8, 1: 0.2}


TURNS_OFF = {"battery": {"capacity": 5, "idle": 0.1, "restart": 2, "boot": 1}, "prices": {"empty": 0.3, "down": 0.5}}
IDLES = {"battery": {"capacity": 5, "idle": 0.1}, "prices": {"empty": 0.3, "down": 0.5}}


@pytest.mark.parametrize("more", [{}, TURNS_OFF, IDLES, {"sees": {"forecast": 1, "battery": "never"}}])
def test_sampled_means_are_the_exact_scores(more):
    tables, policies = FADING | more, {"mine": lambda state: 0 if state.harvest == 0 else wavering(state)}
    options = {"methods": "online,memoryless,greedy", "policies": policies, "unaffordable": "wait", "horizon": 30}
    for row in fastmc.sweep(tables, realizations=20_000, **options, **ONE).rows:
        exact = fastmc.evaluate(tables, policies.get(row.method, row.method), horizon=30, unaffordable="wait", **ONE)
        assert abs(row.mean - exact.horizon_value) < 4 * row.std_error
    run = fastmc.simulate(tables, "greedy", realizations=50, **ONE)
    assert run.unpaid.any() and run.failed[run.unpaid].all()
    assert run.sent.mean(axis=1) == pytest.approx(run.score, abs=1e-12)


def test_a_live_controller_keeps_its_memory_between_marks():
    options = {"live": True, "methods": "online,r-learning", "realizations": 40, **ONE}
    whole, parts = (fastmc.learn(FADING, steps=steps, **options).rows for steps in ([90], [30, 60, 90]))
    for row, thirds in zip(whole, (parts[::2], parts[1::2]), strict=True):
        assert row.mean == pytest.approx(sum(each.mean for each in thirds) / 3)


def test_an_agents_answers_are_a_policy():
    envs = fastmc.make_vector_env(FADING, 1, observation="features")
    answers = envs.all_action_masks()[:, 1] & (envs.all_observations()[:, -1] == 1)
    by_function = fastmc.evaluate(FADING, lambda state: state.battery >= 3, **ONE)
    for policy in (answers, np.broadcast_to(np.arange(6) >= 3, (2, 1, 2, 6))):
        if policy.shape == (envs.scenario.states,):
            with pytest.raises(fastmc.InputError, match=r"reshape it to \(2, 3, 2, 2\)"):
                fastmc.evaluate(FADING, policy)
            policy = policy.reshape(2, 3, 2, 2)
        assert fastmc.evaluate(FADING, policy, **ONE).value == pytest.approx(by_function.value)


def test_a_hidden_counter_and_a_cost_that_would_tell_it_are_none():
    def moves(chains, stage, action):
        return fastmc.Move(action * (1 + stage.wear), action, {"wear": action, "turn": 1 - stage.turn})

    node, given = fastmc.Node(moves, ["wait", "send"], {"wear": 2, "turn": 2}), set()
    harvest = fastmc.Chain([0, 1], probabilities=[0.5, 0.5])
    scenario = fastmc.Scenario(harvest=harvest, capacity=3, node=node, discount=0.9, sees={"hidden": ["wear"]})
    fastmc.evaluate(scenario, lambda state: given.add((state.stage, state.cost, state.costs)) or 0, **ONE)
    assert given == {((None, turn), None, (0, None)) for turn in (0, 1)}
    hiding = fastmc.make_vector_env(scenario, 1, observation="features")
    assert hiding.all_action_masks()[:4, 1].tolist() == [False, True, True, True]
    assert hiding.feature_names == ("through", "harvest", "turn", "battery")


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda state: state.channel > 1, "What .sees. hides is None"),
        (lambda state: 2, "returns 2 in the observation with through 0"),
        (lambda state: {0: 0.5}, "add up to 1"),
        (lambda state: 1, "cannot afford action 1 in the observation with .* battery 0"),
        (np.broadcast_to(np.arange(6) >= 4, (2, 1, 2, 6)), "acts on what .sees. hides"),
        (np.zeros(7), r"in shape \(2, 3, 2, 3\) \(through, last_channel, harvest, battery\)"),
        ("policy.csv", "a row for each whole state"),
    ],
)
def test_a_bad_policy_is_refused(policy, message):
    with pytest.raises(fastmc.InputError, match=message):
        fastmc.simulate(seeing(channel="last", battery=[1, 3]), policy)
