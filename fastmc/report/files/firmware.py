"""A physical scenario's policy as a C header, which firmware calls with what it can measure.

A day of phases on thousands of levels would not fit a small chip's flash, so each row is kept as its runs.
"""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np

from fastmc.model.physical import quantities
from fastmc.model.scenario import Scenario
from fastmc.studies.solution import Solution

from .policy_files import commented, wording

HEADER = """\
/* The optimal policy of a physical fastmc scenario, at discount {discount!r}. Written by `fastmc solve`.
 *
 * Once in each slot of FASTMC_SLOT_SECONDS, call {call}.
 * The tables take about {size:,} bytes.
 */
#ifndef FASTMC_POLICY_H
#define FASTMC_POLICY_H

#include <stdint.h>

#define FASTMC_POLICY_FORMAT 2
#define FASTMC_SLOT_SECONDS {slot!r}
#define FASTMC_UNIT_JOULES {unit!r}f
#define FASTMC_HARVEST_STATES {shape[0]}u
#define FASTMC_PACKET_STATES {shape[1]}u
#define FASTMC_CHANNEL_STATES {shape[2]}u
#define FASTMC_CAPACITY {capacity}u
{defines}

/* A row is a harvest, packet, channel and stage. Its runs of one action begin at fastmc_rows[row], and each
 * holds up to the battery level in fastmc_run_ends. */
{tables}

/* {meaning}
 * The states are indices from 0, and an unknown one waits. `battery` is in units of FASTMC_UNIT_JOULES. */
static inline unsigned fastmc_policy_action(
    uint32_t harvest, uint32_t packet, uint32_t channel, {stage}uint32_t battery)
{{
    uint32_t row, run;
    if (harvest >= FASTMC_HARVEST_STATES || packet >= FASTMC_PACKET_STATES || channel >= FASTMC_CHANNEL_STATES)
        return 0;
    if (battery > FASTMC_CAPACITY)
        battery = FASTMC_CAPACITY;
    row = (harvest * FASTMC_PACKET_STATES + packet) * FASTMC_CHANNEL_STATES + channel;
{staging}\
    for (run = fastmc_rows[row]; battery > fastmc_run_ends[run]; run++) {{
    }}
    return fastmc_run_actions[run];
}}

/* The action for what the node measures.
 *   seconds    {seconds}
 *   harvested  the joules that the harvester gave in {which} slot, before the battery's efficiency
 *   stored     the joules that can be spent: for a capacitor, C * (V * V - cutoff * cutoff) / 2{others}
 */
static inline unsigned fastmc_action(uint32_t seconds, float harvested, float stored{arguments})
{{
    float units = stored / FASTMC_UNIT_JOULES * 1.000001f; /* A whole unit must not round to less. */
    uint32_t battery = units >= FASTMC_CAPACITY ? FASTMC_CAPACITY : units > 0 ? (uint32_t)units : 0u;
    uint32_t level = 0, harvest;
    while (level != {last_level}u && harvested >= fastmc_edges[level])
        level++;
{harvest}
    return fastmc_policy_action(harvest, {passed}, battery);
}}

#endif
"""
STAGING = "    row = row * FASTMC_STAGES + (stage < FASTMC_STAGES ? stage : FASTMC_STAGES - 1u);\n"
OTHERS = {
    "packet": "the packet chain's state, from 0",
    "channel": "the channel chain's state, from 0",
    "stage": "as for fastmc_policy_action",
}


def _array(kind: str, name: str, cells: Iterable[str]) -> str:
    listed = list(cells)
    body = textwrap.fill(
        ", ".join(listed), 116, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
    )
    return f"static const {kind} {name}[{len(listed)}] = {{\n{body}\n}};"


def _whole_array(name: str, values: np.ndarray) -> tuple[str, int]:
    """Its text, and its bytes."""
    width = np.min_scalar_type(int(values.max())).itemsize
    return _array(f"uint{8 * width}_t", name, map(str, values.tolist())), width * len(values)


def _runs(solution: Solution) -> list[tuple[str, int]]:
    rows = solution.policy.reshape(-1, solution.scenario.capacity + 1)
    lines, ends = np.nonzero(np.diff(rows, append=-1))
    starts = np.searchsorted(lines, np.arange(len(rows)))
    parts: dict[str, Any] = {"fastmc_rows": starts, "fastmc_run_ends": ends, "fastmc_run_actions": rows[lines, ends]}
    return [_whole_array(name, values) for name, values in parts.items()]


def _harvest(scenario: Scenario) -> tuple[list[float], list[tuple[str, int]], dict[str, str]]:
    """The joules at which each level after the first begins, further tables, and the code that finds the state."""
    physical = scenario.physical
    assert physical is not None
    edges, period = physical.get("harvest.edges"), physical.get("harvest.period")
    tables, code, seconds = [], "    (void)seconds;\n    harvest = level;", "is not used: this harvest has no period"
    if edges is None:  # A chain that was written by hand: the first state with the nearest value.
        values, states = np.unique(scenario.harvest.values, return_index=True)
        edges, code = ((values[1:] + values[:-1]) / 2).tolist(), code.replace("level", "fastmc_states[level]")
        tables.append(_whole_array("fastmc_states", states))
    elif period is not None:
        length, levels = quantities.quantity("harvest.period", period, quantities.TIME).si, len(edges) + 1
        phases, ticks = len(scenario.harvest) // levels, max(round(1000 * length), 1)
        phase = f"(uint64_t)seconds * 1000u % {ticks}u * {phases}u / {ticks}u"
        if length % 1 == 0 and length * phases < 2**32:
            phase = f"seconds % {length:.0f}ul * {phases}u / {length:.0f}ul"
        code = f"    harvest = (uint32_t)({phase}) * {levels}u + level;"
        seconds = f"since phase 0 of the period of {commented(period)}: for a day, since midnight on the trace's clock"
    return [edge * (physical.harvest or 0) for edge in edges], tables, {"harvest": code, "seconds": seconds}


def firmware_header(solution: Solution) -> str:
    scenario, physical = solution.scenario, solution.scenario.physical
    assert physical is not None
    edges, tables, code = _harvest(scenario)
    # C has no empty array, and a float no number below 1e-38.
    floats = [f"{min(max(edge, 1e-37), 1e37):.8e}f" for edge in edges or [0]]
    tables = [*_runs(solution), (_array("float", "fastmc_edges", floats), 4 * len(floats)), *tables]
    sizes = zip(OTHERS, (*scenario.shape[1:3], scenario.stages), strict=True)
    needed, staged = [name for name, size in sizes if size > 1], scenario.stages > 1
    return HEADER.format(
        discount=scenario.discount,
        call=f"fastmc_action({', '.join(['seconds', 'harvested', 'stored', *needed])})",
        size=sum(size for _, size in tables),
        slot=physical.slot,
        unit=physical.unit,
        shape=scenario.shape,
        capacity=scenario.capacity,
        tables="\n".join(text for text, _ in tables),
        stage="uint32_t stage, " * staged,
        staging=STAGING * staged,
        which="the last" if scenario.timing == "arrived" else "this",
        others="".join(f"\n *   {name:<10} {OTHERS[name]}" for name in needed),
        arguments="".join(f", uint32_t {name}" for name in needed),
        last_level=len(edges),
        passed=", ".join(name if name in needed else "0" for name in list(OTHERS)[: 2 + staged]),
        **code,
        **wording(scenario),
    )
