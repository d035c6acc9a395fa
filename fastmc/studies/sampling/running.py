"""Running a study: its chunks, CBC beside them, and the result."""

import os
import warnings
from contextlib import closing

from fastmc.cbc import agreement
from fastmc.cbc.agreement import MilpReport
from fastmc.cbc.pool import Pool
from fastmc.jobs.run import Place, run
from fastmc.methods import paths
from fastmc.model.errors import FastmcWarning
from fastmc.model.scenario import Scenario
from fastmc.model.tables import tables_type
from fastmc_kernels.launch import control
from fastmc_kernels.layout import Tables

from .. import age_limit, breaches
from ..results import Result, frozen, versions
from . import checking, corrections, network_remarks, remarks
from .checking import Check
from .infeasible import run_feasible
from .precision import to_precision
from .rows import point_rows
from .study import Study
from .warming import warming

CHECKED_POINTS, CHECKED_EACH, CHECKED_SLOTS = 5, 2, 1_000
CHECKED_CHOICES = 5_000  # Slots times actions. Past this, CBC would only time out.
CHECK_WORKERS = 4
CHUNKS_AHEAD = 4  # With CBC at work, so that one hard program does not leave the other workers idle.


def _suits_cbc(scenario: Scenario, horizon: int) -> bool:
    small = tables_type(scenario) is Tables or scenario.actions * horizon <= CHECKED_CHOICES
    return small and not checking.objection(scenario)


def _checked_points(study: Study) -> list[int]:
    """The points of the routine check, spread over the grid."""
    if study.settings.horizon > CHECKED_SLOTS or not {"offline", "lp"} & set(study.plans[0].methods):
        return []
    spread = sorted({turn * (study.points - 1) // (CHECKED_POINTS - 1) for turn in range(CHECKED_POINTS)})
    return [point for point in spread if _suits_cbc(study.grid.at(point)[0], study.settings.horizon)]


def _begin_check(study: Study, point: int, pool: Pool) -> Check:
    setup, count = study.setup(point), min(CHECKED_EACH, study.settings.realizations)
    return checking.begin(setup, paths.draw(setup, 0, count), count, pool, study.settings.milp_seconds)


def run_study(study: Study, place: Place, part: str = "study") -> Result:
    return run_feasible(study, part, lambda feasible, name: _run(feasible, place, name))


def _run(study: Study, place: Place, part: str) -> Result:
    settings, checkpoint, threads = study.settings, place.checkpoint, min(control().threads, os.cpu_count() or 1)
    part = corrections.checkpoint_part(study, place, part)
    reports = [MilpReport(**saved) for saved in checkpoint.records(f"{part}.check")][:1] if checkpoint else []
    points = _checked_points(study) if settings.milp == "check" and not reports else []
    with closing(Pool(min(max(threads - 1, 1), CHECK_WORKERS) if points else threads)) as pool, warming(study):
        if points:
            pool.start()  # The workers load CBC while this process loads Numba.
        checks = [_begin_check(study, point, pool) for point in points]
        ahead = CHUNKS_AHEAD if settings.solved_by_cbc else 0
        if settings.precision:
            summaries, rows = to_precision(study, lambda job, name: run(job, f"{part}.{name}", place, pool, ahead))
        else:
            summaries = [study.completed(*each) for each in enumerate(run(study, part, place, pool, ahead))]
            rows = [list(point_rows(study, index, summary)) for index, summary in enumerate(summaries)]
        notes, software = remarks.horizon_notes(study, summaries, rows), versions()
        notes += remarks.regret_notes(study)
        if study.plans[0].family == "network":
            notes += network_remarks.start_notes(study, rows)
            warned = network_remarks.warn_of_ages(study.grid, rows, settings.horizon)
        else:
            warned = age_limit.warn_of_study(study, rows)
        if checks:
            reports.append(agreement.combined([check.wait()[0] for check in checks]))
            if checkpoint:
                checkpoint.append(f"{part}.check", agreement.as_dict(reports[0]))

    milp = agreement.combined(reports + [summary.milp for summary in summaries if summary.milp])
    cautions = agreement.cautions(milp) + remarks.sample_cautions(study, summaries) + study.warnings(summaries)
    for caution in cautions:
        warnings.warn(caution, FastmcWarning, stacklevel=1)
    if study.recording is None:
        notes += study.grid.unit_notes() + remarks.fitted_notes([study.grid.scenario, *study.grid.scenarios.values()])
    heeded, broken = breaches.study_notes(study)
    table = breaches.with_caveats(study, (row for found in rows for row in found), broken)
    notes, warned = notes + heeded, (*warned, *cautions)
    stored = frozen(study.description["settings"])
    dates = study.recording.dates if study.recording else None
    return Result(
        study.command, table, milp, notes, study.grid.scenario, stored, settings.seed, software, dates, warned
    )
