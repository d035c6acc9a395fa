"""A physical node's limit on power and price of energy, which do not move with its energy unit."""

import re
from dataclasses import replace

import pytest

import fastmc

NODE = {
    "slot": "10 s",
    "harvest": {"values": ["1 mW"]},
    "battery": {"capacity": "8 mJ", "voltage": "2 V"},
    "mode": [{"cost": "2 mJ"}],
}


@pytest.mark.parametrize("capacity", ["8 mJ", "100 mJ"])
@pytest.mark.parametrize("limit", ["50 uW", "0.05mW", "25 uA"])
def test_a_limit_is_a_power(capacity, limit):
    """50 uW for 10 s pay for a quarter of a send, and a further joule for 500 more."""
    solution = fastmc.solve(NODE, set={"battery.capacity": capacity, "limits.power": limit})
    assert solution.value == pytest.approx(0.25)
    lines = [line.split() for line in fastmc.table(solution).splitlines()]
    assert ["power", "50", "uW", "500", "per", "J"] in lines and ["mean", "power", "50", "uW", "200", "uW"] in lines
    assert "limits.power = 50 uW (it has 200 uW)" in " ".join(solution.notes)


@pytest.mark.parametrize("price", ["0.2 per mJ", "200/J", "0.4 per 2 mJ", "200perJ"])
def test_a_price_is_for_an_amount_of_energy(price):
    result = fastmc.solve(NODE, set={"prices.power": price}, vary={"battery.capacity": "8,100mJ"}, methods="online")
    assert [row.mean for row in result.rows] == pytest.approx([0.6, 0.6])


@pytest.mark.parametrize(
    ("key", "given"),
    [
        *(("limits.power", given) for given in (0.5, "0.5", "3 mJ", "-1 uW", True)),
        *(("prices.power", given) for given in (0.5, "2 mJ", "2 per W", "-2 per J", "2 per 0 J", "1e999 per J")),
    ],
)
def test_anything_else_is_refused_by_name(key, given):
    section = key.partition(".")[0]
    for source, changes in ((NODE, {key: given}), (NODE | {section: {"power": given}}, None)):
        with pytest.raises(fastmc.InputError, match=key):
            fastmc.load_scenario(source, set=changes)


def test_a_replaced_section_is_neither_misread_nor_brought_back():
    scenario = fastmc.load_scenario(NODE | {"limits": {"power": "50 uW"}})
    with pytest.raises(fastmc.InputError, match="load_scenario"):
        replace(scenario, limits={"power": 3})
    assert fastmc.load_scenario(replace(scenario, limits=None), set={"battery.capacity": "9 mJ"}).limits is None


def test_the_nearest_limit_that_can_be_met_is_advised_as_a_power():
    node = NODE | {
        "mode": [{"cost": "2 mJ", "success": 0.7}],
        "age": {"limit": 30},
        "limits": {"age": 1, "power": "50 uW"},
    }
    with pytest.raises(fastmc.InputError) as refusal:
        fastmc.solve(node)
    advice = dict(re.findall(r"can be met is (\S+) = ([\d.]*\d(?: uW)?)", str(refusal.value)))
    assert float(advice["limits.power"].removesuffix(" uW")) == pytest.approx(200, rel=1e-3)
    solution = fastmc.solve(node, set=advice | {"limits.age": float(advice["limits.age"])})
    assert solution.value == pytest.approx(1 / 0.7, rel=1e-4)
