"""The slowest of a seeded set of long batteries, since that is what a user meets."""

import warnings
from functools import partial

import pytest

import fastmc

from .long_batteries import KINDS, long_battery, restarting
from .processes import FASTMC, TRIVIAL, run
from .race import Rival, one_core, timed
from .runs import ROOT


def solved(scenario):
    with warnings.catch_warnings(action="ignore", category=fastmc.FastmcWarning):
        return fastmc.solve(scenario, threads=1)


@pytest.mark.parametrize("kind", ["power", "modes", "queue", "age"])
def test_a_long_battery(track, kind):
    command = FASTMC, "solve", ROOT / "bench" / "scenarios" / f"{kind}.toml", "--threads", 1
    ours = partial(run, *command, *track.size((), ("--set", "battery.capacity=100")))
    states = fastmc.load_scenario(command[2]).states
    run(*TRIVIAL), ours()
    rival = Rival("a trivial Numba process", partial(run, *TRIVIAL), must=8, ceiling=True)
    track.race("solvers", f"`fastmc solve` on a long battery: {kind}, with {states:,} states", ours, rival, rounds=1)


@pytest.mark.parametrize(("draw", "count", "what"), [(long_battery, 20, ""), (restarting, 10, " with a restart")])
def test_the_slowest_long_battery(track, draw, count, what):
    """Each solve values greedy too, and gives the long-run shares where it does so by default."""
    seeds = range(track.size(count, len(KINDS)))
    scenarios = [fastmc.load_scenario(draw(seed, *track.size((), (24,)))) for seed in seeds]
    run(*TRIVIAL), [solved(draw(seed, 1200)) for seed in range(track.size(len(KINDS), 0))]
    with one_core():
        seconds = [timed(partial(solved, scenario)) for scenario in scenarios]
    order, rival = sorted(seeds, key=seconds.__getitem__), Rival("a trivial Numba process", partial(run, *TRIVIAL))
    for rank, seed in (("median", order[len(order) // 2]), ("slowest", order[-1])):
        track.limit(f"`solve` on the {rank} of {len(seeds)} random long batteries{what}", seconds[seed], "{:.1f} s")
    slowest = scenarios[order[-1]]
    work = f"The slowest long battery{what}: {KINDS[order[-1] % len(KINDS)]}, with {slowest.states:,} states"
    rival = rival._replace(must=15, aim=8, ceiling=True)
    track.race("solvers", work, partial(solved, slowest), rival, rounds=3, pinned=True)
