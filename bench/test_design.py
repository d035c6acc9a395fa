"""A design review and a size at a risk, on twenty years of made-up hours."""

import json
import sys
from datetime import datetime, timedelta
from functools import partial

import numpy as np
import pytest

import fastmc
from fastmc.studies.replays.rate_trials import RateTrials
from fastmc.studies.replays.source import Source

from .peers import years_loop
from .processes import FASTMC, TRIVIAL, peak_megabytes, run
from .race import Rival

FIRST = "2001-01-01"
PARTS = {
    "panels": {"1 W": 4, "2 W": 6, "5 W": 11, "10 W": 20},
    "stores": {f"{3400 * count} mAh": 5 * count for count in (1, 2, 3, 4, 6)},
}
CELL = {"capacity": "6800 mAh", "voltage": "3.7 V", "idle": "40 mW", "efficiency": 0.8}
FLAT = {"slot": "1 h", "harvest": {"rated": "3 W"}, "battery": CELL}
ROUTER = FLAT | {"site": {"latitude": 45, "tilt": 60}, "battery": CELL | {"charge_above": "0 C"}, "parts": PARTS}
RATE = {"cost": "2.5 J", "fastest": "1 min", "slowest": "2 h"}
NODES = {
    "a steady load": ROUTER,
    "`tuned`": ROUTER | {"rate": RATE},
    "stated steps": ROUTER | {"rate": RATE | {"steps": {"80 %": "2 min", "50 %": "10 min"}}},
}


@pytest.fixture
def trace(track, tmp_path):
    days, random = track.size(7305, 1096), np.random.default_rng(0)
    hours = np.arange(24 * days)
    season = -np.cos(2 * np.pi * (hours + 240) / 8766)
    height = 0.28 * season - 0.67 * np.cos(2 * np.pi * (hours + 0.5) / 24)
    sun = 900 * height.clip(0) * random.uniform(0.05, 1, days).repeat(24)
    air = 12 + 11 * season + random.normal(0, 3, days).repeat(24)
    first = datetime.fromisoformat(FIRST)
    rows = (f"{first + timedelta(hours=hour)},{sun[hour]:.1f},{air[hour]:.1f}" for hour in hours.tolist())
    (tmp_path / "sun.csv").write_text("\n".join(["time,GHI [W/m2],air temperature [C]", *rows]))
    return tmp_path / "sun.csv"


@pytest.mark.parametrize("node", NODES)
def test_a_review(track, trace, tmp_path, node):
    command = FASTMC, "design", fastmc.save_scenario(NODES[node], tmp_path / "node.toml"), trace, "--column", 2
    assert len(json.loads(run(*command, "--format", "json"))["pairs"]) == 20
    run(*TRIVIAL)
    work = f"`fastmc design` on 20 years, with tilt, frost and 20 pairs of parts: {node}"
    rival = Rival("a trivial Numba process", partial(run, *TRIVIAL), must=6, ceiling=True)
    track.race("commands", work, partial(run, *command), rival, rounds=3)
    track.limit(f"Peak memory of that review of {node}", peak_megabytes(*command), "{:,.0f} MB", most=1000)


def test_the_search_at_a_risk(track, trace):
    """The command also reads the times, checks the light, and replays its answer, none of which the peer does."""
    node, source = fastmc.load_scenario(FLAT), Source(trace, 2)
    supply = source.supply(source.series(), node)
    theirs = partial(years_loop.at_risk, supply.rates, FIRST)

    def ours():
        supply.samples.cache.clear()
        return RateTrials(node, supply, "battery.capacity", 0, {"target": 1}).odds("fixed").size(0.1)

    assert ours() == pytest.approx(theirs(), rel=0.01)
    rival = Rival("bisection over a plain Numba loop for each year", theirs, must=1)
    track.race("peers", "The search for a store at a risk, in 20 years", ours, rival, rounds=15, pinned=True)


def test_the_command_at_a_risk(track, trace, tmp_path):
    node = fastmc.save_scenario(FLAT, tmp_path / "node.toml")
    ours = partial(run, FASTMC, "size", node, trace, "--column", 2, "--risk", 0.1, "--format", "json")
    theirs = partial(run, sys.executable, years_loop.__file__, trace, FIRST)
    assert json.loads(ours())["rows"][0]["found"] == pytest.approx(float(theirs()), rel=0.01)
    rival = Rival("bisection over a plain Numba loop for each year", theirs, must=1)
    track.race("peers", "`fastmc size --risk` on 20 years, process against process", ours, rival)
