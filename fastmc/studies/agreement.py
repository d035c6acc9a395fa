"""Comparing CBC's answers with the kernels'."""

from collections.abc import Sequence
from dataclasses import dataclass

from fastmc.methods.milp import Answer

AGREE_WITHIN = 1e-6


@dataclass(frozen=True)
class MilpReport:
    """What CBC made of the realizations that it was given.

    `max_gap` is the largest relative difference from the kernels, in the optimum or the LP bound.
    A realization that timed out or failed keeps the kernels' values.
    """

    solved: int = 0
    timed_out: int = 0
    max_gap: float = 0.0
    failed: int = 0
    problem: str = ""  # why the first failure failed


def compared(answers: Sequence[Answer], offline: Sequence[float], lp: Sequence[float]) -> MilpReport:
    gaps = [
        abs(theirs - ours) / (max(abs(theirs), ours) or 1)
        for answer, *kernels in zip(answers, offline, lp, strict=True)
        for theirs, ours in zip((answer.offline, answer.lp), kernels, strict=True)
        if theirs is not None
    ]
    statuses = [answer.status for answer in answers]
    solved, timed_out = statuses.count("solved"), statuses.count("timed_out")
    problems = (
        f"it could not be loaded ({answer.detail})" if answer.status == "unavailable" else answer.detail
        for answer in answers
    )
    failed = len(answers) - solved - timed_out
    return MilpReport(solved, timed_out, float(max(gaps, default=0)), failed, next(filter(None, problems), ""))


def combined(reports: Sequence[MilpReport]) -> MilpReport:
    return MilpReport(
        sum(report.solved for report in reports),
        sum(report.timed_out for report in reports),
        max((report.max_gap for report in reports), default=0.0),
        sum(report.failed for report in reports),
        next((report.problem for report in reports if report.problem), ""),
    )


def cautions(report: MilpReport) -> list[str]:
    found = []
    if report.max_gap > AGREE_WITHIN:
        found.append(
            f"CBC AND THE KERNELS DISAGREE, by a relative {report.max_gap:.2g}. One of them is wrong, so do not "
            "rely on the offline and lp rows. Please report it, with the output of --format json."
        )
    if report.failed:
        found.append(
            f"CBC gave no answer on {report.failed:,} realizations: {report.problem}. The kernels' values stand; "
            "--milp 0 turns CBC off."
        )
    return found
