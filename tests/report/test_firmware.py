"""The C headers, compiled and called as firmware would call them."""

import os
import re
import shutil
import subprocess
from datetime import datetime, timedelta

import numpy as np
import pytest

import fastmc
from cases import HERE
from fastmc.report.files.firmware import firmware_header
from fastmc.report.files.policy_files import c_header
from twins_physical import HOURLY, LORA, sunlight, write

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")

STRICT = ["-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]
AVR = ["avr-gcc", "-mmcu=atmega328p"]
MODES = [{"name": "short */", "cost": "0.3 J", "amount": 0.6}, {"name": "long", "cost": "0.9 J"}]
SUNNY = {"values": ["0 W/m2", "2 mW/cm2"], "transition": [[0.9, 0.1], [0.3, 0.7]], "area": "3 cm2", "efficiency": 0.15}
# The node of twins_physical.LORA, with its own clock and store. It reads each slot's harvest when that slot is over.
NODE = """
#include <stdio.h>
#include "policy.h"
int main(void) {
    static const double costs[] = {COSTS};
    double now = BEGIN, stored = FULL, harvested;
    uint32_t age = 0;
    unsigned action = 0;
    int awake = 0;
    while (scanf("%lf", &harvested) == 1) {
        now += FASTMC_SLOT_SECONDS;
        if (awake++) {
            stored = KEEP * (stored - costs[action]) + 0.9 * harvested - 5e-6 * 3.3 * FASTMC_SLOT_SECONDS;
            stored = stored < 0 ? 0 : stored > FULL ? FULL : stored;
        }
        action = fastmc_action((uint32_t)(now + LATE) % 86400u, (float)harvested, (float)stored AGE);
        age = action ? 0 : age + 1;
        printf("%u\\n", action);
    }
    return 0;
}
"""
CALLS = """
#include <stdio.h>
#include "policy.h"
int main(void) {
    unsigned seconds, last; float harvested, stored;
    while (scanf("%u %f %f %u", &seconds, &harvested, &stored, &last) == 4)
        printf("%u\\n", fastmc_action(seconds, harvested, stored LAST));
    return 0;
}
"""
# It prints a checksum of many actions, which an AVR sends through its serial port.
CHECKSUM = """
#include <stdio.h>
#include "policy.h"
#ifdef __AVR__
#include <avr/sleep.h>
#undef putchar
#define putchar(c) do { while (!(UCSR0A & 1 << UDRE0)) {} UDR0 = (uint8_t)(c); } while (0)
#endif
int main(void) {
    uint32_t sum = 0, i;
    int digit;
    for (i = 0; i < 3000; i++)
        sum = sum * 31u + CALL;
#ifdef __AVR__
    UCSR0B = 1 << TXEN0;
#endif
    for (digit = 0; digit < 10; digit++, sum /= 10u)
        putchar((int)('0' + sum % 10u));
    putchar('\\n');
#ifdef __AVR__
    sleep_mode();
#endif
    return 0;
}
"""
MEASURED = "fastmc_action(i * 601u, (float)(i % 53u) * (float)(i % 7u), (float)(i % 41u) / 10.3f)"


def run(*command, cwd, given=None):
    if not shutil.which(command[0]) and os.environ.get("CI") != "true":
        pytest.skip(f"needs {command[0]}")
    done = subprocess.run(command, cwd=cwd, input=given, text=True, capture_output=True, timeout=60)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def printed(folder, source, lines=(), **macros):
    (folder / "main.c").write_text(source)
    defines = (f"-D{name}={value}" for name, value in macros.items())
    run("gcc", "-std=c99", *STRICT, *defines, "main.c", "-o", "main", cwd=folder)
    return list(map(int, run(folder / "main", cwd=folder, given="\n".join(map(str, lines))).split()))


def answers(folder, calls, last=False):
    return printed(folder, CALLS, (" ".join(map(str, call)) for call in calls), LAST=", last" if last else "")


def solved(scenario, folder):
    solution = fastmc.solve(scenario, long_run=False)
    (folder / "policy.h").write_text((firmware_header if solution.scenario.physical else c_header)(solution))
    return solution


def fitted(node, folder, sun, first=datetime(2021, 1, 1), step=3600, **options):
    trace = write(folder / "sun.csv", sun, first=first, step=step)
    return trace, solved(fastmc.fit(trace, 2, base=node, **options).scenario, folder)


@pytest.mark.slow_unless(begin=[7 * 3600, 1800])
@pytest.mark.parametrize(
    ("slot", "begin", "late", "more", "fitting"),
    [
        (3600, 7 * 3600, 0, {}, {}),
        (3600, 0, -2, {}, {}),
        (3600, 0, 900, {}, {}),
        (3600, 1800, 0, {}, {}),
        (3600, 0, 0, {}, {"period": 12}),
        (3600, 0, 0, {"age": {"limit": 5}, "mode": [{"name": "update", "cost": "0.9 J"}]}, {"levels": 2}),
        (7 * 600, 0, 0, {}, {}),  # A day is no whole number of these.
        (3600, 0, 0, {"mode": [MODES[0], {"name": "long", "cost": "0.902 J"}]}, {}),
    ],
)
def test_a_node_that_runs_the_header_acts_as_simulate_does(slot, begin, late, more, fitting, tmp_path):
    node = {**HOURLY, "slot": f"{slot} s", "mode": MODES, **more}
    sun = sunlight(1, 40)[(begin + slot * np.arange(700)) // 3600]
    trace, solution = fitted(node, tmp_path, sun, datetime(2021, 1, 1) + timedelta(seconds=begin), slot, **fitting)
    expected = fastmc.simulate(node, "online", trace=trace, column=2, train=0, **fitting).action[0]
    costs = ",".join(["0", *(mode["cost"].split()[0] for mode in node["mode"])])
    physics = {"COSTS": costs, "FULL": (3.3**2 - 1.8**2) / 2, "KEEP": 0.97 ** (slot / 86400)}
    clock = {"BEGIN": begin, "LATE": late, "AGE": ", age" if "age" in more else ""}
    assert set(expected) == set(range(solution.scenario.actions))
    assert printed(tmp_path, NODE, sun * 1e-3 * 0.15 * slot, **physics, **clock) == expected.tolist()


@pytest.mark.parametrize(("timing", "lag"), [("arrived", 1), ("ahead", 0)])
@pytest.mark.parametrize("slot", [600, 2.5])
def test_the_phase_is_that_of_the_slot_whose_harvest_is_given(timing, lag, slot, tmp_path):
    cycle = {"values": [0, 0, 0, 1], "transition": np.roll(np.eye(4), 1, axis=1).tolist(), "unit": "W", "edges": []}
    harvest = {**cycle, "period": f"{4 * slot} s", "timing": timing, "scale": 0.8 / slot}
    solution = solved(
        {"slot": f"{slot} s", "harvest": harvest, "battery": {"capacity": "1 J"}, "mode": MODES}, tmp_path
    )
    policy, unit = solution.policy.reshape(4, -1), solution.scenario.physical.unit
    calls = [(int(np.ceil((phase + lag) * slot)), 0, level * unit, 0) for phase, level in np.ndindex(policy.shape)]
    assert (policy != np.roll(policy, 1, axis=0)).any()
    assert answers(tmp_path, calls) == policy.ravel().tolist()


@pytest.mark.slow
def test_a_chain_written_by_hand(tmp_path):
    solution = solved({**HOURLY, "harvest": SUNNY, "age": {"limit": 6}}, tmp_path)
    scenario, policy = solution.scenario, solution.policy.reshape(2, 6, -1)
    unit, states = scenario.physical.unit, list(np.ndindex(policy.shape))
    calls = [(0, scenario.harvest.amounts[h] * unit, level * unit, stage) for h, stage, level in states]
    assert answers(tmp_path, [*calls, (0, -1, -1, 0), (0, 1e9, 1e30, 99)], True) == [*policy.flat, 0, policy.flat[-1]]


def test_no_action_costs_more_than_is_stored(tmp_path):
    modes = [{"name": "send", "cost": ["0.902 J", "0.3 J"]}]
    channel = {"values": [1, 2], "probabilities": [0.99, 0.01]}
    solved({**HOURLY, "harvest": SUNNY, "channel": channel, "mode": modes, "objective": {"discount": 0.1}}, tmp_path)
    calls = [(0, 0, 0.901, 0), (0, 0, 0.902, 0), (0, 0, 0.3, 1), (0, 0, 3, 7)]
    assert answers(tmp_path, calls, True) == [0, 1, 1, 0]


@pytest.mark.parametrize("name", ["solve", "firmware"])
def test_the_released_names_remain(name, tmp_path):
    released = HERE / "format2" / "results" / name
    header = (released / "policy.h").read_text()
    macros = set(re.findall(r"#define (FASTMC_\w+) ", header))
    tables = re.findall(r"static const \w+ (fastmc_\w+)\[", header)
    used = "".join(
        f'printf("%d\\n", (int)({term} * 1000));' for term in (*sorted(macros), *(f"{t}[0]" for t in tables))
    )
    call = f"fastmc_policy_action(i % 6u, 0, 0, {'i % 5u, ' if name == 'solve' else ''}i % 271u)"
    source = CHECKSUM.replace("int digit;", f"int digit; {used}")
    shutil.copy(released / "policy.h", tmp_path)
    expected = printed(tmp_path, source, CALL=call)
    solved(fastmc.load_results(released).scenario, tmp_path)
    assert printed(tmp_path, source, CALL=call) == expected


def in_avr(folder, call, *options):
    """The bytes of RAM that the program's data take, and what it prints."""
    (folder / "main.c").write_text(CHECKSUM)
    run(*AVR, *options, "-Wall", "-Wextra", "-Werror", f"-DCALL={call}", "main.c", "-o", "main.elf", cwd=folder)
    _, data, zeros = map(int, run("avr-size", "main.elf", cwd=folder).splitlines()[1].split()[:3])
    serial = run("simavr", "-m", "atmega328p", "-f", "16000000", "main.elf", cwd=folder)
    return data + zeros, [int(re.search(r"\d{10}", serial)[0])]


@pytest.mark.slow
@pytest.mark.parametrize("options", ["-std=c99 -Os", "-O0", "-x c++ -std=gnu++11 -Os"])
def test_a_days_policy_needs_no_ram_on_an_atmega328p(options, tmp_path):
    fitted(
        {**LORA, "mode": [{**MODES[0], "cost": "50 mJ"}, {"name": "long", "cost": "150.3 mJ"}]},
        tmp_path,
        sunlight(1, 20),
    )
    assert in_avr(tmp_path, MEASURED, *options.split()) == (0, printed(tmp_path, CHECKSUM, CALL=MEASURED))


def test_equal_rows_are_stored_once(tmp_path):
    _, solution = fitted(LORA, tmp_path, sunlight(1, 20))
    assert solution.scenario.shape[0] == 576 and "fastmc_run_actions, 2," in (tmp_path / "policy.h").read_text()


@pytest.mark.slow
def test_a_table_in_energy_units_needs_no_ram_and_can_still_be_indexed(tmp_path):
    solution = solved(fastmc.load_scenario(HERE / "nodes" / "modes.toml", {"battery.capacity": 149}), tmp_path)
    assert solution.scenario.shape == (2, 2, 2, 150)
    call = "fastmc_policy_action(i / 600u % 2u, i / 300u % 2u, i / 150u % 2u, i % 150u)"
    expected = printed(tmp_path, CHECKSUM, CALL=call)
    assert in_avr(tmp_path, call, "-Os") == (0, expected)
    assert in_avr(tmp_path, "fastmc_policy[i % 1200u]", "-Os") == (1200, expected)


@pytest.mark.slow
@pytest.mark.parametrize("options", ["-Os", "-O2", "-Os -flto", "-x c++ -Os -flto"])
def test_firmware_may_index_the_table_and_call_the_function(options, tmp_path):
    """avr-gcc would merge a table in flash with an equal one in RAM, and read one of them in the wrong memory."""
    solved(fastmc.load_scenario(HERE / "nodes" / "modes.toml", {"battery.capacity": 149}), tmp_path)
    both = "fastmc_policy_action(i / 600u % 2u, i / 300u % 2u, i / 150u % 2u, i % 150u)"
    both += " + 7u * fastmc_policy[i % sizeof fastmc_policy]"
    assert in_avr(tmp_path, both, *options.split()) == (1200, printed(tmp_path, CHECKSUM, CALL=both))
