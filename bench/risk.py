"""How often `size --risk 0.1` fails in real years that it did not see.

Run it as `FASTMC_YEARS=FOLDER python -m bench.risk [KEY]`. A steady load is sized on each run of 1, 3 or 5 of a site's
years, and judged on all its others. For the store, the panel harvests from 1.5 to 15 times the load. For
`harvest.rated`, the store holds from 1.5 to 30 days of it.
"""

import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

import fastmc
from fastmc.model.physical.unknowns import CAPACITY
from fastmc.model.scenario import Scenario
from fastmc.studies.replays.light import at_store
from fastmc.studies.replays.rate_trials import RateTrials
from fastmc.studies.replays.source import Source
from fastmc.traces.supply import Supply
from fastmc.traces.years import whole_years

RISK, SEEN, PANELS, DAYS = 0.1, (1, 3, 5), (1.5, 2, 3, 5, 8, 15), (1.5, 3, 10, 30)
SITES = {  # the file, its column, and how it is read
    "Berlin": ("berlin_daily.txt", "swv_dwn", fastmc.ReadOptions(latitude=52.5)),
    "Seoul": ("seoul_daily.txt", "swv_dwn", fastmc.ReadOptions(latitude=37.5)),
    "Tokyo": ("tokyo", 5, fastmc.ReadOptions(gaps="zero")),
    "Aomori": ("aomori", 5, fastmc.ReadOptions(gaps="zero")),
    "Potsdam": ("potsdam.csv.gz", "GHI", None),
}


def node(watts: float = 1, days: float = 1, **more: str) -> Scenario:
    battery = {"capacity": f"{86.4 * days} J", "idle": "1 mW", **more}
    return fastmc.load_scenario({"slot": "1 h", "harvest": {"rated": f"{watts} W"}, "battery": battery})


def supply_of(site: str, **more: str) -> Supply:
    name, column, read = SITES[site]
    source = Source(Path(os.environ["FASTMC_YEARS"], name), column, read)
    return at_store(source.supply(source.series(), node(**more)), node(**more))


def cut(supply: Supply, begin: int, end: int) -> Supply:
    rates, first = supply.rates[begin:end], supply.first and supply.first + timedelta(hours=begin)
    return replace(
        supply, rates=rates, first=first, samples=replace(supply.samples, rates=rates, step=supply.slot, cache={})
    )


def judged(supply: Supply, key: str) -> Iterator[tuple[int, float, float]]:
    """For each sizing: the years seen, the share of the others that fail, and its ratio to their 90th percentile."""
    years, mean = whole_years(supply), float(np.nanmean(supply.rates))
    for each in [node(times / mean) for times in PANELS] if key == CAPACITY else [node(days=days) for days in DAYS]:
        needs = np.array(
            [need or 1e300 for need in RateTrials(each, supply, key, 0, {"target": 1}).odds("fixed").needs]
        )
        for seen in (seen for seen in SEEN if seen < len(years) - 1):
            for first in range(len(years) - seen + 1):
                part = cut(supply, years[first].begin, years[first + seen - 1].end)
                trials = RateTrials(each, part, key, 0, {"target": 1})
                if found := trials.at_risk("fixed", trials.odds("fixed"), RISK):
                    others = np.delete(needs, range(first, first + seen))
                    yield seen, float((others > found).mean()), found / np.quantile(needs, 1 - RISK)


def line(name: str, found: list[tuple[int, float, float]]) -> str:
    parts = (np.array([each[1:] for each in found if each[0] == seen]) for seen in SEEN)
    cells = (f"{part[:, 0].mean():.1%}, {np.median(part[:, 1]):.2f}" if len(part) else "" for part in parts)
    return f"| {name} | {' | '.join(cells)} |"


def main(key: str = CAPACITY) -> None:
    print("| site |", *(f"from {seen} |" for seen in SEEN))
    every = []
    for site in SITES:
        every += (found := list(judged(supply_of(site), key)))
        print(line(site, found), flush=True)
    print(line("all five", every))
    print(line("Potsdam, with frost", list(judged(supply_of("Potsdam", charge_above="0 C"), key))))


if __name__ == "__main__":
    main(*sys.argv[1:])
