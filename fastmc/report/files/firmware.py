"""A physical scenario's policy as a C header, which firmware calls with what it can measure.

A day of phases on thousands of levels would not fit a small chip's flash, so each row is kept as its runs, and
equal rows once.
"""

import numpy as np

from fastmc.model.physical import quantities
from fastmc.model.physical.stated import DAY, Physical, physical_of
from fastmc.model.policies import while_on
from fastmc.model.scenario import Scenario, on_stages
from fastmc.report.policy_views import header_coin
from fastmc.studies.solution import Solution

from .c_tables import Table, declarations, room_taken
from .clocks import clock_comment, clock_of_chain
from .policy_files import header_parts, quoted_for_c

HEADER = """\
/* The optimal policy of a physical fastmc scenario, at discount {discount!r}. Written by `fastmc solve`.
 *
 * At the start of each slot of FASTMC_SLOT_SECONDS, call {call}.
 * {room}{kept}{clock}
 */
#ifndef FASTMC_POLICY_H
#define FASTMC_POLICY_H

#include <stdint.h>

#define FASTMC_POLICY_FORMAT 2
#define FASTMC_SLOT_SECONDS {slot!r}
#define FASTMC_UNIT_JOULES {unit!r}f
{defines}

{tables}

/* {meaning}
 * The states are indices from 0, and an unknown one waits. `battery` is in units of FASTMC_UNIT_JOULES. */
static inline unsigned fastmc_policy_action(
    uint32_t harvest, uint32_t packet, uint32_t channel, {parameters})
{{
    uint32_t row, run;
{guards}
    row = (harvest * FASTMC_PACKET_STATES + packet) * FASTMC_CHANNEL_STATES + channel;
{staging}\
    run = {first_run};
    while (battery > {run_end})
        run++;
    return {run_action};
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
    while (level != {last_level}u && harvested >= {edge})
        level++;
{harvest}
{answer}
}}

#endif
"""
ROWS = """\
/* A row is a harvest, packet, channel and stage. Its runs of one action begin at fastmc_rows[row], and each
 * holds up to the battery level in fastmc_run_ends. */
"""
STAGING = "    row = row * FASTMC_STAGES + (stage < FASTMC_STAGES ? stage : FASTMC_STAGES - 1u);\n"
AFFORDING = """\
    {{
        /* The policy knows a cost only to the nearest unit. */
        unsigned action = {chosen};
        return action && stored * 1.000001f >= {cost} ? action : 0u;
    }}"""
KEPT = """
 * The functions keep no state. What you keep for them must outlive sleep: on an ESP32, declare it as in
 * `RTC_DATA_ATTR static uint32_t {name};`."""
EARLY = 0.01  # of a slot: a call that comes this much too soon still counts as on time
OTHERS = {
    "packet": "the packet chain's state, from 0",
    "channel": "the channel chain's state, from 0",
    "stage": "as for fastmc_policy_action",
}


def _runs(solution: Solution) -> tuple[Table, Table, Table]:
    """Where each row begins, and the last level and the action of each run."""
    scenario = solution.scenario
    rows, first_of = while_on(scenario, solution.policy).reshape(-1, scenario.capacity + 1), dict[bytes, int]()
    distinct, which = np.unique(
        [first_of.setdefault(row.tobytes(), i) for i, row in enumerate(rows)], return_inverse=True
    )
    rows = rows[distinct]
    lines, ends = np.nonzero(np.diff(rows, append=-1))
    return (
        Table.of_whole("fastmc_rows", np.searchsorted(lines, which)),
        Table.of_whole("fastmc_run_ends", ends),
        Table.of_whole("fastmc_run_actions", rows[lines, ends]),
    )


def _phase(period: float, phases: int, slot: float, arrived: bool) -> str:
    """From `seconds`. A state's phase is that of the slot whose harvest it has, which if arrived is the last one."""
    slots = period / phases / slot
    early = int(EARLY * slot) if abs(slots - round(slots)) < 1e-9 else 0
    shift = (early - (slot if arrived else 0)) % period
    if period % 1 == shift % 1 == 0 and period * max(phases, 2) < 2**32:
        return f"(seconds % {period:.0f}ul + {shift:.0f}ul) % {period:.0f}ul * {phases}u / {period:.0f}ul"
    ticks = max(round(1000 * period), 1)
    return f"((uint64_t)seconds * 1000u + {round(1000 * shift)}u) % {ticks}u * {phases}u / {ticks}u"


def _harvest(scenario: Scenario, physical: Physical) -> tuple[list[Table], dict[str, str]]:
    """The tables and the code that find the harvest's state."""
    edges, period = physical.get("harvest.edges"), physical.get("harvest.period")
    tables, code, seconds = [], "    (void)seconds;\n    harvest = level;", "is not used: this harvest has no period"
    named = ""
    if edges is None:  # A chain that was written by hand: the first state with the nearest value.
        values, states = np.unique(scenario.harvest.values, return_index=True)
        tables.append(Table.of_whole("fastmc_states", states))
        edges, code = ((values[1:] + values[:-1]) / 2).tolist(), code.replace("level", tables[0].at("level"))
    elif period is not None:
        length, levels = quantities.quantity("harvest.period", period, quantities.TIME).si, len(edges) + 1
        phase = _phase(length, len(scenario.harvest) // levels, physical.slot, scenario.timing == "arrived")
        code = f"    harvest = (uint32_t)({phase}) * {levels}u + level;"
        since = "midnight" if DAY % length == 0 else "the midnight that began the trace's first day"
        seconds = f"now, since {since}, on the clock named above. The period is {quoted_for_c(period)}"
        seconds += ".\n *              The clock must run while the node is off" if physical.restart else ""
        named = "\n *\n" + clock_comment(scenario.harvest._clock or clock_of_chain(scenario.harvest, levels, length))
    joules = Table.of_floats("fastmc_edges", [edge * (physical.harvest or 0) for edge in edges])
    words = {"harvest": code, "seconds": seconds, "edge": joules.at("level"), "last_level": str(len(edges))}
    return [joules, *tables], words | {"clock": named}


def _answer(scenario: Scenario, physical: Physical, passed: list[str]) -> tuple[list[Table], str]:
    """As in a replay, the node waits if the action's cost was rounded down to what the store holds."""
    chosen = f"fastmc_policy_action(harvest, {', '.join(passed)})"
    costs = np.stack([np.broadcast_to(cost, scenario.shape[1:3]) for cost in physical.costs], axis=-1)
    if (costs / physical.unit <= np.rint(costs / physical.unit) + 1e-9).all():
        return [], f"    return {chosen};"
    table = Table.of_floats("fastmc_costs", costs.ravel().tolist())
    index = f"({passed[0]} * FASTMC_CHANNEL_STATES + {passed[1]}) * (FASTMC_ACTIONS - 1u) + action - 1u"
    return [table], AFFORDING.format(chosen=chosen, cost=table.at(index))


def firmware_header(solution: Solution) -> str:
    scenario, physical, coin = solution.scenario, physical_of(solution.scenario), header_coin(solution, "row")
    sizes = zip(OTHERS, (*scenario.shape[1:3], on_stages(scenario)), strict=True)
    needed = {name: OTHERS[name] for name, size in sizes if size > 1} | coin.meanings
    staged = "stage" in needed
    rows, ends, actions = _runs(solution)
    levels, code = _harvest(scenario, physical)
    passed = [name if name in needed else "0" for name in list(OTHERS)[: 2 + staged]]
    costs, answer = _answer(scenario, physical, [*passed, "battery", *coin.meanings])
    tables = [rows, ends, actions, *levels, *costs]
    return HEADER.format(
        discount=scenario.discount,
        call=f"fastmc_action({', '.join(['seconds', 'harvested', 'stored', *needed])})",
        room=room_taken(tables),
        kept=KEPT.format(name=next(iter(needed))) if needed else "",
        slot=physical.slot,
        unit=physical.unit,
        tables=declarations(tables, ROWS),
        staging=(STAGING if staged else "") + coin.code,
        first_run=rows.at("row"),
        run_end=ends.at("run"),
        run_action=actions.at("run"),
        which="the last" if scenario.timing == "arrived" else "this",
        others="".join(f"\n *   {name:<10} {meaning}" for name, meaning in needed.items()),
        arguments="".join(f", uint32_t {name}" for name in needed),
        answer=answer,
        **code,
        **header_parts(scenario, coin),
    )
