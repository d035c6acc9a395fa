"""From what each year of a trace needs, to what a year to come needs.

The logarithms of the needs are taken as normal, which gives Student's prediction bound. A few years say little of their
own spread, so a usual one counts as two more years. docs/risk.md has the calibration.
"""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastmc.model import checks
from fastmc.model.errors import InputError
from fastmc.model.kinds.rate import rate_of
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.scenario import Scenario
from fastmc.traces import weather
from fastmc.traces.supply import Supply
from fastmc.traces.years import YEAR, Year, whole_years
from fastmc_kernels.layout import Array

from .fitting import yield_of

RISK = 0.1  # by default
USUAL_YEARS = 2
# The usual spreads of the logarithm of a need: a store's, the least for any store, a panel's, and any with frost.
USUAL, LEAST, PANEL, FROST = 0.25, 0.12, 0.18, 0.6
# Winters differ by some days of the load, which matters little to a store of months. Nights do not differ at all.
# With frost the spread falls gently, or a larger need would get a smaller store.
DAYS_APART, FROST_DAYS_APART = 6, 20
FEW_FOR_FROST = 5  # years
TYPICAL = re.compile(r"(?<![a-z])(tmy|try\d|iwec)|tya\.|\.epw", re.IGNORECASE)  # in a file's name
LIGHT = 0.04  # the usual spread of a whole year's harvest


class Odds(NamedTuple):
    """`needs` has None for a year in which nothing would do. `balance` is the chance of a year to come in which
    nothing would: one that uses more than it harvests.

    Where the needs are intervals, `interval` has the idle draw in reports a second, and the shortest and the longest
    allowed. It is then the time for which a joule lasts whose logarithm is normal: a slower rate saves no idle draw.
    """

    needs: Sequence[float | None]
    usual: float = USUAL
    balance: float = 0.0
    interval: tuple[float, float, float] | None = None

    def _fit(self) -> tuple[float, float, int, float]:
        """A coming year's logarithm has this centre, scale and degrees of freedom, unless nothing would do in it."""
        logs = [math.log(need) for need in self.needs if need]
        if not logs:
            return 0.0, 0.0, 1, 1.0
        centre, degrees = math.fsum(logs) / len(logs), len(logs) - 1 + USUAL_YEARS
        squares = math.fsum((each - centre) ** 2 for each in logs) + USUAL_YEARS * self.usual**2
        hopeless = (len(self.needs) - len(logs)) / (len(self.needs) + 1)
        return centre, math.sqrt(squares / degrees * (1 + 1 / len(logs))), degrees, hopeless

    def size(self, risk: float) -> float | None:
        """With which a year fails with this chance, or None if none does so well."""
        from scipy.special import stdtrit

        if self.interval:
            idle, fastest, slowest = self.interval
            lasts = Odds([need and 1 / (idle + 1 / need) for need in self.needs], self.usual).size(risk)
            return max(1 / (1 / lasts - idle), fastest) if lasts and 1 / lasts - idle >= 1 / slowest else None
        centre, scale, degrees, hopeless = self._fit()
        if max(hopeless, self.balance) >= risk:
            return None
        exponent = centre - scale * float(stdtrit(degrees, (risk - hopeless) / (1 - hopeless)))
        return math.exp(exponent) if abs(exponent) < 200 else None

    def chance(self, size: float) -> float:
        """That a year fails with this size."""
        from scipy.special import stdtr

        centre, scale, degrees, hopeless = self._fit()
        above = float(stdtr(degrees, (centre - math.log(size)) / scale)) if scale else 1.0
        return max(hopeless + (1 - hopeless) * above, self.balance)


def steady_need(gains: Array, keep: float) -> float | None:
    """The least store that never runs out where these gains, less all that is spent, repeat for ever.

    Going backward, each slot must begin with (what the next needs - its gain) / keep, or with nothing. A second pass
    joins the first at a slot that needs nothing. If it meets none, the need grows with every pass.
    """
    if not keep:
        return 0.0 if gains.min() >= 0 else None
    longest = max(int(-8 / math.log(keep)), 1) if keep < 1 else len(gains)  # Longer parts would lose digits.
    weights, need, most = np.full(min(longest, len(gains)), keep).cumprod() if keep < 1 else None, 0.0, 0.0
    for is_second, length in enumerate((longest, min(longest, 256))):
        for end in range(len(gains), 0, -length):
            part = gains[max(end - length, 0) : end][::-1]
            sums = part.cumsum() if weights is None else (part * weights[: len(part)]).cumsum() / keep
            needs = np.maximum(np.maximum.accumulate(sums), need) - sums
            needs = needs if weights is None else needs / weights[: len(part)]
            need, most = float(needs[-1]), max(most, float(needs.max()))
            if is_second and not needs.all():
                return most
            if most > 1e100:
                return None
    return None


def has_frost(supply: Supply) -> bool:
    """Whether whole days have no harvest, other than by the week."""
    daily = max(round(DAY / supply.slot), 1)
    days = supply.rates[: len(supply.rates) // daily * daily].reshape(-1, daily)
    return bool((days.sum(axis=1) == 0).any()) and not weather.has_week(supply.rates, supply.slot)


def _valid(supply: Supply, year: Year) -> Array:
    rates = supply.rates[year.begin : year.end]
    return rates[~gaps] if (gaps := np.isnan(rates)).any() else rates


def store_odds(scenario: Scenario, supply: Supply, needs: Sequence[float | None], load: float, firm: bool) -> Odds:
    """`load` is the joules that a slot takes. If that is `firm`, the node fails with any less.

    A slot's harvest does not come evenly, so no need is taken to be less than one slot's load.
    """
    needs = [None if need is None else max(need, load) for need in needs]
    logs = [math.log(need) for need in needs if need]
    days = math.exp(math.fsum(logs) / len(logs)) / load * supply.slot / DAY if logs and load else 1.0
    usual = min(days * FROST, FROST_DAYS_APART / (days + FROST_DAYS_APART / 0.8), FROST) if has_frost(supply) else 0.0
    gained = yield_of(scenario, supply) * scenario.efficiency
    means = [gained * float(_valid(supply, year).mean()) for year in whole_years(supply)]
    balance = Odds([load / mean if mean else None for mean in means], LIGHT).chance(1.0) if firm and load else 0.0
    return Odds(needs, max(usual, min(math.sqrt(days) * USUAL, DAYS_APART / days, USUAL), LEAST), balance)


def steady_odds(scenario: Scenario, supply: Supply, interval: float) -> Odds:
    """Of the store, for a node that misses no report at this interval. `supply` is as it reaches the store."""
    cost, gained = rate_of(scenario).cost, yield_of(scenario, supply) * scenario.efficiency
    load, needs = physical_of(scenario).draw + cost * supply.slot / interval, []
    for year in whole_years(supply):
        need = steady_need(_valid(supply, year) * gained - load, 1 - scenario.leakage)
        needs.append(None if need is None else max(need * (1 + 1e-9), cost))
    return store_odds(scenario, supply, needs, load, firm=True)


def cautions(supply: Supply, file: str) -> list[str]:
    """`supply` is as it reaches the store."""
    if TYPICAL.search(file) or any("one typical year" in note for note in supply.notes):
        return [
            "The trace is a typical year, which is made of ordinary months and lacks bad winters, so the real risk is "
            "higher. Use measured years, such as those of `fastmc weather`."
        ]
    if len(whole_years(supply)) < FEW_FOR_FROST and has_frost(supply):
        return [
            "Whole days have no harvest, as in a frost. Such spells differ severalfold from one winter to the next, so "
            f"the margin is wide and unsure. Use at least {FEW_FOR_FROST} years."
        ]
    return []


def years_note(supply: Supply) -> str:
    years = whole_years(supply)
    if len(years) > 1 or years[0][1:] != (0, len(supply.rates)):
        span = " to ".join(dict.fromkeys([years[0].name, years[-1].name]))
        return f"The odds rest on {len(years)} whole year{'s' * (len(years) > 1)}, {span}, and on no change of climate."
    if len(supply.rates) * supply.slot >= 2 * YEAR:
        return "Every year has too many gaps to count alone, so the odds take the whole trace as one year."
    return "The odds rest on one year, wrapped round, so they allow a wide margin. More years would narrow it."


def risk_of(given: Any) -> float:
    if not 0 < (risk := checks.number("--risk", given, -math.inf)) < 1:
        raise InputError(f"--risk is {risk:g}. Give the chance that a year fails, between 0 and 1, such as 0.1.")
    return risk


def slowest_store(scenario: Scenario, supply: Supply, risk: float) -> float | None:
    """The joules that the slowest rate needs, or None if no store meets the risk."""
    return steady_odds(scenario, supply, rate_of(scenario).slowest).size(risk)
