"""How often `tuned` and `online` fail in real years that they did not see, with and without `reserve = "auto"`.

Run it as `FASTMC_YEARS=FOLDER python -m bench.reserve [SITE ...]`. The node is the example `station`, with several
panels and cells. It trains on a site's first four years, and is scored on the whole years after them. Only
the years that the slowest rate lasts on the same node are counted.
"""

import os
import sys
import tomllib
import warnings
from importlib.resources import files
from pathlib import Path

import numpy as np

import fastmc

TRAINING_YEARS, RULES = 4, ("tuned", "online")
SITES = {  # the file, its years, and how it is read
    "berlin": ("berlin_daily.txt", 12, {"column": "swv_dwn", "read": fastmc.ReadOptions(latitude=52.5)}),
    "aomori": ("aomori", 19, {"column": 5, "read": fastmc.ReadOptions(gaps="zero")}),
    "potsdam": ("potsdam.csv.gz", 12, {"column": "GHI"}),
    "seoul": ("seoul_daily.txt", 12, {"column": "swv_dwn", "read": fastmc.ReadOptions(latitude=37.5)}),
}
GRID = {"harvest.rated": ["25 mW", "50 mW", "150 mW"], "battery.capacity": ["100 mAh", "400 mAh", "2600 mAh"]}


def report(site: str) -> None:
    name, years, reading = SITES[site]
    node = tomllib.loads(files("fastmc").joinpath("model/examples/station.toml").read_text(encoding="utf-8"))
    del node["rate"]["reserve"]

    def rows(method: str, changes: dict[str, str]) -> list[fastmc.Row]:
        trace, train = Path(os.environ["FASTMC_YEARS"], name), TRAINING_YEARS / years
        return list(fastmc.replay(node, trace, methods=method, set=changes, vary=GRID, train=train, **reading).rows)

    slowest = rows("fixed", {"rate.interval": node["rate"]["slowest"]})
    lasted = sum(row.years - row.failed_years for row in slowest)
    for rule in RULES:
        bare, kept = rows(rule, {}), rows(rule, {"rate.reserve": "auto"})
        failed = [sum(row.failed_years for row in each) for each in (slowest, bare, kept)]
        shares = [one.mean / other.mean for one, other in zip(kept, bare, strict=True)]
        figures = lasted, failed[1] - failed[0], failed[2] - failed[0], f"{np.median(shares):.1%}", f"{min(shares):.1%}"
        print(f"| {site} | `{rule}` |", *(f"{each} |" for each in figures), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fastmc.FastmcWarning)
    print('| site | rule | years | failed, no reserve | failed, `"auto"` | reward kept, median | least |')
    for each in sys.argv[1:] or SITES:
        report(each)
