"""Running a study: its chunks, CBC beside them, and the result."""

import os
from contextlib import closing
from dataclasses import replace

from fastmc.cbc import agreement
from fastmc.cbc.agreement import MilpReport
from fastmc.cbc.pool import Pool
from fastmc.jobs.run import Place, run
from fastmc.methods import paths
from fastmc.model.errors import warn
from fastmc.model.tables import tables_type
from fastmc_kernels.launch import control
from fastmc_kernels.layout import Tables

from .. import breaches
from ..problems.problem import Problem, Remarks
from ..results import Result
from . import checking, infeasible, remarks
from .checking import Check
from .precision import to_precision
from .rows import point_rows
from .study import Study
from .warming import warming

CHECKED_POINTS, CHECKED_EACH, CHECKED_SLOTS = 5, 2, 1_000
CHECKED_CHOICES = 5_000  # Slots times actions. Past this, CBC would only time out.
CHECK_WORKERS = 4
CHUNKS_AHEAD = 4  # With CBC at work, so that one hard program does not leave the other workers idle.


def _suits_cbc(problem: Problem) -> bool:
    scenario = problem.scenario
    small = tables_type(scenario) is Tables or scenario.actions * problem.settings.horizon <= CHECKED_CHOICES
    return small and not problem.refusal("milp", scenario)


def _checked_points(study: Study) -> list[int]:
    """The points of the routine check, spread over the grid."""
    if study.settings.horizon > CHECKED_SLOTS or not {"offline", "lp"} & study.problems[0].methods.keys():
        return []
    spread = sorted({turn * (study.points - 1) // (CHECKED_POINTS - 1) for turn in range(CHECKED_POINTS)})
    return [point for point in spread if _suits_cbc(study.problems[point])]


def _begin_check(study: Study, point: int, pool: Pool) -> Check:
    setup, count = study.setup(point), min(CHECKED_EACH, study.settings.realizations)
    return checking.begin(setup, paths.draw(setup, 0, count), count, pool, study.settings.milp_seconds)


def run_study(study: Study, place: Place, part: str = "study") -> Result:
    """`part` names the study in the checkpoint."""
    opening = study.kind.opening_remarks(study)
    warn(opening.warnings)
    if slow := next(filter(None, (problem.slow_method() for problem in study.problems)), None):
        place.listener.say(f"Most of this run's time goes to {slow}, which --methods can leave out.")
    # A single point says so when it is solved.
    reasons = {each.index: why for each in study.problems if study.points > 1 and (why := each.infeasibility())}
    infeasible.require_some(study, reasons)
    feasible = replace(study, problems=[each for each in study.problems if each.index not in reasons])
    result = _run(feasible, place, f"{part}.feasible" if reasons else part)  # The points then have other numbers.
    return replace(result, rows=infeasible.all_rows(study, result.rows, reasons), notes=(*opening.notes, *result.notes))


def _run(study: Study, place: Place, part: str) -> Result:
    settings, threads = study.settings, min(control().threads, os.cpu_count() or 1)
    reports = [MilpReport(**saved) for saved in place.records(f"{part}.check")][:1]
    points = _checked_points(study) if settings.milp == "check" and not reports else []
    with closing(Pool(min(max(threads - 1, 1), CHECK_WORKERS) if points else threads)) as pool, warming(study):
        if points:
            pool.start()  # The workers load CBC while this process loads Numba.
        checks = [_begin_check(study, point, pool) for point in points]
        ahead = CHUNKS_AHEAD if settings.solved_by_cbc else 0
        if settings.precision:
            summaries, rows = to_precision(study, lambda job, name: run(job, f"{part}.{name}", place, pool, ahead))
        else:
            summaries = run(study if place.client else study.grouped(), part, place, pool, ahead)
            rows = [list(point_rows(*each)) for each in zip(study.problems, summaries, strict=True)]
        notes, warned = study.kind.remarks(study, summaries, rows)
        if checks:
            reports.append(agreement.combined([check.wait()[0] for check in checks]))
            place.save(f"{part}.check", agreement.as_dict(reports[0]))

    milp = agreement.combined(reports + [summary.milp for summary in summaries if summary.milp])
    warned = [*warned, *agreement.cautions(milp), *remarks.sample_cautions(study, summaries)]
    found = [problem.breaches(summary) for problem, summary in zip(study.problems, summaries, strict=True)]
    told = Remarks([*notes, *breaches.notes(study, found)], warned)
    return study.result(breaches.with_caveats(study, rows, found), told, study.description["settings"], milp)
