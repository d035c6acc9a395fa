"""`--memory auto` beside fixed memories, around a change: python -m bench.memories [tuning]

Its settings were chosen on TUNING, and HELD_OUT played no part. A cell is the share of online's mean, in the long
stretch before the change, the 2,000 slots after it, and the long stretch after those. For an age it is the inverse.
"""

import sys
from pathlib import Path

import fastmc
from fastmc.model.files import example
from fastmc.model.scenario import kind_of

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


def shares(case, method, memory, realizations=48):
    node, *changes = case
    source = SCARCE if node == "scarce" else example(node)
    before, after = (fastmc.load_scenario(source, {"objective.discount": 1, **change}) for change in changes)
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
    main(TUNING if "tuning" in sys.argv else HELD_OUT)
