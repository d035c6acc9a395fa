"""The policy of any node but a radio, in words."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from fastmc.model.policies import while_on
from fastmc.model.scenario import Scenario, kind_of, on_stages
from fastmc.report.policy_views import Cases, age_thresholds, cases_of
from fastmc.report.words import WIDTH, columns, printable, share
from fastmc.studies.solution import Solution
from fastmc_kernels.layout import Array

LISTED_LINES = 48
LISTED_RUNS = 12
WHOLE = "The whole policy is in --format csv, and --out DIR draws it."


def _span(first: int, count: int) -> str:
    return f"{first}" if count == 1 else f"{first}-{first + count - 1}"


def _choices(table: Array) -> Iterator[tuple[str, list[int], bool]]:
    """Ever fewer battery levels to show, each with its heading and whether it tells all."""
    last = table.shape[1] - 1
    yield "battery:", list(range(last + 1)), True
    yield "from battery:", [0, *(np.flatnonzero(np.diff(table).any(axis=0)) + 1).tolist()], True
    for step in (digit * 10**power for power in range(9) for digit in (1, 2, 5)):
        if last // step < WIDTH:
            yield "battery:", [*range(0, last, step), last], False


def _by_level(title: str, cases: Cases, table: Array, zero: str) -> list[str]:
    """A number for each case and for as many battery levels as fit."""
    rows = cases.some(LISTED_LINES)
    for heading, levels, complete in _choices(table[rows]):
        if len(levels) > WIDTH:
            continue
        starts = columns([*cases.chains, heading], [[*cases.labels[row], ""] for row in rows], ())
        cells = [list(map(str, levels)), *([str(n or zero) for n in table[row, levels].tolist()] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        gap = min((WIDTH - len(starts[0]) - sum(widths)) // len(levels), 2)
        lines = [
            start.ljust(len(starts[0])) + "".join(map(str.rjust, line, (width + max(gap, 1) for width in widths)))
            for start, line in zip(starts, cells, strict=True)
        ]
        if not complete or len(rows) < len(table):
            lines.append(WHOLE)
        if gap > 0:
            break
    return [title, *lines]


def _runs(actions: Sequence[int], names: Sequence[str]) -> str:
    parts, level, named = [], 0, 0
    for action, run in groupby(actions):
        first, level = level, level + len(list(run))
        if action:
            parts.append((f"{names[action]}\xa0at\xa0" if action != named else "") + _span(first, level - first))
            named = action
    return ", ".join(parts) or f"always {names[0]}"


def _listing(scenario: Scenario, cases: Cases, names: Sequence[str]) -> list[str] | None:
    words, staged, labels, texts = kind_of(scenario).words, on_stages(scenario) > 1, [], []
    if len(cases.actions) > LISTED_LINES or (np.diff(cases.actions) != 0).sum(axis=2).max() > LISTED_RUNS:
        return None
    for label, table in zip(cases.labels, cases.actions, strict=True):
        stage = words.first_stage
        for actions, alike in groupby(table, key=np.ndarray.tolist):
            count = len(list(alike))
            labels.append([*label, _span(stage, count)] if staged else label)
            texts.append(_runs(actions, names))
            stage += count
            if len(texts) > LISTED_LINES:
                return None
    keys = [*cases.chains, words.stage] if staged else cases.chains
    header, *starts = (f"{line}  " if line else "" for line in columns(keys, labels, ()))
    lines = (
        textwrap.fill(text, WIDTH, initial_indent=start, subsequent_indent=" " * len(start), break_on_hyphens=False)
        for start, text in zip(starts, texts, strict=True)
    )
    return [f"{header}actions, at battery levels", *(line.replace("\xa0", " ") for line in lines)]


def policy_lines(solution: Solution, greedy: Array) -> list[str]:
    scenario, cases = solution.scenario, cases_of(solution)
    best, greedy = (while_on(scenario, policy).ravel() for policy in (solution.policy, greedy))
    differing = int((best != greedy).sum())
    verdict = f"differs from greedy in {differing:,} of {len(best):,} states" if differing else "is greedy"
    names, thresholds = [printable(name) for name in kind_of(scenario).names or ()], age_thresholds(scenario, cases)
    if not names:
        lines = _by_level("It spends these energy units:", cases, cases.actions[:, 0], "0")
    elif thresholds is not None:
        lines = _by_level("It updates from this age on (- is never):", cases, thresholds, "-")
    elif not (lines := _listing(scenario, cases, names) or []):
        ours, theirs = (np.bincount(policy, minlength=len(names)) / len(policy) for policy in (best, greedy))
        body = [[names[a], share(ours[a]), share(theirs[a])] for a in np.flatnonzero(ours + theirs)[:LISTED_LINES]]
        lines = [*columns(["action", "share of states", "under greedy"], body), WHOLE]
    return [f"The optimal policy {verdict}.", *lines]
