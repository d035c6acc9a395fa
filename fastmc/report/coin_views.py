"""Where a solution tosses a coin: in words, as a table's columns, and in C."""

from collections.abc import Iterator
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from fastmc.model.scenario import CHAINS, kind_of, on_stages
from fastmc.studies.solution import Solution

from .words import columns, counted, printable

LISTED = 24


class Toss(NamedTuple):
    """The same coin at battery levels `first` to `last`. `line` numbers the chain states and the stages that are on."""

    line: int
    first: int
    last: int
    usual: int
    others: tuple[tuple[int, float], ...]  # each action, with its chance


def tosses(solution: Solution) -> Iterator[Toss]:
    if (coins := solution.coins) is None:
        return
    scenario = solution.scenario
    lines, levels = np.divmod(coins.states, scenario.capacity + 1)
    lines = lines // scenario.stages * on_stages(scenario) + lines % scenario.stages
    others = (
        tuple(zip(*pair, strict=True)) for pair in zip(coins.actions.tolist(), coins.chances.tolist(), strict=True)
    )
    runs = (levels - np.arange(len(levels))).tolist()
    keys = zip(runs, lines.tolist(), solution.policy[coins.states].tolist(), others, strict=True)
    for (_, line, usual, sides), run in groupby(zip(keys, levels.tolist(), strict=True), lambda pair: pair[0]):
        first, *later = (level for _, level in run)
        yield Toss(line, first, first + len(later), usual, tuple(side for side in sides if side[1]))


def coin_lines(solution: Solution) -> list[str]:
    assert solution.coins is not None
    scenario, kind, found, body = solution.scenario, kind_of(solution.scenario), list(tosses(solution)), []
    chains = [name for name in CHAINS if len(getattr(scenario, name)) > 1]
    stage = [kind.words.stage] if kind.stages > 1 else []

    def named(action: int) -> str:
        if scenario.radio:
            return (
                "drop" if not action else "send" + (f" {action}/{scenario.portions}" if scenario.portions > 1 else "")
            )
        return printable(kind.names[action]) if kind.names else f"spend {action}"

    for toss in found[:LISTED]:
        *states, own = np.unravel_index(toss.line, (*scenario.shape[:3], kind.stages))
        cells = []
        for name in chains:
            amounts, state = getattr(scenario, name).amounts, states[CHAINS.index(name)]
            cells.append(f"{amounts[state]:g}" + (f" (state {state})" if len(set(amounts)) < len(amounts) else ""))
        cells += [str(own + kind.words.first_stage)] if stage else []
        levels = f"{toss.first}" + (f"-{toss.last}" if toss.last > toss.first else "")
        odds = ", ".join(f"{named(action)} with chance {chance:.6g}" for action, chance in toss.others)
        body.append([*cells, levels, f"{odds}, or else {named(toss.usual)}"])
    where = counted(len(solution.coins.states), "state")
    title = f"One toss at the start decides in {where}." if solution.coins.once else f"It tosses a coin in {where}."
    more = ["The rest are in --format csv."] if len(found) > LISTED else []
    return [title, *columns([*chains, *stage, "battery", "action"], body, (len(chains) + len(stage) + 1,)), *more]


def coin_columns(solution: Solution) -> dict[str, dict[int, float]]:
    """Each column's cells, by the row's number among the states in which the node is on."""
    table, word = dict[str, dict[int, float]](), "once" if solution.coins and solution.coins.once else "coin"
    for toss in tosses(solution):
        start = toss.line * (solution.scenario.capacity + 1)
        for number, side in enumerate(toss.others, 1):
            for name, cell in zip(("action", "chance"), side, strict=True):
                cells = table.setdefault(f"{word}_{name}" + (f"_{number}" if number > 1 else ""), {})
                cells.update(dict.fromkeys(range(start + toss.first, start + toss.last + 1), cell))
    return table


class HeaderCoin(NamedTuple):
    """What a C header has of the coin. Under limits it takes one, even if this policy never tosses it."""

    meanings: dict[str, str]  # by the parameter's name
    parameter: str = ""
    code: str = ""  # statements that return the coin's action, where it decides


def header_coin(solution: Solution, line: str) -> HeaderCoin:
    """`line` is the variable that has `Toss.line`."""
    if not solution.scenario.limits:
        return HeaderCoin({})
    code = ""
    for toss in tosses(solution):
        levels = f"battery == {toss.last}u"
        if toss.first < toss.last:
            levels = (f"battery >= {toss.first}u && " if toss.first else "") + f"battery <= {toss.last}u"
        for (action, chance), bound in zip(toss.others, accumulate(side[1] for side in toss.others), strict=True):
            code += f"    if ({line} == {toss.line}u && {levels} && coin < {max(round(bound * 2**32), 1)}ul)\n"
            code += f"        return {action}u; /* with chance {chance:.6g} */\n"
    when = "once, at the start, and kept" if solution.coins and solution.coins.once else "afresh in each slot"
    meaning = f"32 random bits, drawn {when}. The limits hold only if they are uniform."
    return HeaderCoin({"coin": meaning}, ", uint32_t coin", code or "    (void)coin;\n")
