"""CBC against the kernels, on every kind of node that has a program."""

import numpy as np
import pytest

import fastmc
from cases_nodes import TIMINGS, node_file, random_node
from fastmc.cbc import program
from fastmc.methods import paths
from fastmc.methods.registry import METHODS
from fastmc.methods.setups import Setup
from fastmc.model.tables import Model
from fastmc.studies.sampling import checking

each = pytest.mark.parametrize


@each("timing", TIMINGS)
@each("battery", ["lossless", "drained"])
@each("kind", ["radio", "modes", "power", "own"])
def test_cbc_agrees(kind, battery, timing):
    for seed, discount in enumerate((0.9, 1)):
        scenario = random_node(kind, battery, timing, discount, seed=seed, stages=1, most=3)
        model = Model(fastmc.load_scenario(scenario))
        setup, totals = Setup(model, horizon=12, seed=seed), np.zeros(16)
        batch = paths.draw(setup, 0, 2)
        answers = [program.solve(posed, 20) for posed in checking.programs(setup, batch, 2)]
        for name in ["offline"] + ["lp"] * (battery == "lossless" and kind != "power"):
            paths.score(METHODS[name], setup, batch, totals)
            assert [getattr(answer, name) for answer in answers] == pytest.approx(totals[:2], 1e-6)


def test_cbc_can_supply_the_rows():
    job = {"vary": {"battery.idle": [0, 1]}, "realizations": 3, "horizon": 12, "methods": "offline"}
    by_cbc, by_kernels = (fastmc.sweep(node_file("fading"), milp=milp, **job) for milp in ("all", 0))
    assert by_cbc.milp.solved == 6 and by_cbc.milp.max_gap <= 1e-6
    assert [row.mean for row in by_cbc.rows] == pytest.approx([row.mean for row in by_kernels.rows], 1e-6)


@each("name", ["queue", "lossy"])
def test_cbc_is_refused_or_left_out_where_it_has_no_program(name, cli):
    cli("sweep", node_file(name), "--milp", 2).refused("one stage", "--milp 0")
    ran = cli("sweep", node_file(name), "--realizations", 16, "--learn-steps", 9, "--format", "json")
    assert ran.json["milp"]["solved"] == 0 and "lp" not in [row["method"] for row in ran.json["rows"]]
