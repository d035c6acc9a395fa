"""A policy in the shape that its node's people know, and where it tosses a coin: for tables, figures and C alike."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, product
from typing import NamedTuple

import numpy as np

from fastmc.model.kinds.own import counters
from fastmc.model.policies import on_axes, while_on
from fastmc.model.scenario import CHAINS, Scenario, chains_of, kind_of, on_stages
from fastmc.model.tables import Model
from fastmc.studies.solution import Solution
from fastmc_kernels.layout import Array

from .units import units_of
from .words import columns, counted, printable, state_names

LISTED_TOSSES = 24
IMPOSSIBLE = -1  # as an action


class Cases(NamedTuple):
    """The chain states that a policy tells apart. A chain on which it does not depend is left out.

    Of named counters, the longest is the `stage`, and the others count as chains.
    """

    chains: list[str]
    labels: list[tuple[str, ...]]
    actions: Array  # [case, stage, battery]
    sizes: list[int]  # of `chains`
    stage: str  # its name, or nothing if there is one stage

    def title(self, case: int, part: slice = slice(None)) -> str:
        pairs = list(zip(self.chains, self.labels[case], strict=True))[part]
        return ", ".join(f"{chain} {label}" for chain, label in pairs)

    def some(self, most: int) -> Array:
        """Up to `most` cases. The longest chains give up states first, so that a short one shows all of its own."""
        return some_of_each(self.sizes, most)


def possible_stages(scenario: Scenario) -> Array:
    """Whether some moves lead from the start to each of the node's own stages."""
    from scipy.sparse import csgraph, csr_array

    moves, own = Model(scenario).moves, on_stages(scenario)
    allowed, starts = moves.cost <= scenario.capacity, np.arange(scenario.stages)[:, None] % own
    ends = np.stack([moves.stage[allowed], moves.failure_stage[allowed]]) % own
    starts = np.broadcast_to(np.broadcast_to(starts, allowed.shape)[allowed], ends.shape)
    links = csr_array((np.ones(ends.size), (starts.ravel(), ends.ravel())), (own, own))
    return np.isin(np.arange(own), csgraph.breadth_first_order(links, 0, return_predecessors=False))


def by_counters(solution: Solution, in_units: bool = False) -> tuple[dict[str, list[str]], Array]:
    """The labels along each chain and counter on which the policy depends, and its actions over those and the battery.

    The action is IMPOSSIBLE where no moves lead to the counters' values. `in_units` names a physical scenario's
    harvests by what they yield in a slot.
    """
    scenario, named = solution.scenario, counters(solution.scenario)
    labels = dict(zip(CHAINS, map(state_names, chains_of(scenario)), strict=True))
    if in_units:
        labels["harvest"] = state_names(chains_of(scenario)[0], units_of(scenario).energy)
    labels |= {name: list(map(str, range(size))) for name, size in named.items()}
    actions = while_on(scenario, solution.policy)
    if named:
        actions = np.where(possible_stages(scenario)[:, None], actions, IMPOSSIBLE)
        actions = actions.reshape(*on_axes(scenario).values())
    for axis, name in reversed(list(enumerate(labels))):
        merged = actions.max(axis, keepdims=True)
        if ((actions == merged) | (actions == IMPOSSIBLE)).all():
            actions = merged.squeeze(axis)
            del labels[name]
    return labels, actions


def cases_of(solution: Solution, in_units: bool = False) -> Cases:
    (labels, actions), kind = by_counters(solution, in_units), kind_of(solution.scenario)
    stage = kind.words.stage if kind.stages > 1 else ""
    if named := counters(solution.scenario):
        stage = max((name for name in labels if name in named), key=named.__getitem__, default="")
        actions = np.moveaxis(actions, list(labels).index(stage), -2) if stage else actions[..., None, :]
        labels.pop(stage, None)
    table = actions.reshape(-1, *actions.shape[-2:])
    return Cases(list(labels), list(product(*labels.values())), table, list(map(len, labels.values())), stage)


def age_thresholds(scenario: Scenario, cases: Cases) -> Array | None:
    """[case, battery]: the age from which the node updates, or 0 for never. None unless that says all."""
    sends = cases.actions > 0
    if not scenario.age or scenario.actions > 2 or (sends[:, :-1] > sends[:, 1:]).any():
        return None
    return np.where(sends.any(axis=1), sends.argmax(axis=1) + 1, 0)


def some(count: int, most: int) -> Array:
    """Up to `most` of the indices below `count`, evenly spread."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def some_of_each(sizes: Sequence[int], most: int) -> Array:
    """Up to `most` flat indices into an array of this shape, which form a grid."""
    counts = [min(size, most) for size in sizes]
    while math.prod(counts) > most:
        counts[counts.index(max(counts))] -= 1
    chosen = np.zeros(1, int)
    for size, count in zip(sizes, counts, strict=True):
        chosen = (chosen[:, None] * size + some(size, count)).ravel()
    return chosen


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
    stage = counters(scenario) or ({kind.words.stage: kind.stages} if kind.stages > 1 else {})

    def name_of(action: int) -> str:
        if scenario.radio and not action:
            return "drop"
        if scenario.radio:
            return f"send {action}/{scenario.portions}" if scenario.portions > 1 else "send"
        return printable(kind.names[action]) if kind.names else f"spend {action}"

    for toss in found[:LISTED_TOSSES]:
        states = np.unravel_index(toss.line, (*scenario.shape[:3], *stage.values()))
        cells = []
        for name in chains:
            amounts, state = getattr(scenario, name).amounts, states[CHAINS.index(name)]
            cells.append(f"{amounts[state]:g}" + (f" (state {state})" if len(set(amounts)) < len(amounts) else ""))
        cells += [str(own + kind.words.first_stage) for own in states[3:]]
        levels = f"{toss.first}" + (f"-{toss.last}" if toss.last > toss.first else "")
        odds = ", ".join(f"{name_of(action)} with chance {chance:.6g}" for action, chance in toss.others)
        body.append([*cells, levels, f"{odds}, or else {name_of(toss.usual)}"])
    where = counted(len(solution.coins.states), "state")
    title = f"One toss at the start decides in {where}." if solution.coins.once else f"It tosses a coin in {where}."
    more = ["The rest are in --format csv."] if len(found) > LISTED_TOSSES else []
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
