"""The headers of a node with [rate], compiled and run in a closed loop as firmware would run them."""

import os
import re
import sys
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import fastmc
from fastmc.methods.stores import DOWN_PRICE
from fastmc.report import store
from methods.test_weeks import DESK
from report.test_firmware import AVR, CHECKSUM, STRICT, in_avr, printed, run
from twins_physical import office, sunlight, write

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")

RATE = {"cost": "120 mJ", "fastest": "15 s", "slowest": "2 h", "steps": {"60 %": "30 s", "20 %": "10 min"}}
NODE = {
    "slot": "1 h",
    "harvest": {"area": "2 cm2", "efficiency": 0.15},
    "battery": {"capacity": "200 J", "idle": "16.5 uW", "leakage": "3 %/day", "efficiency": 0.9},
    "rate": RATE,
}
CAPACITOR = {"battery.capacity": "1 F", "battery.voltage": "5 V", "battery.cutoff": "1.8 V"}
CURVE = {"3.3 V": "0 %", "3.6 V": "20 %", "3.7 V": "20 %", "4.2 V": "100 %"}
CELL = {"battery.capacity": "3000 mAh", "battery.voltage": "3.7 V", "battery.curve": CURVE, "battery.leakage": 0}
INCLUDES = '#include "steps.h"\n#include "tuned.h"\n#include "online.h"\n'
# Each line has a slot's time and harvest. It prints the mean reward and the share of slots down.
LOOP = """
#include <math.h>
#include <stdio.h>
INCLUDES
int main(void) {
    fastmc_online_memory memory = {0};
    double stored = START, harvest, last = 0, earned = 0, down = 0, slots = 0;
    unsigned seconds;
    int on = 1;
    while (scanf("%u %lf", &seconds, &harvest) == 2) {
        if (!on && stored >= RESTART) {
            const fastmc_online_memory lost = {0};
            on = 1, stored -= BOOT, memory = lost, last = 0;
        }
        double asked = on ? FASTMC_ONLINE_SLOT_SECONDS / CALL : 0;
        double have = KEEP * stored + EFFICIENCY * harvest - on * IDLE, reports = fmin(asked, fmax(have, 0) / COST);
        on = on && !(RESTART > 0 && have <= 0);
        stored = fmin(fmax(have - reports * COST, 0), CAPACITY);
        earned += pow(reports * FASTEST / FASTMC_ONLINE_SLOT_SECONDS, EXPONENT);
        down += reports * SLOWEST < FASTMC_ONLINE_SLOT_SECONDS * (1 - 1e-6);
        last = harvest;
        slots++;
    }
    (void)memory, (void)last;
    printf("%.9g %.9g", earned / slots, down / slots);
    return 0;
}
"""
ONLINE = "fastmc_online_interval_joules(&memory, seconds, (float)last, (float)stored)"


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(store, "save_figures", lambda *arguments: [])


def output(folder, source, given="", **macros):
    (folder / "main.c").write_text(source)
    defines = (f"-D{name}={value}" for name, value in macros.items())
    run("gcc", "-std=c99", *STRICT, *defines, "main.c", "-o", "main", "-lm", cwd=folder)
    return list(map(float, run(folder / "main", cwd=folder, given=given).split()))


def looped(folder, node, seconds, harvests, call, includes=INCLUDES):
    physical, rate = node.physical, node.rate
    numbers = {"START": physical.start, "KEEP": 1 - node.leakage, "EFFICIENCY": node.efficiency, "IDLE": physical.idle}
    numbers |= {"CAPACITY": physical.capacity, "COST": rate.cost, "EXPONENT": rate.exponent}
    numbers |= {"RESTART": physical.restart, "BOOT": physical.boot}
    lines = "\n".join(f"{second:.0f} {joules}" for second, joules in zip(seconds, harvests, strict=True))
    source = LOOP.replace("INCLUDES", includes)
    return output(folder, source, lines, CALL=call, FASTEST=rate.fastest, SLOWEST=rate.slowest, **numbers)


def check_the_promise(text, mean, down):
    assert mean == pytest.approx(float(re.search(r"it earns (\S+)", text)[1]), rel=1e-3)
    assert down == pytest.approx(float(re.search(r"It is down (\S+)%", text)[1]) / 100, abs=1e-3)


def check_the_loop(folder, node, trace, **reading):
    result = fastmc.replay(node, trace, methods="online,tuned,steps", out=folder, **reading)
    slots, full = fastmc.simulate(node, "greedy", trace=trace, **reading), result.row("online")
    seconds = (slots.time - slots.time.astype("M8[Y]")).astype("m8[s]").astype(int)
    loop = partial(looped, folder, node, seconds, slots.harvest[0])
    (mean, down), text = loop(ONLINE), (folder / "online.h").read_text()
    if not node.physical.restart:
        assert mean > 0.995 * full.mean and down < 1.1 * full.down + 5e-4
    elif not reading["train"]:  # It is judged as the plan is: on the training part, with the price of being down.
        assert mean - DOWN_PRICE * down > 0.995 * full.mean - DOWN_PRICE * full.down
    check_the_promise(text, mean, down)
    assert int(re.search(r"take (\S+) bytes", text)[1].replace(",", "")) <= 4096
    for method in ("steps", "tuned"):
        found, row = loop(f"fastmc_{method}_interval_joules((float)stored)"), result.row(method)
        assert found == pytest.approx([row.mean, row.down], abs=3e-4)
    return result


@pytest.mark.slow_unless(days=[60, 500])
@pytest.mark.parametrize(
    ("changes", "days", "train", "plan"),
    [
        ({}, 500, 0.75, "year"),
        ({**CAPACITOR, "slot": "10 min"}, 365, 0, "year"),
        ({**CELL, "slot": "1 day"}, 800, 0.5, "year"),
        ({"rate.exponent": 0.2}, 60, 0.5, "day"),
        ({"rate.reserve": "40 %", "battery.start": "0 %"}, 60, 0.5, "day"),
        ({**CAPACITOR, "rate.reserve": "auto", "battery.restart": "3 V"}, 61, 0, "day"),
        ({"rate.reserve": "100 %"}, 61, 0.5, "day"),
        ({**CELL, "rate.reserve": "auto"}, 801, 0.5, "year"),
    ],
)
def test_headers_earn_what_the_replay_does(changes, days, train, plan, tmp_path):
    node, trace = fastmc.load_scenario(NODE, set=changes), write(tmp_path / "sun.csv", sunlight(1, days))
    assert check_the_loop(tmp_path / "out", node, trace, column=2, train=train).row("online").plan == plan


@pytest.mark.slow_unless(train=[0.5])
@pytest.mark.parametrize(
    ("more", "train"),
    [
        ({"battery.idle": "0.15 mW"}, 0),
        ({"battery.idle": "0.4 mW"}, 0),
        ({"battery.idle": "0.4 mW", "battery.start": "0 %", "rate.exponent": 0.3}, 0.5),
    ],
)
def test_headers_on_a_node_that_turns_off_and_loses_its_memory(more, train, tmp_path):
    changes = {**CAPACITOR, "slot": "10 min", "battery.restart": "3 V", "battery.boot": "0.5 J", **more}
    node, trace = fastmc.load_scenario(NODE, set=changes), write(tmp_path / "sun.csv", sunlight(1, 60))
    assert all(row.boots for row in check_the_loop(tmp_path / "out", node, trace, column=2, train=train).rows)


@pytest.mark.slow_unless(days=[70])
@pytest.mark.parametrize(
    ("changes", "days", "first", "sun"),
    [
        ({}, 70, datetime(2022, 3, 3, 15), 0),
        ({"slot": "10 min"}, 60, datetime(2021, 12, 12, 0, 30), 0.2),
        ({"battery.capacity": "20 F"}, 800, datetime(2023, 7, 1), 1),
        ({"battery.capacity": "20 F", "slot": "1 day"}, 800, datetime(2020, 1, 1), 0.2),
        ({}, 70, None, 0),
    ],
)
def test_a_weeks_plan_counts_from_the_weekday_that_its_header_names(changes, days, first, sun, tmp_path):
    node, begins = fastmc.load_scenario(DESK, set=changes), first or datetime(2021, 1, 1)
    trace, reading = write(tmp_path / "desk.csv", office(1, days, begins, sun), "light [lux]", begins), {"column": 2}
    reading |= {} if first else {"step": "1 h", "read": fastmc.ReadOptions(no_times=True)}
    (full,), folder = (
        fastmc.replay(node, trace, methods="online", out=tmp_path / "out", **reading).rows,
        tmp_path / "out",
    )
    slots, text = fastmc.simulate(node, "greedy", trace=trace, **reading), (folder / "online.h").read_text()
    if first:
        assert "since 00:00 on a Monday" in text and f"The trace begins on a {first:%A}." in text
        monday = np.busday_offset(slots.time.astype("M8[Y]").astype("M8[D]"), 0, "backward", "Mon")
        seconds = (slots.time - monday).astype("m8[s]").astype(int)
    else:
        assert "weeks begin at that weekday" in text
        seconds = 3600 * np.arange(12 * days, 24 * days)
    mean, down = looped(folder, node, seconds, slots.harvest[0], ONLINE, '#include "online.h"')
    assert full.plan == "week" and "by the week" in text and mean > 0.98 * full.mean and down <= full.down + 1e-3
    check_the_promise(text, mean, down)
    assert int(re.search(r"take (\S+) bytes", text)[1].replace(",", "")) <= 4096


@pytest.mark.slow
@pytest.mark.skipif("FASTMC_YEARS" not in os.environ, reason="FASTMC_YEARS names a folder of measured years")
@pytest.mark.parametrize("changes", [{}, {**CAPACITOR, "slot": "10 min"}, CELL])
def test_headers_on_measured_years(changes, tmp_path):
    node, trace = fastmc.load_scenario(NODE, set=changes), Path(os.environ["FASTMC_YEARS"]) / "tokyo"
    check_the_loop(tmp_path, node, trace, column=5, read=fastmc.ReadOptions(gaps="zero"))


def replayed(folder, days=20, node=NODE, **options):
    return fastmc.replay(node, write(folder / "sun.csv", sunlight(1, days)), 2, out=folder / "out", **options)


def headers(folder):
    return {file.name: file.read_text() for file in (folder / "out").glob("*.h")}


@pytest.mark.parametrize(
    ("changes", "levels", "volts"),
    [
        (CAPACITOR, ["3.3 V", "2.1 V"], [9, 3.3, 3.29, 2.1, 2.09, -9]),
        (CELL, ["3.9 V", "20 %"], [9, 3.9, 3.89, 3.6, 3.59, 0]),
    ],
)
def test_a_step_begins_at_its_very_voltage(changes, levels, volts, tmp_path):
    steps = dict(zip(levels, ("1 s", "10 min"), strict=True))
    replayed(tmp_path, set={**changes, "rate.steps": steps}, methods="steps")
    calls = "".join(f'printf("%f ", fastmc_steps_interval_volts((float){each}));' for each in volts)
    source = f'#include <stdio.h>\n#include "steps.h"\nint main(void) {{ {calls} return 0; }}\n'
    assert output(tmp_path / "out", source) == [15, 15, 600, 600, 7200, 7200]


@pytest.mark.slow
def test_all_three_share_an_atmega328p_and_take_no_ram(tmp_path):
    replayed(tmp_path, 365, set=CAPACITOR, train=0)
    volts, folder = "1.5f + (float)(i % 41u) / 10.3f", tmp_path / "out"
    calls = f"fastmc_online_interval_volts(&memory, i * 36000ul, (float)(i % 53u), {volts})"
    calls += f" + fastmc_steps_interval_volts({volts}) + fastmc_tuned_interval_volts({volts})"
    source = CHECKSUM.replace('#include "policy.h"\n', INCLUDES).replace("i < 3000", "i < 100")
    source = source.replace("int digit;", "int digit;\n    fastmc_online_memory memory = {0};")
    source = source.replace("sum * 31u + CALL", f"sum + (uint32_t)(100 * ({calls}))")
    (folder / "main.c").write_text(source)
    run("gcc", "-std=c99", *STRICT, "main.c", "-o", "main", cwd=folder)
    run(*AVR, "-std=c99", "-Os", "-Wall", "-Wextra", "-Werror", "main.c", "-o", "main.elf", cwd=folder)
    flash, data, zeros = map(int, run("avr-size", "main.elf", cwd=folder).splitlines()[1].split()[:3])
    assert flash < 10_000 and data + zeros == 0
    on_chip = re.search(r"\d{10}", run("simavr", "-m", "atmega328p", "-f", "16000000", "main.elf", cwd=folder))[0]
    assert int(on_chip[::-1]) == pytest.approx(int(run(folder / "main", cwd=folder).strip()[::-1]), rel=1e-4)


@pytest.mark.slow
def test_equal_tables_of_two_headers_stay_apart_on_an_avr(tmp_path):
    replayed(tmp_path, set=CAPACITOR, methods="steps,tuned")
    (tmp_path / "policy.h").write_text('#include "out/steps.h"\n#include "out/tuned.h"\n')
    both = "(uint32_t)fastmc_steps_interval_volts(2 + (float)(i % 31u) / 10) + (uint32_t)fastmc_tuned_curve[i % 4u]"
    expected = printed(tmp_path, CHECKSUM, CALL=both)
    for options in ("-Os", "-O2", "-Os -flto"):
        assert in_avr(tmp_path, both, *options.split())[1] == expected


def test_any_reading_gives_an_interval_between_the_ends(tmp_path):
    replayed(tmp_path)
    readings = ("NAN", "-1", "INFINITY", "0.5f")
    calls = [f"fastmc_online_interval(&memory, 4294967000u, {a}, {b})" for a in readings for b in readings]
    calls += [f"fastmc_tuned_interval({each})" for each in readings]
    body = "fastmc_online_memory memory = {0};" + "".join(f'printf("%f ", {call});' for call in calls)
    found = np.array(
        output(tmp_path / "out", f"#include <math.h>\n#include <stdio.h>\n{INCLUDES}int main(void) {{{body}}}\n")
    )
    assert len(found) == len(calls) and ((found >= 15) & (found <= 7200)).all()


def test_below_the_reserve_both_headers_ask_for_the_slowest_rate(tmp_path):
    replayed(tmp_path, set={**CAPACITOR, "rate.reserve": "3 V"})
    calls = ("fastmc_online_interval_volts(&memory, 43200u, 1, {}f)", "fastmc_tuned_interval_volts({}f)")
    body = "".join(f'printf("%f ", {call.format(volts)});' for volts in (1.9, 2.999, 4.9) for call in calls)
    source = f"#include <stdio.h>\n{INCLUDES}int main(void) {{fastmc_online_memory memory = {{0}};{body}}}\n"
    found = output(tmp_path / "out", source)
    assert found[:4] == [7200] * 4 and max(found[4:]) < 7200


def test_the_short_plan_has_the_same_bits_on_an_older_processor(tmp_path, monkeypatch):
    fit = "compact._terms(compact._root(numpy.random.default_rng(1).random((3, 24, 7, 33))), 0.5, 1, 20)"
    code = f"import numpy; from fastmc.methods.managers import compact; print({fit}[1].tolist())"
    here = run(sys.executable, "-Wignore", "-c", code, cwd=tmp_path)
    monkeypatch.setenv("OPENBLAS_CORETYPE", "Nehalem")
    monkeypatch.setenv("NPY_DISABLE_CPU_FEATURES", "X86_V3 X86_V4 AVX512_ICL AVX512_SPR")
    assert run(sys.executable, "-Wignore", "-c", code, cwd=tmp_path).splitlines()[0] == here.splitlines()[0]


def test_a_finished_job_writes_its_headers_again(tmp_path):
    replayed(tmp_path)
    first = headers(tmp_path)
    for name in first:
        (tmp_path / "out" / name).unlink()
    replayed(tmp_path)
    assert headers(tmp_path) == first and first.keys() == {"steps.h", "tuned.h", "online.h"}


def test_a_grid_has_a_note_and_no_stale_header(tmp_path):
    replayed(tmp_path, methods="steps")
    result = replayed(tmp_path, methods="steps", vary={"battery.capacity": ["100 J", "200 J"]}, force=True)
    assert not headers(tmp_path) and "--set in place of --vary" in result.notes[0]


def test_a_users_own_header_is_kept(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "online.h").write_text("mine")
    with pytest.raises(fastmc.InputError, match=r"holds a online\.h"):
        replayed(tmp_path)
    ours = store.outputs(tmp_path / "out", {"scenario": {"mode": []}})["replay"]
    assert headers(tmp_path) == {"online.h": "mine"} and "online.h" not in ours
