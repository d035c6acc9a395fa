"""What a study's reader should know of its rows: the horizon's effect, and samples that are too poor."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..grid import label
from ..results import Row
from . import scoring
from .summary import FEW, Summary

if TYPE_CHECKING:
    from .study import Study

BEST_MEAN = (
    "Regret is counted from the policy with the best long-run mean. online and the learners aim at the discounted sum, "
    "so even online may fall behind it. To aim at the mean, set objective.discount to 1."
)


def regret_notes(study: "Study") -> tuple[str, ...]:
    return (BEST_MEAN,) if study.settings.live and any(each.scenario.discount < 1 for each in study.problems) else ()


def horizon_notes(study: "Study", summaries: Sequence[Summary], rows: Sequence[Sequence[Row]]) -> tuple[str, ...]:
    """A note if the horizon moves online's exact score by more than its interval reaches."""
    differing = []
    for index, (problem, summary) in enumerate(zip(study.problems, summaries, strict=True)):
        row = next((row for row in rows[index] if row.method == "online"), None)
        if row is None or row.ci_high is None or not problem.weighs_horizon:
            continue
        value, exact = summary.online_value, summary.online_exact
        if exact is None:  # A checkpoint need not have it.
            value, exact = scoring.online_figures(study.setup(index), problem)
        assert value is not None and exact is not None
        if abs(exact - value) > max(row.ci_high - row.mean, (study.settings.precision or 1e-6) * abs(value), 1e-9):
            differing.append((abs(exact - value), problem.index, exact, value))
    if not differing:
        return ()
    _, index, exact, value = max(differing)
    where = f" at {label(study.grid.point(index))}" if study.grid.vary else ""
    others = f" ({len(differing):,} points differ by more than their interval)" if len(differing) > 1 else ""
    return (
        f"online's exact score is {exact:.6g}{where}, and its value over the infinite horizon is {value:.6g}{others}. "
        f"Only {study.settings.horizon + 1:,} slots are scored, so the start battery and the cut-off matter, and "
        "another policy can edge past online. A longer --horizon closes the gap.",
    )


def odd_ones_out(summary: Summary, column: int) -> int | None:
    """The realizations that differ from the usual outcome, if they are too few for an interval to rest on."""
    count, usual = int(summary.moments[0]), max(summary.few.get(column, {}).values(), default=0)
    return count - usual if count > 1 and count - usual < min(FEW, usual) else None


def sample_cautions(study: "Study", summaries: Sequence[Summary]) -> list[str]:
    poor: dict[int, dict[str, int]] = {}
    for index, (problem, summary) in enumerate(zip(study.problems, summaries, strict=True)):
        for column in sorted(summary.few) if problem.has_chance else ():
            name, odd = problem.layout.columns[column].method, odd_ones_out(summary, column)
            if odd is not None and name not in study.settings.hidden:
                poor.setdefault(index, {}).setdefault(name, odd)
    if not poor:
        return []
    index, methods = next(iter(poor.items()))
    odd, count = max(methods.values()), int(summaries[index].moments[0])
    alike = f"{count - odd:,} or more of the" if odd else "all"
    return [
        f"Too few distinct outcomes for an interval: {', '.join(methods)} scored the same in {alike} {count:,} "
        "realizations, though the scenario has chance. If a rare event matters, the interval is too narrow. "
        "Raise --realizations, or take an exact value from `fastmc solve`."
        + study.grid.where([study.problems[point].index for point in poor])
    ]
