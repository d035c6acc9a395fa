"""What must stay with a result's figures in every format, since they mean something else without it."""

import math
from collections.abc import Iterable, Iterator

from fastmc.studies import breaches
from fastmc.studies.design import Design
from fastmc.studies.grid import FITTED, label
from fastmc.studies.results import Result
from fastmc.studies.sampling.remarks import BEST_MEAN
from fastmc.studies.solution import Evaluation, Solution

from .tables.sheet import Block, Prose, Table, Term

NAMED_POINTS = 6
FLATTERED = "Any plan or learner was fitted to the scored trace, which flatters it."
# The notes that are caveats, by their first words, so that the stored results of any release have them.
BRIEFS = {
    FITTED[:40]: "These are the figures of a chain fitted to a trace, and a chain has no seasons.",
    BEST_MEAN[:40]: "Regret is counted from the policy with the best long-run mean.",
    breaches.ONCE[:40]: "The limits hold in the mean over many nodes, and not for each.",
    breaches.ON_A_TRACE[:40]: "online keeps the limits on the fitted chain, and may break them on the trace.",
    "Whatever plans or learns was fitted to": FLATTERED,
    "The bound is a long-run mean, and": "The bound is a long-run mean, and the schedulers' start still shows.",
}


def of_rows(result: Result) -> list[str | None]:
    """Releases up to 0.3 stored only notes, which do not name every point at which a limit is broken."""
    found = [row.caveat for row in result.rows]
    if not any(found) and any(" breaks limits." in note or "ignore the limits" in note for note in result.notes):
        return [None if row.method == "online" else breaches.IGNORES for row in result.rows]
    return found


def of_methods(thing: object) -> list[str]:
    """A sentence for each method and caveat, with the points at which it holds."""
    if isinstance(thing, Solution):
        return [f"greedy {thing.greedy_caveat}."] if thing.greedy_caveat else []
    if isinstance(thing, Evaluation):
        return [note for note in thing.notes if " breaks limits." in note]
    if not isinstance(thing, Result):
        return []
    varied, points = thing.settings["vary"], dict[str, dict[str, None]]()
    for row, caveat in zip(thing.rows, of_rows(thing), strict=True):
        if caveat:
            points.setdefault(f"{row.method} {caveat}", {})[label({key: row.point[key] for key in varied})] = None
    count, sentences = len({tuple(row.point[key] for key in varied) for row in thing.rows}), []
    for said, where in points.items():
        more = f"; and at {len(where) - NAMED_POINTS:,} more points" if len(where) > NAMED_POINTS else ""
        named = "; ".join(list(where)[:NAMED_POINTS])
        sentences.append(f"{said}." if len(where) == count else f"{said} at {named}{more}.")
    return sentences


def _is_imprecise(result: Result) -> bool:
    allowed = result.settings.get("precision", math.inf)
    halves = ((row.ci_high - row.mean, row.mean) for row in result.rows if row.ci_high is not None)
    return any(half > allowed * abs(mean) * (1 + 1e-9) for half, mean in halves)


def _finding(warning: str) -> str:
    """Its first sentence, and the point that it is about, without the advice."""
    first, *rest = warning.removesuffix(".").split(". ")
    return ". ".join([first, *(each for each in rest if each.startswith("This is at "))]) + "."


def of_whole(thing: object) -> list[str]:
    """Those that the command line gives in full, as notes and warnings."""
    if not isinstance(thing, Result | Solution | Evaluation | Design):
        return []
    found = [brief for start, brief in BRIEFS.items() if any(start in note for note in thing.notes)]
    if isinstance(thing, Result) and {row.method for row in thing.rows} <= {"greedy", "offline", "lp", "steps"}:
        found = [brief for brief in found if brief != FLATTERED]
    found += map(_finding, getattr(thing, "warnings", ()))
    if isinstance(thing, Result) and _is_imprecise(thing):
        found.append("Some intervals are wider than the precision that was asked for.")
    return found


def column(result: Result) -> list[str] | None:
    """For CSV and frames: all that bears on each row."""
    whole = of_whole(result)
    own = ([f"{row.method} {said}."] if said else [] for row, said in zip(result.rows, of_rows(result), strict=True))
    cells = [" ".join(each + whole) for each in own]
    return cells if any(cells) else None


def added_to(sheet: Iterable[Block], thing: object) -> Iterator[Block]:
    """A document's tables are copied one at a time, so each has the methods' caveats."""
    methods = of_methods(thing)
    for block in sheet:
        if isinstance(block, Table):
            block = block._replace(notes=[*block.notes, *(Term("", said) for said in methods)])
        yield block
    yield Prose([*(Term(said, "") for said in methods), *(Term("", said) for said in of_whole(thing))])
