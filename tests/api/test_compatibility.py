"""Every cell of the manual's table of what works with what, through the public functions."""

import runpy

import numpy as np
import pytest

import fastmc
from cases import HERE
from own_q import Q as LEARNER
from twins_physical import write

TABLE = runpy.run_path(str(HERE.parent / "docs" / "compatibility.py"))
SMALL = {"realizations": 16, "horizon": 8}
MANAGER = fastmc.Manager(lambda node: np.zeros(1), lambda memory, node, seconds, stored, harvested: 3.0)

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    joules = np.tile([0, 0, 0, 1, 2, 1], 12)
    return write(tmp_path_factory.mktemp("trace") / "joules.csv", joules, "energy [J]")


def reading(node):
    return {"column": 2, "levels": 2} | ({"period": 1} if "slot" in node else {"scale": 1})


def rule(node, usual="greedy"):
    return "fixed" if node is TABLE["STORE"] else usual


def study(node, trace, **options):
    if TABLE["usual_study"](fastmc.load_scenario(node)) == "replay":
        return fastmc.replay(node, trace, **reading(node), realizations=2, **{"methods": rule(node), **options}).rows
    return fastmc.sweep(node, learn_steps=9, **SMALL, **{"methods": "greedy", **options}).rows


def stepped(node, **options):
    environment = fastmc.make_env(node, **options)
    environment.reset(seed=1)
    return environment.step(environment.action_space.sample())


USES = {
    "solve": lambda node, trace: fastmc.solve(node, long_run=False).value,
    "evaluate": lambda node, trace: fastmc.evaluate(node, "greedy", long_run=False).value,
    "sweep": lambda node, trace: fastmc.sweep(node, methods="greedy", **SMALL).rows,
    "learn": lambda node, trace: fastmc.learn(node, steps=[9], methods="r-learning", **SMALL).rows,
    "train": lambda node, trace: len(fastmc.train(LEARNER, node, learn_steps=9)),
    "simulate": lambda node, trace: fastmc.simulate(node, "greedy", **SMALL).action.any(),
    "environment": lambda node, trace: stepped(node),
    "export": lambda node, trace: fastmc.to_prism(node),
    "fit": lambda node, trace: fastmc.fit(trace, base=node, **reading(node)).levels,
    "replay": lambda node, trace: (
        fastmc.replay(node, trace, **reading(node), methods=rule(node, "online"), realizations=2).rows
    ),
    "size": lambda node, trace: fastmc.size(node, trace, 2, target=0.1, methods=rule(node)).rows[0].found,
    "design": lambda node, trace: fastmc.design(node, trace, 2).years,
    "simulate-trace": lambda node, trace: fastmc.simulate(node, rule(node), trace=trace, **reading(node)).action.any(),
    "environment-trace": lambda node, trace: stepped(node, trace=trace, **reading(node)),
    "policies": lambda node, trace: study(node, trace, policies={"mine": lambda state: 0})[1],
    "learners": lambda node, trace: study(node, trace, learners={"mine": LEARNER})[1],
    "managers": lambda node, trace: study(node, trace, policies={"mine": MANAGER})[1],
    "schedulers": lambda node, trace: study(node, trace, schedulers={"mine": lambda state: state.battery})[1],
    "assume": lambda node, trace: study(node, trace, assume={"battery.efficiency": 0.8})[1],
    "milp": lambda node, trace: study(node, trace, methods="offline", milp=1),
}
COMPILING = ("train", "learners", "managers", "milp")  # or starting CBC


def test_the_page_is_that_of_the_code():
    assert TABLE["PAGE"].read_text() == TABLE["page"]() and USES.keys() == TABLE["USES"].keys()


@pytest.mark.parametrize("use", [pytest.param(use, marks=[pytest.mark.slow] * (use in COMPILING)) for use in USES])
@pytest.mark.parametrize("name", TABLE["NODES"])
def test_a_use_works_or_is_refused_for_its_reason(name, use, trace):
    node = TABLE["NODES"][name]
    if (reason := TABLE["refusal"](use, node)) is None:
        assert USES[use](node, trace)
        return
    with pytest.raises(fastmc.InputError) as refused:
        USES[use](node, trace)
    assert str(refused.value).endswith(reason.removeprefix("It"))


@pytest.mark.parametrize("section", TABLE["SECTIONS"])
@pytest.mark.parametrize("name", TABLE["NODES"])
def test_a_section_runs_or_is_refused_by_name(name, section, trace):
    node = TABLE["NODES"][name]
    changes = TABLE["SECTIONS"][section]["slot" in node]
    if reason := TABLE["clash"](section, node):
        assert section.strip("`[]").removeprefix("battery.") in reason
    elif "network" in section and name == "physical":  # It waits for a chain.
        with pytest.raises(fastmc.InputError, match="no harvest"):
            fastmc.sweep(node, set=changes)
    else:
        assert study(node, trace, set=changes)
