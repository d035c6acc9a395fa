"""The kernels on the paper's node, against their slow twins."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit

import fastmc
import twins
from cases import plain, random_scenario
from fastmc.methods import model_based, paths, q_learning
from fastmc.methods.greedy import greedy_policy
from fastmc.methods.registry import METHODS
from fastmc.methods.setups import Setup
from fastmc.model.alias import alias_row
from fastmc.model.learning import Learning
from fastmc.model.tables import Model, padded
from fastmc.solver import evaluation, iterate
from fastmc.studies.sampling.summary import layout, moments_of
from fastmc_kernels.chains import alias_draw
from fastmc_kernels.lanes import load, spread, store
from fastmc_kernels.streams import load_stream, next_word

SEED, FIRST, SIZE = 2**63 + 5, 48, 19
LANES_TO_CHECK = (0, 7, 18)


def prepared(scenario, horizon=0, **learning):
    model = Model(fastmc.load_scenario(scenario))
    return Setup(model, horizon=horizon, seed=SEED, learning=Learning(**learning)), twins.Node(scenario)


def twin_path(setup, node, purpose, index, slots):
    return node.path(setup.scoring[:3], twins.stream(SEED, purpose, FIRST + index), slots)


def scores(setup, method):
    totals = np.zeros(32)
    paths.score(METHODS[method], setup, paths.draw(setup, FIRST, SIZE), totals)
    return totals


def test_generators_give_their_published_output():
    @njit
    def words(state, out):
        stream = load_stream(state, 0)
        for i in range(len(out)):
            stream, word = next_word(stream)
            store(out, i, word)

    published = [641, 1573767, 3222811527, 3517856514, 836907274, 4247214768, 3867114732, 1355841295]
    out = np.zeros((8, 16), np.uint32)
    words(np.arange(1, 5, dtype=np.uint32).repeat(16).reshape(1, 4, 16), out)
    assert out.T.tolist() == [published] * 16
    assert list(itertools.islice(twins.xoshiro([1, 2, 3, 4]), 8)) == published
    assert list(itertools.islice(twins.split_mix(1234567), 2)) == [6457827717110365317, 3203168211198807973]


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.lists(st.sampled_from([0, 0, 1e-300, 1e-12, 1e-9]) | st.floats(1e-3, 1), min_size=1, max_size=20).filter(any))
def test_alias_tables_hold_each_chance_to_32_bits(weights):
    row = np.array(weights) / sum(weights)
    shift = (len(row) - 1).bit_length()
    words = np.zeros(1 << shift, np.int64)
    for column, entry in enumerate(alias_row(row.tolist(), shift)):
        cut, alias = divmod(entry, 1 << shift)
        words[column] += cut
        words[alias] += (2**32 >> shift) - cut
    assert not words[len(row) :].any()
    assert ((words[: len(row)] > 0) == (row > 0)).all()
    assert np.abs(words[: len(row)] - row * 2**32).max() <= 1 + (row * 2**32 < 1).sum()


@njit
def draw_with(table, shift, words, out):
    store(out, 0, alias_draw(table, shift, spread(0, np.uint32), load(words, 0)))


@pytest.mark.parametrize("row", [[0.1, 0.9, 0], [0, 1], [1, 0], [1 / 3, 1 / 3, 1 / 3, 0, 0], [0] * 17 + [0.5, 0.5, 0]])
def test_words_at_the_ends_of_their_range_draw_a_possible_state(row):
    shift = (len(row) - 1).bit_length()
    table, out = padded(alias_row(row, shift), np.uint32), np.zeros(16, np.uint32)
    for words in np.array([*range(32), *range(2**32 - 32, 2**32)], np.uint32).reshape(4, 16):
        draw_with(table, np.uint32(shift), words, out)
        assert all(row[state] > 0 for state in out)
        assert out.tolist() == [twins.alias_pick(table, len(row), 0, int(word)) for word in words]


@pytest.mark.parametrize("seed", range(8))
def test_paths_and_rollouts(seed):
    setup, node = prepared(random_scenario(seed, most=6), horizon=40)
    drawn, greedy = paths.by_realization(paths.draw(setup, FIRST, SIZE).paths.states, SIZE), scores(setup, "greedy")
    for i in LANES_TO_CHECK:
        battery, path = twin_path(setup, node, twins.REALIZATION, i, 41)
        assert [node.chain_states[x] for x in drawn[i]] == path
        assert greedy[i] == pytest.approx(node.follow(node.greedy(), battery, path), rel=1e-13)


def test_transitions_are_drawn_with_their_chances():
    scenario = random_scenario(3, most=6)
    run = fastmc.simulate(scenario, "greedy", realizations=4000, horizon=100)
    for name in twins.CHAINS:
        states, matrix = getattr(run, f"{name}_state"), np.array(scenario[name]["transition"])
        counts = np.zeros_like(matrix)
        np.add.at(counts, (states[:, :-1], states[:, 1:]), 1)
        expected = counts.sum(axis=1, keepdims=True) * matrix
        assert (np.abs(counts - expected) <= 4.5 * np.sqrt(expected * (1 - matrix)) + 1e-6).all()


@pytest.mark.parametrize("seed", range(24))
def test_offline_is_the_best_schedule_and_lp_the_linear_program(seed):
    scenario = random_scenario(seed, [0.9, 1, 0.5][seed % 3], capacity={20: 70, 21: 300}.get(seed))
    short, node = prepared(scenario, horizon=6)
    long, _ = prepared(scenario, horizon=30)
    offline, lp = scores(short, "offline"), scores(long, "lp")
    for i in LANES_TO_CHECK:
        battery, path = twin_path(short, node, twins.REALIZATION, i, 31)
        assert offline[i] == pytest.approx(node.brute_force(battery, path[:7]), rel=1e-12)
        assert lp[i] == pytest.approx(node.linear_program(battery, path), rel=1e-7, abs=1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_both_layouts_of_the_offline_recursions_agree(seed, monkeypatch):
    setup, _ = prepared(random_scenario(seed, [0.95, 1][seed % 2], capacity=seed % 16), horizon=60)
    found = []
    for passes in (-1, 10**6):
        monkeypatch.setattr("fastmc.methods.offline.SMALL_PASSES", passes)
        found.append([scores(setup, method)[:SIZE] for method in ("offline", "lp")])
    assert found[0][0].tolist() == found[1][0].tolist()
    assert found[0][1] == pytest.approx(found[1][1], rel=1e-13)


@pytest.mark.parametrize("seed", range(12))
def test_on_every_realization_lp_beats_offline_beats_each_policy(seed):
    setup, _ = prepared(random_scenario(seed, [0.95, 1][seed % 2]), horizon=80)
    batch, totals = paths.draw(setup, 0, 64), {}
    for name, method in METHODS.items():
        if name in ("fixed-fraction", "constant"):
            continue
        totals[name] = np.zeros(64)
        if not hasattr(method, "train"):
            paths.score(method, setup, batch, totals[name])
        else:
            paths.roll_out(setup, batch, paths.table(next(method.train(setup, 0, 64, [300]))), totals[name])
    lp, offline = totals.pop("lp"), totals.pop("offline")
    assert (lp >= offline * (1 - 1e-13)).all()
    assert all((offline >= total * (1 - 1e-13)).all() for total in totals.values())


@pytest.mark.parametrize("decay", [None, 0.6])
@pytest.mark.parametrize("discount", [0.9, 1])
@pytest.mark.parametrize(("seed", "portions"), [(0, 1), (3, 1), (7, 1), (3, 2), (9, 4)])
def test_q_and_r_learning(seed, portions, discount, decay, monkeypatch):
    monkeypatch.setattr(q_learning, "TABULATED_VISITS", 5)  # so that both ways to a decayed alpha are used
    rates = {"epsilon": 0.2, "alpha": 0.4, "beta": 0.3, "alpha_decay": decay}
    setup, node = prepared(random_scenario(seed, discount, portions, capacity=7), **rates)
    marks = [0, 37, 600]
    for mark, policies in zip(marks, q_learning.train(setup, FIRST, SIZE, marks), strict=True):
        for i in LANES_TO_CHECK:
            streams = (twins.stream(SEED, purpose, FIRST + i) for purpose in (twins.EXPLORATION, twins.FREEZING))
            expected = node.q_learning(*twin_path(setup, node, twins.TRAINING, i, mark + 1), *streams, **rates)
            assert policies[i, : len(expected)].tolist() == expected


@pytest.mark.parametrize("seed", range(8))
def test_post_decision(seed):
    setup, node = prepared(random_scenario(seed, [0.9, 1][seed % 2]))
    for mark, policies in zip([20, 150], METHODS["post-decision"].train(setup, FIRST, SIZE, [20, 150]), strict=True):
        for i in LANES_TO_CHECK:
            expected = node.post_decision(twin_path(setup, node, twins.TRAINING, i, mark + 1)[1])
            assert policies[i, : len(expected)].tolist() == expected


@pytest.mark.parametrize("seed", range(8))
def test_model_based_is_optimal_for_the_model_it_counted(seed):
    check_model_based(random_scenario(seed, [0.95, 1][seed % 2], capacity=8))


def check_model_based(scenario):
    setup, node = prepared(scenario)
    *_, policies = model_based.train(setup, FIRST, SIZE, [5, 30])
    for i in LANES_TO_CHECK:
        believed = node.estimated(twin_path(setup, node, twins.TRAINING, i, 31)[1], model_based.PRIOR)
        best = fastmc.solve(believed, long_run=False).values
        reached = twins.Node(believed).values(policies[i, : len(best)])
        assert np.abs(reached - best).max() <= 3 * model_based.TOLERANCE * max(best.max(), 1)


@pytest.mark.parametrize("seed", range(4))
def test_model_based_on_a_chain_whose_rows_it_keeps_sparse(seed):
    rng, scenario = np.random.default_rng(seed), random_scenario(seed, [0.95, 1][seed % 2], capacity=5, most=2)
    scenario["harvest"] = {
        "values": rng.integers(3, size=11).tolist(),
        "transition": rng.dirichlet([0.3] * 11, 11).tolist(),
    }
    check_model_based(scenario)


@pytest.mark.parametrize("seed", range(8))
def test_exact_scores_over_a_horizon(seed):
    setup, node = prepared(random_scenario(seed, [0.9, 1][seed % 2]))
    policies = np.vstack([greedy_policy(setup.model), next(q_learning.train(setup, 0, 2, [50]))[:2]])
    for horizon in (0, 1, 12):
        expected = [node.expected_score(policy[: len(node.states)], horizon) for policy in policies]
        assert evaluation.expected_scores(setup.model, policies, horizon) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("discount", [0, 0.9, 1])
def test_averages_ahead_on_chains_of_two_periods(discount):
    three, two = np.roll(np.eye(3), 1, 1).tolist(), [[0, 1], [1, 0]]
    setup, node = prepared(plain(([0, 1, 2], three), ([1, 2], two), [1, 1], 0, discount))
    rewards = np.array([3.0, 1, 4, 1, 5, 9])
    joint = np.kron(*node.matrices[:2])
    expected = (1 - discount) * np.linalg.solve(np.eye(6) - discount * joint, rewards) if discount < 1 else [23 / 6] * 6
    assert iterate.average_ahead(setup.model, float(discount), rewards) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("count", [1, 3, 16, 17, 100, 1000])
def test_moments(count):
    data = np.random.default_rng(count).normal(1e6, 1, (2, 1008))
    centred = data[:, :count] - data[:, :count].mean(axis=1, keepdims=True)
    (aa, ab), (_, bb) = centred @ centred.T
    found = moments_of(data, count, layout(("online", "greedy"), (), 1).pairs)
    assert found == pytest.approx([count, *data[:, :count].mean(axis=1), aa, ab, bb], rel=1e-7, abs=1e-7)
