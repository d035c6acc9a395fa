"""A node that picks its rate, as whole commands on a year of hourly slots."""

from functools import partial

import pytest

from .processes import FASTMC, peak_megabytes, run
from .test_commands import floor
from .test_sizing import write_year

NODE = """
slot = "1 h"
[harvest]
rated = "45 mW"
[battery]
{store}
idle = "20 uA"
[rate]
cost = "120 mJ"
fastest = "15 s"
slowest = "2 h"
interval = "10 min"
steps = {{ "60 %" = "1 min", "20 %" = "10 min" }}
"""
STORES = {
    "a supercapacitor": 'capacity = "25 F"\nvoltage = "4.5 V"\ncutoff = "2 V"',
    "an 18650": 'capacity = "3000 mAh"\nvoltage = "3.7 V"',
}


def inputs(track, folder, store):
    write_year(folder / "sun.csv", track.size(365, 10))
    (folder / "node.toml").write_text(NODE.format(store=STORES[store]))
    return folder / "node.toml", folder / "sun.csv", "--column", 2


@pytest.mark.parametrize("store", STORES)
def test_six_methods(track, tmp_path, store):
    command = FASTMC, "replay", *inputs(track, tmp_path, store), "--train", 0
    assert {"offline", "online", "tuned", "steps", "fixed", "greedy"} <= set(run(*command).split())
    work = f"A year of `[rate]` on {store}, with all six methods"
    track.race("commands", work, partial(run, *command), floor(3, None))
    track.limit(f"{work}: peak memory", peak_megabytes(*command), "{:,.0f} MB", most=500)


@pytest.mark.parametrize("method", ["fixed", "steps"])
def test_least_panel(track, tmp_path, method):
    search = "--find", "harvest.rated", "--methods", method, "--target", 0.999
    command = FASTMC, "size", *inputs(track, tmp_path, "a supercapacitor"), *search
    assert method in run(*command)
    track.race("commands", f"The least panel for `{method}` over a year", partial(run, *command), floor(2, None))
