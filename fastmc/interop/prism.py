"""A scenario as a Markov decision process in the PRISM language.

Each chain is a module, so the model checker forms their product. A slot takes three steps: the action, the
battery's rule and the chains' move, the last two in the order of `harvest.timing`. An action is one command, whose
cost, chance and stages are expressions over the variables that they depend on.

A discount is a chance of stopping after each slot. At discount 1 a reward counts three times, since the long-run
mean is then taken over steps. With negative rewards Storm gives wrong totals, and may never finish a long-run mean.
So such rewards are raised by a constant, and a comment says what to take off the result.
"""

import json
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal, localcontext

import numpy as np

from fastmc.model import figures
from fastmc.model.chain import Chain
from fastmc.model.forecast import Windows
from fastmc.model.kinds.kind import MoveTable
from fastmc.model.moves import expected, gains
from fastmc.model.scenario import CHAINS, Scenario, chains_of, is_whole, kind_of, on_stages, price
from fastmc_kernels.layout import SLACK, Array

STEPS = 3
VARIABLES = (*CHAINS, "stage")
STRAIGHT = 1e-13  # of the largest entry: how far rounding may leave a row from a line
Piece = tuple[int, str]  # an expression, and the first value of a variable from which it holds


def _number(value: float) -> str:
    return f"{value:.0f}" if value == int(value) and abs(value) < 2**31 else repr(float(value))


def _pieced(variable: str, pieces: Sequence[Piece]) -> str:
    """By halving, so that a long table does not nest deeply."""
    if len(pieces) == 1:
        return pieces[0][1]
    half = len(pieces) // 2
    return f"({variable}<{pieces[half][0]} ? {_pieced(variable, pieces[:half])} : {_pieced(variable, pieces[half:])})"


def _line(start: float, slope: float, first: int) -> str:
    if slope == 0:
        return _number(start)
    if slope == 1 and start == int(start):
        return f"(stage{int(start) - first:+})" if start != first else "stage"
    since = f"(stage-{first})" if first else "stage"
    return f"({_number(start)} {'-' if slope < 0 else '+'} {_number(abs(slope))}*{since})"


def _lines(row: Array) -> Iterator[Piece]:
    """A row over the stages, in straight pieces. A backlog or an age then takes a few, however long it may grow."""
    values, noise, first = row.tolist(), STRAIGHT * float(np.abs(row).max()), 0
    while first < len(values):
        low, high, last = -np.inf, np.inf, first
        while last + 1 < len(values):  # Narrow the slopes that pass every entry so far.
            rise, run = values[last + 1] - values[first], last + 1 - first
            if max(low, (rise - noise) / run) > min(high, (rise + noise) / run):
                break
            low, high, last = max(low, (rise - noise) / run), min(high, (rise + noise) / run), last + 1
        if last - first < 2 and values[last] != values[first]:
            last, low, high = first, 0, 0
        rounded = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
        slope = 0.0 if low <= 0 <= high else next(each for each in rounded if low <= each <= high)
        yield first, _line(values[first], slope, first)
        first = last + 1


def expression(table: Array) -> str:
    """For a table over the last of harvest, packet, channel and stage."""
    if table.ndim == 1:
        return _pieced("stage", list(_lines(table)))
    changes = (table[1:] != table[:-1]).any(axis=tuple(range(1, table.ndim)))
    firsts = [0, *(np.flatnonzero(changes) + 1).tolist()]
    return _pieced(VARIABLES[-table.ndim], [(first, expression(table[first])) for first in firsts])


def _of_action(field: Array, action: int) -> Array:
    return field[..., action if field.shape[-1] > 1 else 0]


def _draw(variable: str, row: Sequence[float]) -> str:
    """The likeliest state takes up the rounding, so that the chances sum to 1 in exact arithmetic too."""
    chances = {state: Decimal(repr(chance)) for state, chance in enumerate(row) if chance}
    likeliest = max(chances, key=chances.__getitem__)
    with localcontext(prec=400):
        chances[likeliest] += 1 - sum(chances.values())
        return " + ".join(f"{chance.normalize():f}:({variable}'={state})" for state, chance in chances.items())


def _chain_module(name: str, chain: Chain) -> list[str]:
    states: dict[tuple[float, ...], list[int]] = {}
    for state, row in enumerate(chain.matrix):
        states.setdefault(row, []).append(state)
    lines = [
        f"// The states' values: {', '.join(map(_number, chain.amounts))}",
        f"module {name}_chain",
        f"  {name} : [0..{len(chain) - 1}] init {chain.start or 0};",
    ]
    if isinstance(chain, Windows):
        lines.append(f"  [start] true -> {_draw(name, chain.start_shares.tolist())};")
    elif chain.start is None:
        uniform = " + ".join(f"1/{len(chain)}:({name}'={state})" for state in range(len(chain)))
        lines.append(f"  [start] true -> {uniform};")
    for row, alike in states.items():
        guard = " | ".join(f"{name}={state}" for state in alike) if len(states) > 1 else "true"
        lines.append(f"  [move] {guard} -> {_draw(name, row)};")
    return [*lines, "endmodule", ""]


def _labels(scenario: Scenario) -> list[tuple[str, str]]:
    """For each action an identifier, and a comment that no name can end."""
    names = kind_of(scenario).names
    if names is None:
        return [(f"{'send' if scenario.radio else 'spend'}_{action}", "") for action in range(scenario.actions)]
    return [
        ("_".join([f"a{action}", *re.findall("[A-Za-z0-9]+", name[:30])]), f" // {json.dumps(name)}")
        for action, name in enumerate(names)
    ]


def _action(scenario: Scenario, table: MoveTable, action: int) -> str:
    """Its guard and its outcomes."""
    cost = expression(np.minimum(_of_action(table.cost, action), scenario.capacity + 1))
    guard, paid = (f" & battery>={cost}", f"(battery'=battery-{cost}) & ") if cost != "0" else ("", "")
    if _of_action(table.cost, action).min() < 0:
        guard, paid = f" & battery>=({cost})", f"(battery'=min(battery-({cost}), {figures.most_left(scenario)})) & "
    guard += " & !off" if scenario.restart and action else ""
    chance = expression(_of_action(table.success, action))
    won, lost = (
        paid + (f"(stage'={expression(_of_action(field, action))}) & " if on_stages(scenario) > 1 else "") + "(step'=1)"
        for field in (table.stage, table.failure_stage)
    )
    if won == lost or chance in ("0", "1"):
        return f"step=0{guard} -> {lost if chance == '0' else won};"
    return f"step=0{guard} ->\n      {chance} : {won}\n    + 1-{chance} : {lost};"


def _charged(scenario: Scenario, level: str) -> str:
    if not scenario.restart:
        return f"(battery'={level}) & "
    return f"(battery'={level}-(off & {level}>=restart ? boot : 0)) & (off'={level}<(off ? restart : 1)) & "


def _rest_of_slot(scenario: Scenario) -> list[str]:
    charges = [("", _charged(scenario, "floor(level)"))]
    if not is_whole(scenario):
        charges = [("(1-part)", charges[0][1]), ("part", _charged(scenario, "ceil(level)"))]
    ends = [("", 0)] if scenario.discount == 1 else [("discount", 0), ("(1-discount)", 5)]
    order = [("charge", charges), ("move", [("", "")])][:: -1 if scenario.timing == "arrived" else 1]
    lines = []
    for step, ((label, outcomes), then) in enumerate(zip(order, ([("", 2)], ends), strict=True), 1):
        branches = [
            f"{'*'.join(filter(None, (chance, onward))) or 1}:{change}(step'={following})"
            for chance, change in outcomes
            for onward, following in then
        ]
        lines.append(f"  [{label}] step={step} -> " + "\n    + ".join(branches) + ";")
    return lines + (["  [stop] step=5 -> true;"] if scenario.discount < 1 else [])


def _node_module(scenario: Scenario, table: MoveTable, labels: list[tuple[str, str]]) -> list[str]:
    uniform = scenario.battery_start is None and scenario.capacity > 0
    lines = [
        "module node",
        "  step : [0..5] init 3; // 0 to 2: a slot; 3 and 4: drawing the start; 5: stopped",
        f"  battery : [0..{max(figures.most_left(scenario), 1)}] init {scenario.battery_start or 0};",
    ]
    if scenario.restart:
        lines.append(f"  off : bool init {'false' if scenario.battery_start else 'true'}; // after this slot's boot")
    if on_stages(scenario) > 1:
        words = kind_of(scenario).words
        meaning = f"the {words.stage}" + (f" less {words.first_stage}" if words.first_stage else "")
        lines.append(f"  stage : [0..{on_stages(scenario) - 1}] init 0; // {meaning}")
    lines.append(f"  [start] step=3 -> (step'={4 if uniform else 0});")
    if uniform:
        lines += [
            "  // Counting up, with these chances of ending, makes every level equally likely.",
            "  [fill] step=4 & battery<capacity ->",
            "    1/(capacity+1-battery):(step'=0) + 1-1/(capacity+1-battery):(battery'=battery+1)"
            + (" & (off'=false);" if scenario.restart else ";"),
            "  [fill] step=4 & battery=capacity -> (step'=0);",
        ]
    for action, (label, comment) in enumerate(labels):
        lines += ([f" {comment}"] if comment else []) + [f"  [{label}] {_action(scenario, table, action)}"]
    return [*lines, *_rest_of_slot(scenario), "endmodule", ""]


def _fees(scenario: Scenario, uncut: str) -> list[str]:
    """The prices that depend on the battery. Where rewards are maximised, a slot that does not owe one earns it."""
    off, charging = ["off"] if scenario.restart else [], 2 if scenario.timing == "arrived" else 1
    owed = {"empty": (0, " & ".join([*off, "battery=0"])), "down": (charging, " | ".join([*off, f"{uncut}<-{SLACK}"]))}
    unless, times = "!" if kind_of(scenario).sign > 0 else "", f"{STEPS}*" if scenario.discount == 1 else ""
    return [
        f"  step={step} & {unless}({when}) : {times}{_number(price(scenario, figure))}; // prices.{figure}"
        for figure, (step, when) in owed.items()
        if price(scenario, figure)
    ]


def _rewards(scenario: Scenario, rewards: Array, raised: float, labels: list[tuple[str, str]]) -> list[str]:
    form, meaning = "{}", "The expected reward of each action"
    if raised:
        form, meaning = f"({_number(raised)} + {form})", f"{meaning}, raised so that none is negative"
    if scenario.discount == 1:
        form, meaning = f"{STEPS}*{form}", f"{meaning}, times the {STEPS} steps of a slot"
    amounts = (form.format(expression(_of_action(rewards, action))) for action in range(len(labels)))
    lines = (f"  [{label}] true : {amount};" for (label, _), amount in zip(labels, amounts, strict=True))
    return [f"// {meaning}.", "rewards", *lines]


def property_of(scenario: Scenario) -> str:
    goal = "max" if kind_of(scenario).sign > 0 else "min"
    return f"R{goal}=? [ {'LRA' if scenario.discount == 1 else 'F step=5'} ]"


def prism_text(scenario: Scenario) -> str:
    kind, labels = kind_of(scenario), _labels(scenario)
    table = MoveTable(*(np.array(field, ndmin=5, copy=None) for field in kind.moves()))
    gain, gain_off = (
        expression(gains(scenario, chains_of(scenario)[0].amounts, on).reshape(-1, 1, 1, 1)) for on in (True, False)
    )
    gain = f"off ? {gain_off} : {gain}" if scenario.restart else gain
    paid = sum(each * (lost + table.success * (won - lost)) for each, won, lost in figures.priced_moves(scenario))
    rewards = kind.sign * (expected(table) - paid) + 0.0
    raised = float(f"{-1.1 * rewards.min():.2g}") if rewards.min() < 0 else 0.0
    excess = raised + (price(scenario, "empty") + price(scenario, "down") if kind.sign > 0 else 0)
    uncut = (f"(1-{_number(scenario.leakage)})*" if scenario.leakage else "") + "battery + gain"
    lines = [
        "// A fastmc scenario. The result of this property"
        + (f", less {excess / (1 - scenario.discount or 1):.12g}," if excess else "")
        + " is the value that `fastmc solve` gives:",
        f"//   {property_of(scenario)}",
        f"// {kind.words.rate if scenario.discount == 1 else kind.words.discounted}.",
        "mdp",
        "",
        f"const int capacity = {scenario.capacity};",
    ]
    if scenario.restart:
        lines += [f"const int restart = {scenario.restart};", f"const int boot = {scenario.boot};"]
    if scenario.discount < 1:
        lines.append(f"const double discount = {scenario.discount!r}; // the chance of going on")
    lines.append(f"formula gain = {gain}; // efficiency * harvest - idle, cut to what can matter")
    lines.append(f"formula level = max(0, min(capacity, {uncut}));")
    lines += [""] if is_whole(scenario) else ["formula part = level - floor(level); // the chance of rounding up", ""]
    for name, chain in zip(CHAINS, chains_of(scenario), strict=True):
        lines += _chain_module(name, chain) if len(chain) > 1 else []
    lines += _node_module(scenario, table, labels)
    return "\n".join([*lines, *_rewards(scenario, rewards, raised, labels), *_fees(scenario, uncut), "endrewards", ""])
