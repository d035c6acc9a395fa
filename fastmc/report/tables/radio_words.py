"""A radio's policy in words: the battery levels at which it sends."""

import textwrap
from itertools import groupby, product

import numpy as np

from fastmc.model.policies import on_shape, while_on
from fastmc.model.scenario import price
from fastmc.report.words import WIDTH, columns, plain, share, state_names
from fastmc.studies.solution import Solution
from fastmc_kernels.layout import Array

LISTED_CHAIN_STATES = 40
LISTED_RUNS = 24
LISTED_PACKETS = 16


def _sends(actions: Array, portions: int) -> str:
    """Such as "2-3, 5" or, with portions, "1/4 at 1-2, all at 3-5"."""
    parts, level = [], 0
    for action, run in groupby(actions.tolist()):
        first, level = level, level + len(list(run))
        if action:
            levels = str(first) if level == first + 1 else f"{first}-{level - 1}"
            how_much = "" if portions == 1 else "all_at_" if action == portions else f"{action}/{portions}_at_"
            parts.append(how_much + levels)
    return ", ".join(parts) or "never"


def _listing(solution: Solution, actions: Array) -> list[str]:
    scenario = solution.scenario

    harvests, packets, gains = (state_names(chain) for chain in (scenario.harvest, scenario.packet, scenario.channel))
    states = product(*map(range, scenario.shape[:3]))
    body = [[harvests[h], packets[p], gains[c], plain(scenario.cost[p][c])] for h, p, c in states]
    header, *labels = columns(["harvest", "packet", "channel", "cost"], body, ())
    lines = [f"{header}  sends at battery levels"]
    for label, row in zip(labels, actions, strict=True):
        start, indent = label + "  ", " " * (len(label) + 2)
        sends = _sends(row, scenario.portions)
        text = textwrap.fill(sends, WIDTH, initial_indent=start, subsequent_indent=indent, break_on_hyphens=False)
        lines.append(text.replace("_", " "))  # The underscores kept each phrase on one line.
    return lines


def _summary(solution: Solution, actions: Array, greedy: Array) -> list[str]:
    scenario = solution.scenario
    body = []
    for p in np.unique(np.linspace(0, len(scenario.packet) - 1, LISTED_PACKETS).round().astype(int)):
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
    return [
        *columns(header, body, ()),
        "The level at which sending starts depends on the harvest and the channel.",
        "The whole policy is in --format csv, and --out DIR draws it.",
    ]


def radio_lines(solution: Solution, greedy: Array) -> list[str]:
    scenario = solution.scenario
    actions, greedy = (
        while_on(scenario, table).reshape(scenario.chain_states, -1) for table in (solution.policy, greedy)
    )
    held, more = int((actions < greedy).sum()), int((actions > greedy).sum())
    verdict = f"holds back in {held:,} of {actions.size:,} states" if held else "is greedy: it sends whenever it can"
    if price(scenario, "power"):  # Greedy may then hold back too.
        verdict = f"differs from greedy in {held + more:,} of {actions.size:,} states" if held + more else "is greedy"
    small = scenario.chain_states <= LISTED_CHAIN_STATES and (np.diff(actions) != 0).sum(axis=1).max() <= LISTED_RUNS
    return [
        f"The optimal policy {verdict}.",
        *(_listing(solution, actions) if small else _summary(solution, actions, greedy)),
    ]
