"""A policy in words: the battery levels at which the node takes each action."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby, product

import numpy as np

from fastmc.model.kinds.own import counters
from fastmc.model.policies import on_axes, on_shape, while_on
from fastmc.model.scenario import Scenario, chains_of, kind_of, price
from fastmc.report.policy_views import IMPOSSIBLE, Cases, age_thresholds, cases_of, possible_stages, some
from fastmc.report.words import WIDTH, columns, plain, printable, share, state_names
from fastmc.studies.solution import Solution
from fastmc_kernels.layout import Array

LISTED_LINES = 48
LISTED_RUNS = 12
RADIO_CHAIN_STATES, RADIO_RUNS, RADIO_PACKETS = 40, 24, 16  # the most that are listed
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


def _by_level(title: str, cases: Cases, table: Array) -> list[str]:
    """A number for each case and for as many battery levels as fit. A negative one is shown as -."""
    rows = cases.some(LISTED_LINES)
    for heading, levels, complete in _choices(table[rows]):
        if len(levels) > WIDTH:
            continue
        starts = columns([*cases.chains, heading], [[*cases.labels[row], ""] for row in rows], ())
        cells = [[str(n) if n >= 0 else "-" for n in line] for line in (levels, *table[rows][:, levels].tolist())]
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


def _runs(actions: Sequence[int]) -> Iterator[tuple[int, str]]:
    """Each run of an action other than waiting, with its battery levels."""
    level = 0
    for action, run in groupby(actions):
        first, level = level, level + len(list(run))
        if action:
            yield action, _span(first, level - first)


def _phrases(actions: Sequence[int], names: Sequence[str]) -> str:
    parts, named = [], 0
    for action, levels in _runs(actions):
        parts.append((f"{names[action]}\xa0at\xa0" if action != named else "") + levels)
        named = action
    return ", ".join(parts) or f"always {names[0]}"


def _beside_labels(keys: Sequence[str], labels: Sequence[Sequence[str]], heading: str, texts: list[str]) -> list[str]:
    """Each text is wrapped beside its labels. A no-break space keeps a phrase on one line."""
    header, *starts = (f"{line}  " if line else "" for line in columns(keys, labels, ()))
    lines = (
        textwrap.fill(text, WIDTH, initial_indent=start, subsequent_indent=" " * len(start), break_on_hyphens=False)
        for start, text in zip(starts, texts, strict=True)
    )
    return [header + heading, *(line.replace("\xa0", " ") for line in lines)]


def _listing(scenario: Scenario, cases: Cases, names: Sequence[str]) -> list[str] | None:
    words, staged, labels, texts = kind_of(scenario).words, bool(cases.stage), [], []
    if len(cases.actions) > LISTED_LINES or (np.diff(cases.actions) != 0).sum(axis=2).max() > LISTED_RUNS:
        return None
    for label, table in zip(cases.labels, cases.actions, strict=True):
        stage = words.first_stage
        for actions, alike in groupby(table, key=np.ndarray.tolist):
            count = len(list(alike))
            if actions[0] != IMPOSSIBLE:
                labels.append([*label, _span(stage, count)] if staged else label)
                texts.append(_phrases(actions, names))
            stage += count
            if len(texts) > LISTED_LINES:
                return None
    keys = [*cases.chains, cases.stage] if staged else cases.chains
    return _beside_labels(keys, labels, "actions, at battery levels", texts)


def _by_counters(solution: Solution, cases: Cases, names: Sequence[str]) -> list[str]:
    """Thresholds on the longest counter, if they say all. Otherwise, the ranges in which each action is taken."""
    acts = cases.actions > 0
    has_thresholds = len(names) == 2 and not (np.maximum.accumulate(acts, axis=1) & (cases.actions == 0)).any()
    if cases.stage and has_thresholds and len(acts) <= LISTED_LINES:
        firsts = np.where(acts.any(axis=1), acts.argmax(axis=1), -1)
        return _by_level(f"It takes {names[1]} from this {cases.stage} on (- is never):", cases, firsts)
    scenario, body = solution.scenario, []
    axes, possible = dict(list(on_axes(scenario).items())[3:]), possible_stages(scenario)[:, None]
    actions = np.where(possible, while_on(scenario, solution.policy), IMPOSSIBLE).reshape(-1, *axes.values())
    for action in np.unique(actions[actions != IMPOSSIBLE])[:LISTED_LINES]:
        places = np.nonzero(actions == action)[1:]
        spans = (_span(each.min(), each.max() - each.min() + 1) for each in places)
        body.append([names[action], share(len(places[0]) / (actions != IMPOSSIBLE).sum()), *spans])
    return [*columns(["action", "share of possible states", *axes], body), WHOLE]


def _node_lines(solution: Solution, best: Array, greedy: Array) -> list[str]:
    scenario, cases = solution.scenario, cases_of(solution)
    names = [printable(name) for name in kind_of(scenario).names or ()]
    if not names:
        return _by_level("It spends these energy units:", cases, cases.actions[:, 0])
    if (thresholds := age_thresholds(scenario, cases)) is not None:
        return _by_level("It updates from this age on (- is never):", cases, np.where(thresholds, thresholds, -1))
    if lines := _listing(scenario, cases, names):
        return lines
    if counters(scenario):
        return _by_counters(solution, cases, names)
    ours, theirs = (np.bincount(policy, minlength=len(names)) / len(policy) for policy in (best, greedy))
    body = [[names[a], share(ours[a]), share(theirs[a])] for a in np.flatnonzero(ours + theirs)[:LISTED_LINES]]
    return [*columns(["action", "share of states", "under greedy"], body), WHOLE]


def _sends(actions: Sequence[int], portions: int) -> str:
    """Such as "2-3, 5" or, with portions, "1/4 at 1-2, all at 3-5"."""
    parts = []
    for action, levels in _runs(actions):
        how_much = "all" if action == portions else f"{action}/{portions}"
        parts.append(f"{how_much}\xa0at\xa0{levels}" if portions > 1 else levels)
    return ", ".join(parts) or "never"


def _radio_summary(scenario: Scenario, actions: Array, greedy: Array) -> list[str]:
    body = []
    for p in some(len(scenario.packet), RADIO_PACKETS):
        ours, theirs = (
            table.reshape(on_shape(scenario))[:, p].reshape(-1, scenario.capacity + 1) for table in (actions, greedy)
        )
        sending = (ours > 0).any(axis=1)
        firsts = (ours > 0).argmax(axis=1)[sending]
        span = f"{firsts.min()} to {firsts.max()}" if sending.any() else "never"
        body.append(
            [
                f"{scenario.packet.amounts[p]:.5g}",
                share((ours > 0).mean()),
                share(((ours == 0) & (theirs > 0)).mean()),
                share((theirs == 0).mean()),
                span,
            ]
        )
    header = ["packet", "states that send", "hold back", "cannot afford", "starts at battery level"]
    remark = "The level at which sending starts depends on the harvest and the channel."
    return [*columns(header, body, ()), remark, WHOLE]


def _radio_lines(solution: Solution, best: Array, greedy: Array) -> list[str]:
    scenario, actions = solution.scenario, best.reshape(solution.scenario.chain_states, -1)
    if scenario.chain_states > RADIO_CHAIN_STATES or (np.diff(actions) != 0).sum(axis=1).max() > RADIO_RUNS:
        return _radio_summary(scenario, actions, greedy)
    harvests, packets, gains = map(state_names, chains_of(scenario))
    states = product(*map(range, scenario.shape[:3]))
    labels = [[harvests[h], packets[p], gains[c], plain(scenario.cost[p][c])] for h, p, c in states]
    texts = [_sends(row, scenario.portions) for row in actions.tolist()]
    return _beside_labels(["harvest", "packet", "channel", "cost"], labels, "sends at battery levels", texts)


def policy_lines(solution: Solution, greedy: Array) -> list[str]:
    scenario = solution.scenario
    best, greedy = (while_on(scenario, policy).ravel() for policy in (solution.policy, greedy))
    differing, held = int((best != greedy).sum()), int((best < greedy).sum())
    verdict = f"differs from greedy in {differing:,} of {len(best):,} states" if differing else "is greedy"
    if scenario.radio and not price(scenario, "power"):  # At a price, greedy may hold back too.
        verdict = f"holds back in {held:,} of {len(best):,} states" if held else "is greedy: it sends whenever it can"
    lines = (_radio_lines if scenario.radio else _node_lines)(solution, best, greedy)
    return [f"The optimal policy {verdict}.", *lines]
