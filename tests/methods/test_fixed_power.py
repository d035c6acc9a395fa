"""The rules of thumb for power control, where the harvest is too small for the energy unit."""

import re

import pytest

import fastmc

SPARSE = {
    "harvest": {"distribution": "bernoulli", "p": 0.1, "amount": 3},
    "battery": {"capacity": 6, "start": 2},
    "power": {"max": 4},
    "objective": {"discount": 1},
}
QUICK = {"realizations": 16, "horizon": 400}


def test_rules_that_never_spend_name_a_unit_in_which_they_do():
    with pytest.warns(fastmc.FastmcWarning, match="never spend.*0.3 units") as caught:
        coarse = fastmc.sweep(SPARSE, methods="fixed-fraction,constant,greedy", **QUICK)
    (message,) = (str(each.message) for each in caught if "never spend" in str(each.message))
    changes = {key: float(value) for key, value in re.findall(r"--set (\S+)=(\S+)", message)}
    fine = fastmc.sweep(SPARSE, set=changes, methods="fixed-fraction,constant,greedy", **QUICK)
    assert fine.row("greedy").mean == pytest.approx(coarse.row("greedy").mean)  # It is the same node.
    for name in ("fixed-fraction", "constant"):
        assert coarse.row(name).mean == 0 < fine.row(name).mean


@pytest.mark.filterwarnings("error:fixed-fraction")
def test_no_warning_where_they_spend_or_do_not_run():
    assert fastmc.sweep(SPARSE, methods="greedy", **QUICK).row("greedy").mean > 0
    half = {"harvest.p": 0.5, "harvest.amount": 1}
    assert fastmc.sweep(SPARSE, set=half, methods="constant", **QUICK).row("constant").mean > 0
