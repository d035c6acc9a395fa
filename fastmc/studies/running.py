"""Running a prepared study: its chunks, CBC beside them, and the result."""

import os
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from functools import partial

from fastmc.jobs.run import Place, run
from fastmc.methods import paths
from fastmc.methods.milp_pool import Pool, Solver
from fastmc.model.errors import FastmcWarning
from fastmc_kernels.launch import control

from . import agreement
from .agreement import MilpReport
from .planning import Prepared
from .results import Result, frozen, versions
from .rows import differs, horizon_note, point_rows
from .study import Study, ask_cbc

CHECKED_POINTS, CHECKED_EACH, CHECKED_SLOTS = 5, 2, 1_000
CHECK_WORKERS = 4
CHUNKS_AHEAD = 4  # With CBC at work, so that one hard program does not leave the other workers idle.


def _checked_points(study: Study) -> list[int]:
    """The points of the routine check, spread over the grid."""
    if study.horizon > CHECKED_SLOTS or not {"offline", "lp"} & set(study.plans[0].methods):
        return []
    return sorted({turn * (study.points - 1) // (CHECKED_POINTS - 1) for turn in range(CHECKED_POINTS)})


def _begin_check(study: Study, points: list[int], solver: Solver) -> Callable[[], MilpReport]:
    waits, count = [], min(CHECKED_EACH, study.realizations)
    for point in points:
        setup = study.setup(point)
        waits.append(ask_cbc(setup, paths.draw(setup, 0, count), count, solver, study.milp_seconds))
    return lambda: agreement.combined([wait()[0] for wait in waits])


def run_study(prepared: Prepared, place: Place, part: str = "study") -> Result:
    study, checkpoint, threads = prepared.study, place.checkpoint, min(control().threads, os.cpu_count() or 1)
    confidence = prepared.description["settings"]["confidence"]
    reports = [MilpReport(**saved) for saved in checkpoint.records(f"{part}.check")][:1] if checkpoint else []
    points = _checked_points(study) if prepared.check and not reports else []
    with closing(Pool(min(threads, CHECK_WORKERS) if points else threads)) as pool:
        if points:
            pool.warm_up()  # The workers load CBC while this process loads Numba.
        check = _begin_check(study, points, pool.solve) if points else None
        summaries = run(study, part, place, partial(study.begin, solver=pool.solve), CHUNKS_AHEAD if study.milp else 0)

        rows, differing = [], []
        for index, summary in enumerate(summaries):
            found = list(point_rows(study, index, summary, confidence, prepared.hidden))
            rows += found
            online = next((row for row in found if row.method == "online"), None)
            if online and not study.recording and differs(online, summary["online_value"]):
                differing.append((online, summary["online_value"]))
        software = versions()
        if check:
            reports.append(check())
            if checkpoint:
                checkpoint.append(f"{part}.check", asdict(reports[0]))

    milp = agreement.combined(reports + [MilpReport(**summary["milp"]) for summary in summaries if "milp" in summary])
    for caution in agreement.cautions(milp):
        warnings.warn(caution, FastmcWarning, stacklevel=1)
    notes = (horizon_note(study, differing),) if differing else ()
    settings = frozen(prepared.description["settings"])
    command = prepared.description["command"]
    return Result(command, tuple(rows), milp, notes, study.grid.scenario, settings, study.seed, software)
