"""Whole commands, from the start of the process to its end, and the calls within them."""

import json
import math
import pickle
import shutil
import sys
from functools import partial
from statistics import median

from loky import cpu_count

import fastmc
from fastmc.methods import paths
from fastmc.paper.figures import P_H
from fastmc.studies.sampling import checking

from .peers import assembled, default_cbc
from .peers.plain import plain
from .processes import FASTMC, TRIVIAL, run
from .race import Rival, Seconds, timed
from .runs import ROOT
from .work import HORIZON, point, scored

HEADLINE = "The headline sweep"
ASSEMBLED = "NumPy, plain Numba and QuantEcon"
FLOOR = "a trivial Numba process"
STEPS = 10_000  # that a learner trains for by default


def headline(track, *more, times=1, **environment):
    size = "--realizations", times * track.size(2000, 64), "--horizon", HORIZON
    return partial(run, FASTMC, "sweep", *size, *more, **environment)


def floor(must, aim):
    run(*TRIVIAL)
    return Rival(FLOOR, partial(run, *TRIVIAL), 1, must, aim, ceiling=True)


def test_warm(track):
    assert "greedy" in headline(track)()
    track.race("commands", HEADLINE, headline(track), floor(1.15, 1), rounds=7)


def test_without_cbc(track):
    track.race("commands", f"{HEADLINE}, `--milp 0`", headline(track, "--milp", 0), floor(None, None))


def test_compiling(track, tmp_path):
    def first_run():
        shutil.rmtree(tmp_path / "cache", ignore_errors=True)
        headline(track, NUMBA_CACHE_DIR=str(tmp_path / "cache"))()

    trivial = floor(7, 6)  # With one round, a single slow start of that process would flatter the ratio.
    steady = trivial._replace(run=lambda: Seconds(median(timed(trivial.run) for _ in range(track.size(5, 1)))))
    track.race("commands", "Its first run, compiling", first_run, steady, rounds=1)


def peer_points():
    models = [point(p_h=p_h).model for p_h in P_H]
    return [assembled.Point(plain(m), tuple(m.dense), tuple(fastmc.to_discrete_dp(m.scenario))) for m in models]


def assert_agrees(theirs, rows):
    for p_h, found in zip(P_H, theirs, strict=True):
        for method, (mean, error) in found.items():
            (row,) = (row for row in rows if row["method"] == method and row["point"] == {"p_h": p_h})
            assert abs(mean - row["mean"]) <= 4 * math.hypot(row["std_error"], error)


def peer_process(track, folder, bounds=True):
    """The peers as a program of their own. Its first run, which is not timed, fills Numba's cache as ours did."""
    given = peer_points(), cpu_count(), track.size(2000, 64), HORIZON, STEPS, bounds
    (folder / "given").write_bytes(pickle.dumps(given))
    theirs = partial(run, sys.executable, "-m", assembled.__name__, folder / "given", PYTHONPATH=str(ROOT))
    assert_agrees(json.loads(theirs()), json.loads(headline(track, "--format", "json")())["rows"])
    return theirs


def test_process_against_process(track, tmp_path):
    rival = Rival(ASSEMBLED, peer_process(track, tmp_path))
    track.race("commands", f"{HEADLINE}, process against process", headline(track), rival)


def test_call_against_call(track):
    count = track.size(2000, 64)
    ours = partial(fastmc.sweep, realizations=count, horizon=HORIZON, threads=1)
    theirs = partial(assembled.sweep, peer_points(), 1, count, HORIZON, STEPS, True)
    assert_agrees(theirs(), ours().to_dict()["rows"])
    track.race("commands", f"{HEADLINE}, call against call", ours, Rival(ASSEMBLED, theirs), pinned=True)


def test_a_call_at_a_hundred_times_the_size(track):
    """The peers run the headline's realizations, and the part of their time that grows with those is scaled up."""
    count, times, points = track.size(2000, 64), track.size(100, 2), peer_points()
    ours = partial(fastmc.sweep, horizon=HORIZON, threads=1)
    assert_agrees(assembled.sweep(points, 1, count, HORIZON, STEPS, True), ours(realizations=count).to_dict()["rows"])

    def theirs():
        online = []
        solving = timed(lambda: online.extend(map(assembled.online_policy, points)))
        pairs = zip(points, online, strict=True)
        return Seconds(
            solving + times * timed(lambda: [assembled.scores(*p, count, HORIZON, STEPS, True) for p in pairs])
        )

    rival = Rival(f"{ASSEMBLED} (scaled up)", theirs)
    work = "The same call for 200,000 realizations"
    track.race("commands", work, partial(ours, realizations=times * count), rival, rounds=1, pinned=True)


def test_the_papers_method(track, tmp_path):
    """CBC supplies offline and lp. It is timed on a sample, on one core, and credited with a perfect split."""
    count, few, cores = track.size(2000, 64), track.size(8, 1), cpu_count()
    setups, policies = [point(p_h=p_h) for p_h in P_H], peer_process(track, tmp_path, bounds=False)
    batches = [paths.draw(setup, 0, few) for setup in setups]
    programs = [p for setup, batch in zip(setups, batches, strict=True) for p in checking.programs(setup, batch, few)]
    optima = [value for setup, batch in zip(setups, batches, strict=True) for value in scored(setup, "offline", batch)]

    def solve():
        for (value, _), optimum in zip(default_cbc.solve(programs), optima, strict=True):
            assert math.isclose(value, optimum, rel_tol=1e-6)

    def theirs():
        return Seconds(timed(policies) + timed(solve) * count / few / cores)

    default_cbc.solve(programs[:1])
    rival = Rival("the paper's method: a MILP in CBC (scaled up)", theirs, 1, 150, 300)
    track.race("commands", HEADLINE, headline(track), rival, rounds=2)


def test_reproduce(track, tmp_path):
    def reproduce(realizations):
        shutil.rmtree(tmp_path / "paper", ignore_errors=True)
        run(FASTMC, "reproduce", "--out", tmp_path / "paper", "--realizations", realizations)

    if not track.tiny:
        reproduce(16)  # compiles
    rival = Rival("the headline sweep", headline(track), must=10, ceiling=True)
    track.race("commands", "`fastmc reproduce`", partial(reproduce, track.size(2000, 16)), rival, rounds=1)
    assert (tmp_path / "paper" / "report.md").exists()
