"""A solution's policy as a CSV file that people edit, and as a C header for firmware."""

import textwrap
from itertools import product

from fastmc.model.policy_file import FORMAT, STATE_COLUMNS
from fastmc.studies.solution import Solution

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
#define FASTMC_HARVEST_STATES {shape[0]}u
#define FASTMC_PACKET_STATES {shape[1]}u
#define FASTMC_CHANNEL_STATES {shape[2]}u
#define FASTMC_CAPACITY {capacity}u
#define FASTMC_PORTIONS {portions}u

/* In the order harvest, packet, channel, battery, with the battery fastest. */
static const {cell} fastmc_policy[{states}] = {{
{table}
}};

/* How many of the packet's FASTMC_PORTIONS parts to send; 0 drops it.
 * A battery level past the capacity counts as full, and an unknown chain state drops the packet. */
static inline unsigned fastmc_policy_action(uint32_t harvest, uint32_t packet, uint32_t channel, uint32_t battery)
{{
    uint32_t chains;
    if (harvest >= FASTMC_HARVEST_STATES || packet >= FASTMC_PACKET_STATES || channel >= FASTMC_CHANNEL_STATES)
        return 0;
    if (battery > FASTMC_CAPACITY)
        battery = FASTMC_CAPACITY;
    chains = (harvest * FASTMC_PACKET_STATES + packet) * FASTMC_CHANNEL_STATES + channel;
    return fastmc_policy[chains * (FASTMC_CAPACITY + 1u) + battery];
}}

#endif
"""
CELLS_A_LINE = 32


def policy_csv(solution: Solution, *, values: bool) -> str:
    """A row a state. Only `format`, the four index columns and `action` are read back."""
    scenario = solution.scenario
    names = ["format", *STATE_COLUMNS, "harvest", "packet", "channel", "cost", "action", *["value"] * values]
    actions = solution.policy.reshape(scenario.chain_states, -1)
    worths, cost = solution.values.reshape(actions.shape), scenario.cost
    blocks = [",".join(names) + "\n"]
    for x, (h, p, c) in enumerate(product(*map(range, scenario.shape[:3]))):
        facts = f"{scenario.harvest.values[h]},{scenario.packet.values[p]},{scenario.channel.values[c]},{cost[p][c]}"
        ends = map("{},{!r}".format, actions[x].tolist(), worths[x].tolist()) if values else actions[x].tolist()
        blocks.append("".join(f"{FORMAT},{h},{p},{c},{battery},{facts},{end}\n" for battery, end in enumerate(ends)))
    return "".join(blocks)


def c_header(solution: Solution) -> str:
    scenario, actions = solution.scenario, solution.policy.tolist()
    chains = {
        "harvest (units)": scenario.harvest,
        "packet (bits)": scenario.packet,
        "channel (gain)": scenario.channel,
    }
    lists = (
        textwrap.fill(
            f"{name}: {', '.join(map(str, chain.values))}",
            100,
            initial_indent=" *   ",
            subsequent_indent=" *     ",
        )
        for name, chain in chains.items()
    )
    lines = (actions[first : first + CELLS_A_LINE] for first in range(0, len(actions), CELLS_A_LINE))
    return HEADER.format(
        discount=scenario.discount,
        values="\n".join(lists),
        format=FORMAT,
        shape=scenario.shape,
        capacity=scenario.capacity,
        portions=scenario.portions,
        cell="uint8_t" if scenario.portions < 256 else "uint16_t",
        states=scenario.states,
        table="\n".join("    " + ", ".join(map(str, line)) + "," for line in lines),
    )
