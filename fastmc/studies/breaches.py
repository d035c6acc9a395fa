"""Only `online` heeds [limits]. Notes, and the caveats of rows, say which other methods break one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from fastmc.methods import greedy
from fastmc.model import caps

from .grid import label
from .results import Row

if TYPE_CHECKING:
    from .problems.problem import Problem
    from .sampling.study import Study

ONCE = (
    "The best policies keep to states of their own, so the node picks one of them at the start. The limits then hold "
    "in the mean over many nodes, and not for each. To hold them for each, ease them or use [prices]."
)
ON_A_TRACE = (
    "online keeps the limits on the chain that was fitted to the training part, and may break them on the trace."
)
IGNORES, NEVER_ACTS = "ignores the limits", "never acts"
FIRST_LEARNER = "'s first learner"
Found = Sequence[tuple[Mapping[str, caps.Breaches], bool]]  # what `Problem.breaches` gives, for each point


def caveat(breaches: caps.Breaches | None, caution: str | None, unchecked: bool = False) -> str | None:
    """What is said of a method, after its name."""
    parts = [NEVER_ACTS] if caution and caution.startswith(greedy.NEVER_ACTS) else []
    if breaches:
        parts.append("breaks " + " and ".join(f"limits.{name}" for name in breaches))
    elif unchecked:
        parts.append(IGNORES)
    return " and ".join(parts) or None


def with_caveats(study: "Study", rows: Sequence[Sequence[Row]], found: Found) -> list[list[Row]]:
    """A method that keeps the limits on the scenario's chains may still break them on a trace, or after a change."""

    def marked(problem: "Problem", broken: Mapping[str, caps.Breaches], row: Row) -> Row:
        checked = row.method == "online" or (row.method in broken and not (problem.recording or problem.then))
        unchecked = not checked and bool(problem.scenario.limits)
        said = caveat(broken.get(row.method), problem.method_cautions.get(row.method), unchecked)
        return replace(row, caveat=said) if said else row

    points = zip(study.problems, rows, found, strict=True)
    return [[marked(problem, broken, row) for row in here] for problem, here, (broken, _) in points]


def _sentence(name: str, points: Mapping["Problem", caps.Breaches]) -> str:
    if not (broken := [problem for problem, breaches in points.items() if breaches]):
        return f"{name} keeps within them."
    first, more = broken[0], len(broken) - 1
    where = f"At {label(first.grid.point(first.index))}, " if first.grid.vary else ""
    others = f", and it breaks one at {more:,} more of the {len(points):,} points" if more else ""
    return f"{where}{caps.breaking(name, first.scenario, points[first])}{others}."


def notes(study: "Study", found: Found) -> list[str]:
    by_method, unchecked, once, followed = dict[str, dict["Problem", caps.Breaches]](), dict[str, None](), [], False
    for problem, (broken, tosses_once) in zip(study.problems, found, strict=True):
        if problem.scenario.limits:
            for name, breaches in broken.items():
                by_method.setdefault(name, {})[problem] = breaches
            known = {"online", *study.settings.hidden, *(name.removesuffix(FIRST_LEARNER) for name in broken)}
            unchecked |= {name: None for name in problem.methods if name not in known}
            once += [problem.index] if tosses_once else []
            followed |= "online" in problem.methods and problem.recording is not None
    told = ([ONCE + study.grid.where(once)] if once else []) + ([ON_A_TRACE] if followed else [])
    if by_method:
        sentences = (_sentence(name, points) for name, points in by_method.items())
        told.append(" ".join(["Only online heeds the limits on long-run figures.", *sentences]))
    if unchecked:
        told.append(f"These ignore the limits, and have no long-run figures to check here: {', '.join(unchecked)}.")
    return told
