"""A solution's policy as a CSV file that people edit, and as a C header for firmware."""

import json
import math
import textwrap
from itertools import product

from fastmc.model import formats
from fastmc.model.chain import Chain
from fastmc.model.forecast import Windows
from fastmc.model.kinds.own import counters
from fastmc.model.policies import on_axes, while_on
from fastmc.model.scenario import Scenario, chains_of, forecasts_of, kind_of, on_stages
from fastmc.model.tables import Model
from fastmc.report.policy_views import HeaderCoin, coin_columns, header_coin
from fastmc.studies.solution import Solution

from .c_tables import Table, declarations
from .data import csv_text

HEADER = """\
/* The optimal policy of a fastmc scenario, at discount {discount!r}. Written by `fastmc solve`.
 *
 * States are indices from 0 into these lists:
{values}
 */
#ifndef FASTMC_POLICY_H
#define FASTMC_POLICY_H

#include <stdint.h>

#define FASTMC_POLICY_FORMAT {format}
{defines}

{table}

/* {meaning}
 * A battery level past the capacity counts as full, and an unknown chain state {unknown}.{coin} */
static inline unsigned fastmc_policy_action(uint32_t harvest, uint32_t packet, uint32_t channel, {parameters})
{{
    uint32_t chains;
{guards}
    chains = (harvest * FASTMC_PACKET_STATES + packet) * FASTMC_CHANNEL_STATES + channel;
{staging}\
    return {action};
}}

#endif
"""
SIZES = """\
#define FASTMC_HARVEST_STATES {shape[0]}u
#define FASTMC_PACKET_STATES {shape[1]}u
#define FASTMC_CHANNEL_STATES {shape[2]}u
#define FASTMC_CAPACITY {capacity}u
"""
GUARDS = """\
    if (harvest >= FASTMC_HARVEST_STATES || packet >= FASTMC_PACKET_STATES || channel >= FASTMC_CHANNEL_STATES)
        return 0;
    if (battery > FASTMC_CAPACITY)
        battery = FASTMC_CAPACITY;"""
STAGING = """\
    if (stage >= FASTMC_STAGES)
        stage = FASTMC_STAGES - 1u;
    chains = chains * FASTMC_STAGES + stage;
"""
CELLS_A_LINE = 32
PLAIN_BYTES = 256  # A table this small may as well be in any chip's RAM.


def policy_csv(solution: Solution, *, values: bool) -> str:
    """A row a state in which the node is on. Only `format`, the index columns and `action` are read back.

    `cost` is that of the whole packet or, without a radio, of the action taken.
    """
    scenario, model, version = solution.scenario, Model(solution.scenario), formats.of_scenario(solution.scenario)
    names = kind_of(scenario).names
    labels = [f"{action}" for action in range(scenario.actions)]
    if names:
        labels = [csv_text([label, name], []).removesuffix("\n") for label, name in zip(labels, names, strict=True)]
    axes = on_axes(scenario)
    stages = ["".join(f",{index}" for index in stage) for stage in product(*map(range, list(axes.values())[3:-1]))]
    forecasts = forecasts_of(scenario)
    ahead = [f"harvest_in_{slots + 1}" for slots in range(len(forecasts[0]))]
    header = ["format", *axes, "harvest", *ahead, "packet", "channel", "cost", "action"]
    tossed = coin_columns(solution)
    blocks = [",".join(header + (["name"] if names else []) + (["value"] if values else []) + list(tossed)) + "\n"]
    own, arrays = on_stages(scenario), (solution.policy, solution.values)
    actions, worth = (while_on(scenario, array).reshape(-1, scenario.capacity + 1) for array in arrays)
    harvests, packets, gains = (chain.amounts for chain in chains_of(scenario))
    for line, (h, p, c, stage) in enumerate(product(*map(range, (*scenario.shape[:3], own)))):
        start = f"{version},{h},{p},{c}{stages[stage]}"
        facts = ",".join(map(str, (harvests[h], *forecasts[h], packets[p], gains[c])))
        costs, taken = model.cost[line // own, stage].tolist(), actions[line].tolist()
        ends = [f"{costs[-1 if scenario.radio else action]},{labels[action]}" for action in taken]
        if values:
            ends = list(map("{},{!r}".format, ends, worth[line].tolist()))
        for cells in tossed.values():
            ends = [f"{end},{cells.get(row, '')}" for row, end in enumerate(ends, line * len(ends))]
        blocks.append("".join(f"{start},{battery},{facts},{end}\n" for battery, end in enumerate(ends)))
    return "".join(blocks)


def quoted_for_c(text: str) -> str:
    """A user's text, quoted so that it can neither end a C comment nor join its lines."""
    return json.dumps(text).replace("*", r"\u002a").replace("?", r"\u003f")


def header_parts(scenario: Scenario, coin: HeaderCoin) -> dict[str, str]:
    """What the header of a table and that of a physical node's firmware have in common."""
    kind, sizes = kind_of(scenario), SIZES.format(shape=scenario.shape, capacity=scenario.capacity)
    defines = f"#define FASTMC_STAGES {kind.stages}u\n#define FASTMC_ACTIONS {scenario.actions}u"
    meaning = "The energy units to spend."
    if scenario.radio:
        defines = f"#define FASTMC_PORTIONS {scenario.portions}u"
        meaning = "How many of the packet's FASTMC_PORTIONS parts to send; 0 drops it."
    elif kind.names:
        meaning = "The action to take:" + "".join(f"\n *   {i}: {quoted_for_c(n)}" for i, n in enumerate(kind.names))
    if kind.stages > 1 and (named := counters(scenario)):
        sizes_after = [math.prod(list(named.values())[place:]) for place in range(1, len(named) + 1)]
        terms = (f"{size} * {quoted_for_c(name)}" for name, size in zip(named, sizes_after, strict=True))
        meaning += f"\n * `stage` is {' + '.join(terms)}. Keep each counter below its size: {list(named.values())}."
    elif kind.stages > 1:
        less = f" less {kind.words.first_stage}" if kind.words.first_stage else ""
        meaning += f"\n * `stage` is the {kind.words.stage}{less}, and one past the last counts as the last."
    if scenario.restart:
        meaning += "\n * Call it only while the node is on, with the level that any boot has left."
    parameters = ("uint32_t stage, " if on_stages(scenario) > 1 else "") + "uint32_t battery" + coin.parameter
    return {"defines": sizes + defines, "meaning": meaning, "parameters": parameters, "guards": GUARDS}


def _table(solution: Solution, staged: bool) -> dict[str, str]:
    stage = "stage, " if staged else ""
    order = f"/* In the order harvest, packet, channel, {stage}battery, with the battery fastest. */\n"
    policy = while_on(solution.scenario, solution.policy).ravel()
    table = Table("fastmc_policy", policy.astype("u1" if solution.scenario.actions <= 256 else "u2"))
    index = "chains * (FASTMC_CAPACITY + 1u) + battery"
    if table.cells.nbytes > PLAIN_BYTES:
        return {"table": declarations([table], order), "action": table.at(index)}
    actions = table.cells.tolist()
    lines = (actions[first : first + CELLS_A_LINE] for first in range(0, len(actions), CELLS_A_LINE))
    body = "".join(f"    {', '.join(map(str, line))},\n" for line in lines)
    declared = f"static const {table.cells.dtype}_t {table.name}[{len(actions)}] = {{\n{body}}};"
    return {"table": order + declared, "action": f"{table.name}[{index}]"}


def _values(chain: Chain) -> list[str]:
    if isinstance(chain, Windows):
        return [" then ".join(map(str, window)) for window in chain.labels]
    return list(map(str, chain.amounts))


def c_header(solution: Solution) -> str:
    scenario, staged = solution.scenario, on_stages(solution.scenario) > 1
    coin = header_coin(solution, "chains")
    names = "harvest (units)", "packet (bits)" if scenario.radio else "packet", "channel (gain)"
    lists = (
        textwrap.fill(f"{name}: {', '.join(_values(chain))}", 100, initial_indent=" *   ", subsequent_indent=" *     ")
        for name, chain in zip(names, chains_of(scenario), strict=True)
    )
    return HEADER.format(
        discount=scenario.discount,
        values="\n".join(lists),
        format=formats.of_scenario(scenario),
        unknown="drops the packet" if scenario.radio else "waits",
        staging=(STAGING if staged else "") + coin.code,
        coin="".join(f"\n * `{name}` is {meaning}" for name, meaning in coin.meanings.items()),
        **_table(solution, staged),
        **header_parts(scenario, coin),
    )
