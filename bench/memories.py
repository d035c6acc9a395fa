"""`--memory auto` beside fixed memories, around a change: python -m bench.memories [tuning] [late]

Its settings were chosen on TUNING, and HELD_OUT played no part. A cell is the share of online's mean, in the long
stretch before the change, the 2,000 slots after it, and the long stretch after those. For an age it is the inverse.
"""

import sys
from dataclasses import replace
from pathlib import Path

import fastmc
from fastmc.methods import live, online
from fastmc.methods.setups import Setup
from fastmc.model.files import example
from fastmc.model.scenario import kind_of
from fastmc.model.tables import Model

SCARCE = Path(__file__).parents[1] / "examples" / "scarce.toml"
AT, MARKS = 20_000, (2000, 20_000, 22_000, 40_000)
FIXED = (100, 300, 1000, 3000)
RICH, DARK = {"harvest.transition": [[0.3, 0.7], [0.1, 0.9]]}, {"harvest.transition": [[0.97, 0.03], [0.3, 0.7]]}
# Each is a node, what is set before the change, and what is set after it.
TUNING = {
    "scarce, the harvest falls": ("scarce", RICH, {}),
    "scarce, `p_h` 0.98 to 0.7": ("scarce", {"p_h": 0.98}, {}),
    "scarce, the harvest rises": ("scarce", {}, RICH),
    "scarce, the harvest falls a little": ("scarce", {"p_h": 0.8}, {}),
    "modes, the harvest falls": ("modes", RICH, DARK),
    "paper, the harvest falls": ("paper", {}, {"p_h": 0.5}),
    "power, the channel fades": ("power", {}, {"channel.stay.0": 0.95}),
}
HELD_OUT = {
    "scarce, large packets grow common": ("scarce", {}, {"packet.transition": [[0.4, 0.6], [0.2, 0.8]]}),
    "power, the harvest falls": ("power", {}, {"harvest.stay.0": 0.93}),
    "modes, the channel fades a little": ("modes", {}, {"channel.stay.0": 0.87}),
    "queue, the harvest falls": ("queue", RICH, DARK),
    "age, the harvest falls": ("age", {"harvest.probabilities": [0.4, 0.6]}, {}),
    "lossy, the harvest rises": ("lossy", DARK, RICH),
    "refill, the harvest falls a little": ("refill", {}, {"harvest.probabilities": [0.6, 0.4]}),
    "lossy, no change": ("lossy", {}, {}),
}


def scenarios(case):
    node, *changes = case
    source = SCARCE if node == "scarce" else example(node)
    return [fastmc.load_scenario(source, {"objective.discount": 1, **change}) for change in changes]


def told_late(case, delay, realizations=4096):
    """The share after the change of a node that is handed the new optimal policy `delay` slots after it."""
    before, after = (Setup(Model(each)) for each in scenarios(case))
    setup, (old, new) = replace(before, change=(AT, after)), (online.METHOD.control(each) for each in (before, after))

    def earned(delay):
        def drive(node, path, log, stretch):
            (old if stretch.done < AT + delay else new)(node, path, log, stretch)

        marks = sorted({AT, AT + delay, MARKS[2]})
        sums = [totals.sum() for _, totals in live.walk(setup, (drive, drive), 0, realizations, marks)]
        return sums[-1] - sums[0]

    return 100 * (earned(delay) / earned(0)) ** kind_of(before.scenario).sign


def shares(case, method, memory, realizations=48):
    before, after = scenarios(case)
    options = {"steps": MARKS, "methods": method, "memory": memory, "realizations": realizations, "threads": 1}
    result = fastmc.learn(before, live=True, then=after, at=AT, **options)
    return [100 * row.vs_online ** kind_of(before).sign for row in result.rows[1:]]


def cell(found):
    return ", ".join(f"{share:.2f}" for share in found)


def main(cases):
    """The best fixed memory is the one with the best worst stretch, chosen with hindsight for each row."""
    for method in ("model-based", "post-decision"):
        print(f"\n| `{method}` | `auto` | the best fixed memory | none |\n|---|---|---|---|")
        for name, case in cases.items():
            auto, none, *fixed = (shares(case, method, memory) for memory in ("auto", None, *FIXED))
            best = max(fixed, key=min)
            print(f"| {name} | {cell(auto)} | {FIXED[fixed.index(best)]:,}: {cell(best)} | {cell(none)} |", flush=True)


if __name__ == "__main__":
    cases = TUNING if "tuning" in sys.argv else HELD_OUT
    for name, case in cases.items() if "late" in sys.argv else ():
        print(name, {delay: round(float(told_late(case, delay)), 2) for delay in (5, 10, 20, 40)})
    if "late" not in sys.argv:
        main(cases)
