"""A trace with the options that say how to read it, as `fit`, `replay`, `simulate` and `size` take them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.model.physical.intake import intake_in
from fastmc.model.physical.quantities import written
from fastmc.model.physical.stated import physical_of
from fastmc.model.scenario import Scenario, kind_of
from fastmc.model.sizes import MAX_CHAIN_STATES
from fastmc.model.text import PathLike
from fastmc.traces import weather
from fastmc.traces.options import ReadOptions
from fastmc.traces.series import Series, read_series
from fastmc.traces.slots import to_slots
from fastmc.traces.supply import Supply, supply_of

from .fitting import yield_of

LEVELS = 4
PLENTY = 10_000  # times what a node can spend. A 1 W panel gives a small LoRa node some 600.
NEEDS_SLOT = "needs a physical scenario, with a slot. `fastmc init --example lora` writes one."


@dataclass(frozen=True)
class Source:
    trace: PathLike
    column: str | int | None = None
    read: ReadOptions | None = None
    unit: str | None = None
    step: str | None = None
    scale: float | None = None
    every: int = 1
    db: bool = False
    levels: int = LEVELS
    period: int | None = None
    levels_suit_the_node: ClassVar[bool] = True  # or are plain k-means

    def __post_init__(self) -> None:
        checks.whole("--levels", self.levels, 1, MAX_CHAIN_STATES)
        checks.whole("--period", 1 if self.period is None else self.period, 1, MAX_CHAIN_STATES)

    def series(self) -> Series:
        if self.db and self.read and self.read.charge_above:
            raise InputError("--charge-above makes readings 0, which in dB is no lack of power. Convert the column.")
        return read_series(self.trace, self.column, self.read, with_site=True)

    def check_for(self, scenario: Scenario, chain: str = "harvest") -> None:
        read = self.read or ReadOptions()
        if read.charge_above and chain != "harvest":
            raise InputError("--charge-above is for a harvest alone.")
        if scenario.physical and chain == "harvest":
            return
        for option, given in (
            ("--unit", self.unit),
            ("--step", self.step),
            ("--latitude", read.latitude),
            ("--temperature", read.temperature),
            ("--diffuse", read.diffuse),
        ):
            if given is not None:
                raise InputError(
                    f"{option} {NEEDS_SLOT}" if chain == "harvest" else f"{option} is for a harvest alone."
                )
        if self.scale is None and chain == "harvest":
            raise InputError("--scale is missing. Give the energy units that a reading of 1 yields in one sample.")

    def in_units(self, series: Series, chain: str = "harvest") -> Supply:
        """For any chain but a physical harvest. It has no unit, and its slot is 0 if the file has no times."""
        samples = np.where(series.zeroed, -np.inf, series.values) if self.db else series.values  # Nothing is not 0 dB.
        slots = to_slots(samples, chain, 1.0 if self.scale is None else self.scale, self.every, self.db)
        slot, notes = (series.step_seconds or 0) * self.every, (*series.notes, *slots.notes)
        return Supply(slots.amounts, "", slot, series.first, slots.clipped, notes, (*series.cautions, *slots.cautions))

    def supply(self, series: Series, scenario: Scenario) -> Supply:
        latitude = self.read.latitude if self.read else None
        found = supply_of(
            series,
            physical_of(scenario).slot,
            self.unit,
            self.step,
            self.scale,
            self.every,
            self.db,
            latitude,
            intake_in(scenario),
        )
        return replace(found, cautions=(*found.cautions, *_power_cautions(found, scenario)))

    def described(
        self, series: Series, train: float, supply: Supply | None = None, nodes: Sequence[Scenario] = ()
    ) -> dict[str, Any]:
        """For a job's description, whose released keys keep their order."""
        period = 1 if self.period is None and not supply else self.period  # Only a slot gives a day to go by.
        source: dict[str, Any] = {"file": Path(self.trace).name, "column": series.trace.column}
        source |= {"scale": self.scale and float(self.scale), "levels": int(self.levels)}
        source |= {"period": period and int(period), "every": int(self.every), "db": bool(self.db)}
        source |= {"train": float(train), "read": self.read.described() if self.read else None}
        if supply is None:
            return source
        digest = hashlib.sha256(supply.rates.astype("<f8").tobytes()).hexdigest()
        unit = self.unit or series.unit
        source |= {"unit": unit, "step": self.step, "first": supply.moment(0), "sha256": digest}
        if not all(intake_in(node).is_direct for node in nodes):  # More of the file than its slots then counts.
            samples, site = supply.samples, supply.samples.site
            columns = (
                each for each in (samples.rates, site.temperature.values, site.diffuse.values) if each is not None
            )
            digest = hashlib.sha256(
                b"".join(np.nan_to_num(each, nan=-999).astype("<f8").tobytes() for each in columns)
            ).hexdigest()
            source["site"] = {"latitude": site.latitude, "sha256": digest}
        return source | ({"restamped": True} if series.restamped else {})


def _power_cautions(supply: Supply, scenario: Scenario) -> list[str]:
    """A power has no sun to be checked against, but one that dwarfs the node is in another unit."""
    if supply.unit != "W":
        return []
    mean = float(np.nanmean(supply.rates)) * yield_of(scenario, supply) / supply.slot
    most = (max(kind_of(scenario).costs(), default=0) + scenario.idle) * physical_of(scenario).unit / supply.slot
    most += scenario.rate.cost / scenario.rate.fastest if scenario.rate else 0
    if not mean > PLENTY * most > 0:
        return []
    return [
        f"The harvest averages {written(mean, 'W', 3)}, and the node can spend {written(most, 'W', 3)}. Check --column "
        "and --unit: MW is megawatts, and mW milliwatts. For the trace of a larger panel, give harvest.scale."
    ]


def step_cautions(series: Series, every: int, scenario: Scenario) -> list[str]:
    """A packet's or a channel's chain steps once for `every` samples, whatever the scenario's slot is."""
    if not (scenario.physical and series.step_seconds) or series.step_seconds * every == scenario.physical.slot:
        return []
    return [
        f"The chain takes a step in {series.step_seconds * every:g} s of the trace, and the scenario's slot is "
        f"{scenario.physical.slot:g} s. Make them agree with --every."
    ]


def reshuffles_of(given: Any, has_weather: bool = True) -> int:
    years = checks.whole("--weather", given or 0, 0, weather.MAX_YEARS)
    if years and not has_weather:
        raise InputError(f"--weather {NEEDS_SLOT}")
    if years == 1:
        raise InputError("--weather is 1, and one other year shows no spread. Use more, such as 100.")
    return years
