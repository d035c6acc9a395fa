"""Whole commands, from the start of the process to its end."""

import json
import math
import shutil
from functools import partial

from loky import cpu_count

from fastmc.methods import paths
from fastmc.paper.figures import P_H
from fastmc.studies.sampling import checking

from .peers import assembled, default_cbc
from .processes import FASTMC, TRIVIAL, run
from .race import Rival, Seconds, timed
from .work import HORIZON, point, scored

HEADLINE = "The headline sweep"
ASSEMBLED = "NumPy, plain Numba and QuantEcon"
FLOOR = "a trivial Numba process"


def headline(track, *more, times=1, **environment):
    size = "--realizations", times * track.size(2000, 64), "--horizon", HORIZON
    return partial(run, FASTMC, "sweep", *size, *more, **environment)


def floor(must, aim):
    run(*TRIVIAL)
    return Rival(FLOOR, partial(run, *TRIVIAL), 1, must, aim, ceiling=True)


def test_warm(track):
    assert "greedy" in headline(track)()
    track.race("commands", HEADLINE, headline(track), floor(2, 1.3), rounds=7)


def test_without_cbc(track):
    track.race("commands", f"{HEADLINE}, `--milp 0`", headline(track, "--milp", 0), floor(None, None))


def test_compiling(track, tmp_path):
    def first_run():
        shutil.rmtree(tmp_path / "cache", ignore_errors=True)
        headline(track, NUMBA_CACHE_DIR=str(tmp_path / "cache"))()

    track.race("commands", "Its first run, compiling", first_run, floor(9, 6), rounds=1)


def assembled_sweep(track, times=1, bounds=True):
    """A run that gives the peers' seconds for `times` the headline's realizations, once their means agree with ours.

    They run the headline's number on one core, and are credited with a perfect split over all the cores.
    """
    count, models = track.size(2000, 64), [point(p_h=p_h).model for p_h in P_H]

    def solve():
        return [assembled.online_policy(model) for model in models]

    def score():
        return [assembled.scores(*pair, count, HORIZON, 10_000, bounds) for pair in zip(models, online, strict=True)]

    online, rows = solve(), json.loads(headline(track, "--format", "json")())["rows"]
    for p_h, found in zip(P_H, score(), strict=True):
        for method, scores in found.items():
            (row,) = (row for row in rows if row["method"] == method and row["point"] == {"p_h": p_h})
            assert abs(scores.mean() - row["mean"]) <= 4 * math.hypot(row["std_error"], scores.std() / count**0.5)
    return lambda: Seconds((timed(solve) + times * timed(score)) / cpu_count())


def test_assembled(track):
    track.race("commands", HEADLINE, headline(track), Rival(ASSEMBLED, assembled_sweep(track)), rounds=3)


def test_assembled_at_a_hundred_times_the_size(track):
    times = track.size(100, 2)
    rival = Rival(f"{ASSEMBLED} (scaled up)", assembled_sweep(track, times), 1, 8, 15)
    track.race("commands", "The same sweep of 200,000 realizations", headline(track, times=times), rival, rounds=1)


def test_the_papers_method(track):
    """CBC supplies offline and lp. It is timed on a sample, on one core, and credited with a perfect split."""
    count, few, cores = track.size(2000, 64), track.size(8, 1), cpu_count()
    setups, policies = [point(p_h=p_h) for p_h in P_H], assembled_sweep(track, bounds=False)
    batches = [paths.draw(setup, 0, few) for setup in setups]
    programs = [p for setup, batch in zip(setups, batches, strict=True) for p in checking.programs(setup, batch, few)]
    optima = [value for setup, batch in zip(setups, batches, strict=True) for value in scored(setup, "offline", batch)]

    def solve():
        for (value, _), optimum in zip(default_cbc.solve(programs), optima, strict=True):
            assert math.isclose(value, optimum, rel_tol=1e-6)

    def theirs():
        return Seconds(policies() + timed(solve) * count / few / cores)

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
