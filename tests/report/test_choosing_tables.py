"""`--only`, and `table(only=...)`."""

import pytest

import fastmc
from fastmc.model.files import example


@pytest.fixture(scope="module")
def queue():
    return fastmc.solve(fastmc.load_scenario(example("queue")), vary={"battery.capacity": [4, 8]})


def names_in(result):
    with pytest.raises(fastmc.InputError, match="no table 'dealy'") as error:
        fastmc.table(result, only="dealy")
    return str(error.value).removesuffix(".").partition("has: ")[2].split(", ")


@pytest.mark.parametrize(("form", "mark"), [("latex", r"\toprule"), ("markdown", "\n| :"), ("html", "<table")])
def test_each_name_gives_one_table_and_all_give_the_whole(queue, form, mark):
    names, mark = names_in(queue), mark.replace(":", "--")
    assert {"mean", "ratio", "delay", "dropped"} < set(names)
    assert all(fastmc.table(queue, form, only=[name]).count(mark) == 1 for name in names)
    assert fastmc.table(queue, form, only=names) == fastmc.table(queue, form)


def test_a_terminal_shows_a_table_that_it_would_leave_out(queue):
    assert "empty battery" in fastmc.table(queue, only="empty") and "empty battery" not in fastmc.table(queue)


def test_caveats_stay():
    scenario = fastmc.load_scenario(example("queue"), {"limits.power": 0.3})
    result = fastmc.solve(scenario, methods="online,greedy")
    assert "limit" in fastmc.table(result, "latex", only="delay")


def test_the_command(cli):
    out = cli("solve", "--only", "value", "--format", "markdown").out
    assert out == fastmc.table(fastmc.solve(), "markdown", only=["value"]) + "\n" and "```" not in out
    cli("solve", "--only", "values").refused("value, policy")
    cli("solve", "--only", ",").refused("empty")
    cli("sweep", "--only", "mean", "--format", "csv").refused("--only", "csv")
