"""A rate's rules and its plan as C headers. Every name in one has its method's prefix, so they can share a program."""

from collections.abc import Sequence

import numpy as np

from fastmc.methods.managers.compact import BYTE, DARK, POWER, SQUARINGS, Compact, Outcome
from fastmc.methods.managers.seasons import Calendar
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.physical.store import store_of
from fastmc.model.scenario import Scenario

from .c_tables import Table, declarations, room_taken
from .clocks import clock_comment
from .firmware import EARLY

FRAME = """\
/* {title} Written by `fastmc replay`.
 *
{usage}
 *
 * The answer is the interval between reports, in seconds. Keep to it until the next call, and carry the part of an
 * interval that has passed over into the next slot. The store is given to
 *   {name}_interval         as the share of its usable energy that is left, from 0 at the cutoff to 1
 *   {name}_interval_joules  as the joules that can be spent{in_volts}
 * {room}
 */
#ifndef {NAME}_H
#define {NAME}_H

#include <stdint.h>

#define {NAME}_SLOT_SECONDS {slot!r}

{tables}

{code}
static inline float {name}_interval_joules({parameters}float joules)
{{
    return {name}_interval({arguments}joules / {capacity});
}}
{volts}
#endif
"""
VOLTS = """
static inline float {name}_interval_volts({parameters}float volts)
{{
    float x = volts > 0 ? {raised} * 1.0000005f : 0; /* A level's own voltage must not round to less. */
    float part;
    unsigned i = 0;
    while (i != {last}u && x > {high})
        i++;
    part = (x - {low}) / ({high} - {low});
    part = part > 1 ? 1 : part > 0 ? part : 0;
    return {name}_interval({arguments}{less} + part * ({more} - {less}));
}}
"""
STEPS = """\
static inline float {name}_interval(float share)
{{
    unsigned step = {last}u;
    while (step && !(share >= {level}))
        step--;
    return {interval};
}}
"""
PLAN_USAGE = """\
 * Keep one `fastmc_online_memory memory = {{0}};` through sleep, and zero it again after calls were missed. An ESP32
 * loses it in deep sleep unless it is `RTC_DATA_ATTR static fastmc_online_memory memory;`.
 * At the start of each slot of FASTMC_ONLINE_SLOT_SECONDS, call
 *   fastmc_online_interval(&memory, seconds, harvested, share)
 *   seconds    now, since {since}
 *   harvested  the joules that the harvester gave in the last slot, before the battery's efficiency
 *
{clock}
 *
 * This is the plan in short. On the part of the trace that was scored it earns {short.mean:.6g} a slot, {gain:+.3%} on
 * the full plan. It is down {short.down:.3%} of the time, and the full plan {full.down:.3%}.{booted}"""
BOOTED = """
 * These are its figures with the memory zeroed at each boot. The full plan follows the weather even while it is off."""
PLAN = """\
typedef struct {{
    float sums[3]; /* the recent mean of the harvest, that of the usual one, and the last slot's usual one */
}} fastmc_online_memory;

static inline float fastmc_online_root(float x)
{{
    float root = 1;
    unsigned i;
    for (i = 0; i < 20u; i++)
        root = (root + x / root) / 2;
    return root;
}}

/* The weather is a level of the recent harvest over the usual one. The rate, as a share of the fastest, is a sum of
 * products to the power of {power}. Each has a factor for the date, the time of day, the weather and the store. */
static inline float fastmc_online_interval({parameters}float share)
{{
    uint32_t now = seconds + {early}u; /* A call that comes a little early counts as on time. */
    /* The day of the year, or the week if the plan goes by weeks. Any past the last count as the last again. */
    unsigned day = (unsigned)(now / {period}ul * {quarters}u % 1461u / {quarters}u);
    unsigned dated = (day < {days}u ? day : {days}u - 1u) * {dates}u;
    unsigned date = dated / {days}u, next = (date + 1u) % {dates}u;
    unsigned step = (unsigned)(now % {period}ul * {steps}u / {period}ul), weather = 0, knot, term;
    float *sums = memory->sums, late = (float)(dated % {days}u) / {days}, usual, place, low = 0, high = 0, rate;

    if (sums[2] > 0) {{
        sums[0] += {weight} * ((harvested > 0 ? harvested / {peak} : 0) - sums[0]);
        sums[1] += {weight} * (sums[2] - sums[1]);
    }} else {{
        sums[0] = {recent};
        sums[1] = {due};
    }}
    while (weather != {last_weather}u && (sums[0] + {dark}) / (sums[1] + {dark}) > {edge})
        weather++;
    usual = (1 - late) * (float){usual};
    usual += late * (float){next_usual};
    sums[2] = usual * usual / 65025.0f + 1e-30f;

    share = share > 1 ? 1 : share > 0 ? share : 0;{reserve}
    place = (fastmc_online_root(share) - fastmc_online_root(1 - share) + 1) * {last_knot} / 2;
    knot = place < {last_knot} ? (unsigned)place : {last_knot}u - 1u;
    for (term = 0; term < {terms}u; term++) {{
        float product = (1 - late) * (float)({date});
        product += late * (float)({next_date});
        product *= {scale};
        product *= (float)({step});
        product *= (float)({weather});
        low += product * (float)({knot});
        high += product * (float)({next_knot});
    }}
    low = low > 0 ? low : 0;
    high = high > 0 ? high : 0;
    for (term = 0; term < {squarings}u; term++) {{
        low *= low;
        high *= high;
    }}
    rate = low + (place - (float)knot) * (high - low);
    return rate >= 1 ? {fastest} : rate * {slowest} > {fastest} ? {fastest} / rate : {slowest};
}}
"""
RESERVE = """
    if (share < {floor}) /* The plan has only what lies above the reserve. */
        return {slowest};
    share = (share - {floor}) / (1 - {floor});"""
# What a plan's functions take before the store.
PLAN_PARAMETERS = "\n    fastmc_online_memory *memory, uint32_t seconds, float harvested, "
PLAN_ARGUMENTS = "memory, seconds, harvested, "
TITLES = {"steps": "The scenario's own rate.steps.", "tuned": "The steps that `tuned` found."}
TITLES["fixed"] = "The scenario's own rate.interval."
UNDER = "\n *              "  # a further line on one of a plan's parameters
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
ROUNDING = 3e-7  # A level that is read as a float must not round to less.


def _float(number: float) -> str:
    return f"{float(np.clip(number, 1e-37, 1e37)):.8e}f"


def _framed(
    method: str, scenario: Scenario, tables: Sequence[Table], parameters: str = "", arguments: str = "", **parts: str
) -> str:
    store, name, volts, in_volts = store_of(dict(physical_of(scenario).stated)), f"fastmc_{method}", "", ""
    signature = {"name": name, "parameters": parameters, "arguments": arguments}
    if store.curve:
        points = Table.of_floats(
            f"{name}_curve", [each for v, share in store.curve for each in (v**store.power, share)]
        )
        ends = {end: points.at(f"2u * i + {i}u") for i, end in enumerate(("low", "less", "high", "more"))}
        raised, tables = " * ".join(["volts"] * store.power), [*tables, points]
        volts = VOLTS.format(raised=raised, last=len(store.curve) - 2, **ends, **signature)
        in_volts = (
            f"\n *   {name}_interval_volts   in volts, which are held to {store.curve[0][0]:g}..{store.curve[-1][0]:g}"
        )
    return FRAME.format(
        NAME=name.upper(),
        slot=physical_of(scenario).slot,
        capacity=_float(store.capacity),
        tables=declarations(tables),
        room=room_taken(tables),
        volts=volts,
        in_volts=in_volts,
        **signature,
        **parts,
    )


def steps_header(method: str, scenario: Scenario, steps: Sequence[tuple[float, float]]) -> str:
    """`steps` has each level in joules, rising, with its interval."""
    rate, capacity, name = scenario.rate, physical_of(scenario).capacity, f"fastmc_{method}"
    assert rate is not None
    rows = {0.0: rate.slowest} | {level: rate.held(time) for level, time in steps}
    levels = Table.of_floats(f"{name}_levels", [level / capacity * (1 - ROUNDING) for level in rows])
    intervals = Table.of_floats(f"{name}_intervals", list(rows.values()))
    usage = [
        f" * At the start of each slot of {name.upper()}_SLOT_SECONDS, call {name}_interval(share).",
        *(f" *   from {100 * level / capacity:7.4g} %   every {time:g} s" for level, time in reversed(rows.items())),
    ]
    code = STEPS.format(name=name, last=len(rows) - 1, level=levels.at("step"), interval=intervals.at("step"))
    return _framed(method, scenario, [levels, intervals], title=TITLES[method], usage="\n".join(usage), code=code)


def _lead(calendar: Calendar) -> int:
    """The seconds that are added to a call's time. Where slots begin off the hour, as PVGIS's do, a call counts for the
    slot that begins nearest to it. The calendar repeats every four years, which keeps the sum positive."""
    late, early = calendar.start % calendar.slot, EARLY * min(calendar.slot, 3600)
    if calendar.slot * calendar.steps != calendar.span * DAY or late < 60:
        return int(early)
    return int((calendar.slot / 2 - late) % (1461 * calendar.span * DAY))


def _since(calendar: Calendar, dated: bool, turns_off: bool) -> str:
    """What a call's seconds count from."""
    origin, more = "midnight" if calendar.days == 1 else "New Year's midnight", ""
    if calendar.span > 1:
        which = "Any Monday will do" if calendar.days == 1 else "Take the last one on or before 1 January, of any year"
        origin, more = (
            "00:00 on a Monday",
            f"{which}. The trace begins on a {WEEKDAYS[int(calendar.start // DAY) % 7]}.",
        )
    origin = f"{origin} on the clock that is named below"
    if not dated:
        origin = "the moment that the trace's first sample stands for"
        more = more and "The plan's weeks begin at that weekday and hour."
    origin += f",{UNDER}counted even while the node is off" if turns_off else ""
    return f"{origin}.{UNDER}{more}" if more else origin


def plan_header(scenario: Scenario, plan: Compact, short: Outcome, full: Outcome, dated: bool, clock: str) -> str:
    """`short` is how this plan did, and `full` the one that it stands for."""
    rate, calendar, terms = scenario.rate, plan.full.calendar, len(plan.scales)
    assert rate is not None
    dates, steps, weathers, knots = factors = [
        Table(f"fastmc_online_by_{axis}", (factor + BYTE).astype(np.uint8).ravel())
        for axis, factor in zip(("date", "step", "weather", "store"), plan.factors, strict=True)
    ]
    usual = Table("fastmc_online_usual", plan.usual.ravel())
    scales = Table.of_floats("fastmc_online_scales", [*plan.scales])
    edges, mean = Table.of_floats("fastmc_online_edges", [*plan.full.edges]), plan.seasons.usual.mean() / plan.peak
    rows = {"date": dates, "step": steps, "weather": weathers, "knot": knots}
    entries = {row: (table, row) for row, table in rows.items()}
    entries |= {"next_date": (dates, "next"), "next_knot": (knots, "(knot + 1u)")}
    numbers = {"weight": plan.full.weight, "peak": plan.peak, "dark": DARK * mean}
    numbers |= {"recent": plan.at_first[0] * mean, "due": plan.at_first[1] * mean}
    code = PLAN.format(
        parameters=PLAN_PARAMETERS,
        reserve=RESERVE.format(floor=_float(plan.floor), slowest=_float(rate.slowest)) if plan.floor else "",
        power=POWER,
        squarings=SQUARINGS,
        early=_lead(calendar),
        period=int(calendar.span * DAY),
        quarters=4 * calendar.span,
        days=calendar.days,
        dates=len(plan.usual),
        steps=calendar.steps,
        terms=terms,
        last_weather=len(plan.full.edges),
        last_knot=len(plan.factors[-1]) - 1,
        edge=edges.at("weather"),
        scale=scales.at("term"),
        usual=usual.at(f"date * {calendar.steps}u + step"),
        next_usual=usual.at(f"next * {calendar.steps}u + step"),
        **{key: f"{table.at(f'{row} * {terms}u + term')} - {BYTE}" for key, (table, row) in entries.items()},
        **{key: _float(each) for key, each in (numbers | {"fastest": rate.fastest, "slowest": rate.slowest}).items()},
    )
    since = _since(calendar, dated, physical_of(scenario).turns_off)
    gain, booted = short.mean / full.mean - 1 if full.mean else 0, BOOTED if physical_of(scenario).turns_off else ""
    usage = PLAN_USAGE.format(since=since, clock=clock_comment(clock), short=short, full=full, gain=gain, booted=booted)
    if plan.floor:
        when = f"Below {100 * plan.floor:.4g} % of the store" if plan.floor < 1 else "The reserve fills the store, so"
        usage += f"\n * {when} it asks for the slowest rate."
    title = f"The plan of `online`, by the {calendar.name}."
    tables = [usual, edges, scales, *factors]
    return _framed("online", scenario, tables, PLAN_PARAMETERS, PLAN_ARGUMENTS, title=title, usage=usage, code=code)
