"""What changes the meaning of a result's figures is in every format, and in what is stored."""

import csv
import json
import warnings
from functools import partial

import numpy as np
import pytest
from matplotlib.text import Text

import fastmc
from cases import shipped
from fastmc.model.files import example
from fastmc.report import caveats
from fastmc.studies.replays.recording import FLATTERS

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
TEXTS = ("table", "markdown", "latex", "html")
LIMITED = fastmc.load_scenario(shipped("scarce"), {"objective.discount": 1, "limits.power": 0.2})
SMALL = {"realizations": 20, "horizon": 50}


def ageing(price=0):
    def moves(chains, stage, action):
        return fastmc.Move(action, stage + 1 - price * action, 0 if action else min(stage + 1, 19))

    node = fastmc.Node(moves, ["wait", "send"], 20, better="lower")
    return fastmc.Scenario(harvest=fastmc.Chain.of("bernoulli", p=0.5), capacity=3, node=node, discount=1)


def drawn(result):
    return " ".join(" ".join(text.get_text() for text in fastmc.plot(result).findobj(Text)).split())


def replay(**options):
    np.savetxt("trace.csv", np.random.default_rng(0).integers(0, 3, 400), "%d")
    return fastmc.replay(LIMITED, "trace.csv", scale=1, realizations=4, methods="online,greedy", **options)


@pytest.mark.parametrize(
    "run",
    [
        partial(fastmc.solve, LIMITED),
        partial(fastmc.solve, LIMITED, methods="online,greedy"),
        partial(fastmc.sweep, LIMITED, methods="online,greedy", **SMALL),
        partial(fastmc.learn, LIMITED, live=True, steps=[20], realizations=20),
        replay,
    ],
)
def test_a_broken_limit_is_in_every_format(run, cli, no_figures):
    run(out="out")
    stored = fastmc.load_results("out")
    assert all("greedy breaks limits.power" in fastmc.table(stored, form) for form in TEXTS)
    assert 'caveat": "breaks limits.power' in fastmc.table(stored, "json")
    if isinstance(stored, fastmc.Result):
        for rows in (csv.DictReader(fastmc.table(stored, "csv").splitlines()), stored.to_frame().to_dict("records")):
            assert {row["method"] for row in rows if "breaks" in row["caveat"]} == {"greedy"}
        assert "Greedy (ignores the limits)" in drawn(stored)


def test_each_float_names_the_points_and_an_older_file_still_warns(tmp_path):
    result = fastmc.sweep(LIMITED, vary={"limits.power": [0.2, 9]}, methods="offline,online,greedy", **SMALL)
    latex = fastmc.table(result, "latex")
    for said in ("greedy breaks limits.power at limits.power=0.2.", "offline ignores the limits."):
        assert latex.count(said) == latex.count(r"\begin{table}") > 1
    document = result.to_dict()
    for row in document["rows"]:
        del row["caveat"]
    (tmp_path / "results.json").write_text(json.dumps(document))
    assert "greedy ignores the limits." in fastmc.table(fastmc.load_results(tmp_path), "latex")


def test_a_greedy_that_never_acts_is_named_and_has_no_share():
    network = {"network.nodes": 2, "network.channels": 1}
    for run in (
        partial(fastmc.solve, ageing()),
        partial(fastmc.solve, ageing(), methods="online,greedy"),
        partial(fastmc.sweep, ageing(), methods="online,greedy", **SMALL),
        partial(fastmc.sweep, ageing(), set=network, methods="bound,round-robin", **SMALL),
        partial(fastmc.sweep, ageing(), set=network, methods="bound", schedulers={"old": lambda s: s.stage}, **SMALL),
    ):
        with pytest.warns(fastmc.FastmcWarning, match="greedy never acts: it looks only at this slot"):
            text = fastmc.table(run())
        assert " never acts." in text and "minus" in text and "% of" not in text
    for run in (fastmc.evaluate, fastmc.simulate):
        with pytest.warns(fastmc.FastmcWarning, match="greedy never acts"):
            run(ageing(), "greedy")
    with warnings.catch_warnings(action="error"):
        assert fastmc.solve(ageing(0.01)).greedy_caveat is None


def test_greedy_never_acts_if_it_would_only_in_a_stage_that_waiting_does_not_reach():
    node = fastmc.Node(lambda chains, stage, act: fastmc.Move(act, stage * act, act - stage * act), ["wait", "go"], 2)
    scenario = fastmc.Scenario(harvest=fastmc.Chain([1]), capacity=1, node=node, discount=1)
    result = fastmc.solve(scenario, methods="online,greedy")
    assert (result.row("greedy").mean, result.row("greedy").caveat) == (0, "never acts")
    assert "Greedy (never acts)" in drawn(result)


def test_a_warning_about_the_figures_is_stored_with_them(tmp_path):
    for name, options in {"one": {}, "rows": {"methods": "online"}}.items():
        fastmc.solve(example("age"), set={"age.limit": 4}, out=tmp_path / name, **options)
        stored = fastmc.load_results(tmp_path / name)
        assert all("age.limit = 4 shapes" in fastmc.table(stored, form) for form in (*TEXTS[1:], "json"))
    assert "age.limit = 4 shapes" in fastmc.table(stored, "csv") and "age.limit = 4 shapes" in drawn(stored)


def test_a_flattering_replay_and_an_unmet_precision_are_caveats(cli):
    result = replay(train=0)
    assert FLATTERS in " ".join(result.notes) and "flatters" in fastmc.table(result, "markdown")
    for precision, short in ((1e-4, True), (0.5, False)):
        result = fastmc.sweep(shipped("scarce"), methods="offline", precision=precision, realizations=64, milp=0)
        assert bool(caveats.of_whole(result)) == short
