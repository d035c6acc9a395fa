"""A measured harvest, split into a part to fit and train on and a part to be scored on, with its calendar."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastmc.methods.stores import Harvests
from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.model.physical.quantities import written
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.scenario import Scenario
from fastmc.model.sizes import MAX_HORIZON
from fastmc.traces import weather
from fastmc.traces.supply import Supply
from fastmc.traces.years import whole_years
from fastmc_kernels.layout import DOWN, LOWEST, Array

from .fitting import Fitting, yield_of

FLATTERS = "Whatever plans or learns was fitted to the very trace that is scored, which flatters it."
MOST_SPANS = 750  # unless that would make them longer than a day
SEEN = 0.95  # The slots that carry this share of the weight are those that a discount sees.
SPELL = 14  # days
YEAR = 360 * DAY  # or near enough
# A spell is darker if it has under this share of the harvest. Where whole years are scored, only a rare one counts.
DARKER, DARKER_YEAR = 0.98, 0.7


@dataclass(frozen=True, eq=False)
class Recording:
    """The slots before `end` are trained on, and those from `begin` are scored. Slots in gaps are skipped."""

    supply: Supply
    end: int
    begin: int = 0
    fitting: Fitting | None = None  # if any method needs a chain
    live: bool = False  # whether learners go on learning while they are scored
    reshuffles: int = 0  # that are scored in place of the trace
    source: Mapping[str, Any] | None = None  # where it came from, as the results say
    other_rates: Array | None = None  # in place of the scored part's

    @property
    def rates(self) -> Array:
        """Of the scored part, with its gaps."""
        return self.supply.rates[self.begin :] if self.other_rates is None else self.other_rates

    def reshuffled(self, seed: int, number: int) -> "Recording":
        return replace(self, other_rates=weather.other_year(self.rates, self.supply.slot, seed, number))

    def _with_states(self, rates: Array, first: int) -> Array:
        """[slot, (fitted state, amount)], without the gaps."""
        if self.fitting:
            return self.fitting.recorded(rates, first)
        return np.pad(rates[~np.isnan(rates), None], ((0, 0), (1, 0)))

    @cached_property
    def training(self) -> Array:
        return self._with_states(self.supply.rates[: self.end], 0)

    @cached_property
    def scoring(self) -> Array:
        return self._with_states(self.rates, self.begin)

    def in_units(self, scenario: Scenario) -> tuple[Array, Array]:
        """The part that is scored and the part that trains, with amounts in the scenario's energy units."""
        if not self.supply.unit:
            return self.scoring, self.training
        scale = np.array([1, yield_of(scenario, self.supply) / physical_of(scenario).unit])
        return self.scoring * scale, self.training * scale

    def in_joules(self, scenario: Scenario) -> Harvests:
        supply, joules = self.supply, yield_of(scenario, self.supply)
        new_year = 0 if supply.first is None else (supply.first.timetuple().tm_yday - 1) * DAY
        start, scored = new_year + float(supply.seconds(np.zeros(1))[0]), self.rates[self.slots - self.begin]
        weekday = supply.first.replace(month=1, day=1).weekday() if supply.first else 0
        return Harvests(supply.rates[: self.end] * joules, scored * joules, self.slots, start, weekday)

    @cached_property
    def slots(self) -> Array:
        """Where in the trace each scored slot is."""
        return self.begin + np.flatnonzero(~np.isnan(self.rates))

    @property
    def seconds(self) -> float:
        """That are scored."""
        return len(self.slots) * self.supply.slot

    @property
    def times(self) -> Array | None:
        return self.supply.times(self.slots)

    @property
    def dates(self) -> tuple[str, str] | None:
        """At which the scored part begins and ends."""
        begin, end = self.supply.moment(self.begin), self.supply.moment(len(self.supply.rates))
        return (begin, end) if begin and end else None

    @cached_property
    def edges(self) -> Array:
        """Of the spans that are logged. None crosses midnight, so months are made of whole spans."""
        seconds = self.supply.seconds(self.slots)
        if len(seconds) <= MOST_SPANS:
            return np.arange(len(seconds) + 1)
        length = next((span for span in (1, 60, 600, 3600, DAY / 4) if np.ptp(seconds) <= MOST_SPANS * span), DAY)
        return np.append(np.flatnonzero(np.diff(seconds // length, prepend=-1)), len(seconds))

    @cached_property
    def years(self) -> list[tuple[str, slice]]:
        """Each one's name and spans."""
        begins = self.slots[self.edges[:-1]]
        years = whole_years(self.supply, self.begin)
        return [(name, slice(*np.searchsorted(begins, ends).tolist())) for name, *ends in years]

    @property
    def is_wrapped(self) -> bool:
        """Whether all that is scored counts as one year, whose end is followed by its start."""
        return self.years[0][1] == slice(0, len(self.edges) - 1)

    def by_year(self, spans: Array, capacity: float, settled: Array | int = 0) -> list[dict[str, Any]]:
        """From a log's [span, figure, realization], and the slots for which each is down once it has `settled`.

        A year fails if at least half of the realizations are ever down in it.
        """
        found = []
        for name, part in self.years:
            downs, lowest = spans[part, DOWN].sum(axis=0), spans[part, LOWEST].min(axis=0)
            if self.is_wrapped:
                downs, lowest = np.maximum(downs, settled), np.where(settled > downs, 0, lowest)
            share = math.fsum(downs) / len(downs) / int(self.edges[part.stop] - self.edges[part.start])
            line = {"year": name, "failed": bool((downs > 0).mean() >= 0.5), "down": share}
            found.append(line | {"lowest": math.fsum(lowest) / len(lowest) / capacity})
        return found

    @cached_property
    def months(self) -> Array | None:
        """Of each span, from 0 for January."""
        times = self.supply.times(self.slots[self.edges[:-1]])
        return None if times is None else times.astype("M8[M]").astype(np.int64) % 12

    @cached_property
    def shown_months(self) -> list[bool]:
        """A year stamped at the hours' ends has an hour of the next January, which would read as a lost month."""
        assert self.months is not None
        seconds = np.bincount(self.months, np.diff(self.edges), 12) * self.supply.slot
        return (seconds >= min(DAY, seconds.max() / 20)).tolist()

    def gap_notes(self) -> list[str]:
        skipped = int(np.isnan(self.supply.rates).sum())
        note = f"Skipped {skipped:,} slots in gaps: nothing is harvested or sent there, and the battery holds."
        return [note] if skipped else []

    def parts_note(self) -> str:
        training, scoring = (_in_words(part[:, 1], self.supply.unit) for part in (self.training, self.scoring))
        if not self.begin:
            return f"Scored all {scoring}. {FLATTERS}"
        return f"Fitted and trained on the first {training}, and scored on the other {scoring}. --train 0 scores all."

    def cautions(self) -> list[str]:
        of_the_fit = self.fitting.fitted.caution() if self.fitting and not self.supply.unit else None
        return [*filter(None, [of_the_fit]), *_darkest_caution(self.supply, self.begin)]

    def discount_cautions(self, discount: float) -> list[str]:
        slots = len(self.slots)
        if discount ** (slots / 2) >= 1 - SEEN:
            return []
        seen = math.ceil(math.log(1 - SEEN, discount)) if discount else 1
        return [
            f"The discount hides most of the trace: at {discount:g}, the first {seen:,} of its {slots:,} slots "
            f"carry {SEEN:.0%} of the weight. Add --set objective.discount=1 to weigh all slots alike."
        ]


def split(supply: Supply, train: float, fit: Callable[[int], Fitting | None]) -> Recording:
    """`train` is the share to train on, or 0 for all. `fit` is given the end of that part."""
    share, slots = checks.number("--train", train, -float("inf")), len(supply.rates)
    if not 0 <= share < 1:
        raise InputError(
            f"--train is {share:g}. Use the share to fit on, between 0 and 1, such as 0.5, or 0 to fit and score all."
        )
    end, begin = (round(share * slots),) * 2 if share else (slots, 0)
    if supply.unit and np.isnan(supply.rates[:end]).all():
        raise InputError("The part to be fitted has no valid slot. Raise --train, or give --gaps zero.")
    recording = Recording(supply, end, begin, fit(end))
    if not len(recording.slots):
        raise InputError("No valid slot is left after the training part. Lower --train.")
    if len(recording.slots) > MAX_HORIZON + 1:
        raise InputError(
            f"The part to be replayed has {len(recording.slots):,} slots, and the limit is {MAX_HORIZON + 1:,}. "
            "Merge samples with --every, or raise --train."
        )
    return recording


def _in_words(amounts: Array, unit: str) -> str:
    mean = amounts.mean()
    if unit == "W":
        shown = written(mean, "W", 3)
    else:
        shown = f"{mean:.4g} {unit.replace('^2', '²')}" if unit else f"harvest {mean:.3g}"
    return f"{len(amounts):,} slots (mean {shown})"


def _darkest_caution(supply: Supply, begin: int) -> list[str]:
    """Slots from `begin` on are scored."""
    rates, days = supply.rates, min(SPELL, int(len(supply.rates) * supply.slot / DAY / 8))
    length = round(days * DAY / supply.slot) if days else 0
    if not (begin and 0 < length <= len(rates) - begin):
        return []
    sums, counts = (np.concatenate([[0], part.cumsum()]) for part in (np.nan_to_num(rates), ~np.isnan(rates)))
    sums, counts = sums[length:] - sums[:-length], counts[length:] - counts[:-length]
    means = np.where(counts >= 0.75 * counts.max(), sums / counts.clip(1), np.inf)
    first, scored = int(means.argmin()), means[begin:].min()
    if not means[first] < scored * (DARKER_YEAR if (len(rates) - begin) * supply.slot >= YEAR else DARKER) < np.inf:
        return []
    when = (supply.moment(first) or "")[:10] or f"day {int(first * supply.slot / DAY) + 1}"
    spell = f"{days} days" if days > 1 else "day"
    return [
        f"The darkest part of the trace is not scored: the {spell} from {when} had {means[first] / scored:.0%} of the "
        "harvest of the darkest that were. --train 0 scores the whole trace."
    ]
