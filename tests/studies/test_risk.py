"""Years, what each needs, and what a year to come needs."""

from datetime import datetime

import numpy as np
import pytest

import fastmc
from fastmc.studies.replays.risk import Odds, steady_need, store_odds
from fastmc.traces.supply import Samples, Supply
from fastmc.traces.years import whole_years

POTSDAM = [732, 1333, 2047, 1016, 826, 1823, 1727, 1202, 1557, 1762, 946]


def daily(days, first=datetime(2003, 1, 1), darkest=350):
    rates = 2 - np.cos(2 * np.pi * (np.arange(days) - darkest) / 365.25)
    return Supply(rates, "W", 86400.0, first, 0, (), (), samples=Samples(rates, 86400.0, None, False))


def lasts(gains, keep, capacity):
    stored = 0.0
    for number, gain in enumerate([*gains, *gains]):
        stored = keep * stored + gain
        if stored < 0 and number >= len(gains):
            return False
        stored = min(max(stored, 0), capacity)
    return True


def test_a_year_has_its_darkest_month_in_the_middle():
    north = whole_years(daily(1461))
    assert north == [("2003/04", 181, 547), ("2004/05", 547, 912), ("2005/06", 912, 1277)]
    assert [year.name for year in whole_years(daily(1461, darkest=167))] == ["2003", "2004", "2005", "2006"]
    assert whole_years(daily(1461), 365) == north[1:]
    assert [year[1:] for year in whole_years(daily(1461, None))] == [(182, 548), (548, 912), (912, 1278)]


@pytest.mark.parametrize("darkest", [170, 200])
def test_a_trace_from_july_to_june_keeps_its_years_whether_december_or_january_is_darkest(darkest):
    assert len(whole_years(daily(1096, datetime(2003, 7, 1), darkest))) == 3


def test_a_short_trace_is_one_year_and_a_year_in_a_gap_is_none():
    assert whole_years(daily(365)) == [("2003", 0, 365)]
    assert whole_years(daily(700)) == [("2003/04", 0, 700)]
    supply = daily(1461)
    supply.rates[700:760] = np.nan
    assert [year.name for year in whole_years(supply)] == ["2003/04", "2005/06"]


@pytest.mark.parametrize("keep", [1.0, 0.9999, 0.97, 0.5])
@pytest.mark.parametrize("seed", range(6))
def test_a_steady_need_is_the_least_store_that_lasts(keep, seed):
    random = np.random.default_rng(seed)
    gains = random.exponential(1, 700) * (random.random(700) < 0.7) - [0.001, 0.1, 0.5, 0.6, 0.7, 0.8][seed]
    need = steady_need(gains, keep)
    if need is None:
        assert not lasts(np.tile(gains, 40), keep, 1e9)
    else:
        assert lasts(gains, keep, need * (1 + 1e-7)) and not lasts(gains, keep, need * (1 - 1e-7))


def test_the_bound_is_that_of_independent_code():
    assert Odds(POTSDAM).size(0.1) == pytest.approx(2076, abs=1)
    assert Odds(POTSDAM).chance(Odds(POTSDAM).size(0.03)) == pytest.approx(0.03)


@pytest.mark.parametrize("seen", [1, 3, 10])
def test_years_to_come_fail_as_often_as_asked_where_spreads_are_as_assumed(seen):
    random = np.random.default_rng(seen)
    spreads = 0.25 * np.sqrt(2 / random.chisquare(2, (4000, 1)))
    years = np.exp((spreads * random.normal(size=(4000, seen + 1))).clip(-20, 20))
    assert np.mean([row[0] > Odds(row[1:].tolist()).size(0.1) for row in years]) == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize("frost", [False, True])
def test_a_larger_need_gets_a_larger_store(frost):
    supply, node = daily(365), fastmc.load_scenario({"slot": "1 day", "battery": {"capacity": "1 J", "idle": "1 W"}})
    supply.rates[:3] *= not frost
    stores = [store_odds(node, supply, [days], 1.0, firm=False).size(0.1) for days in np.geomspace(0.1, 300, 200)]
    assert np.all(np.diff(stores) >= 0) and stores[-1] > 300


def test_a_year_that_nothing_would_save_takes_its_share_of_the_risk():
    assert Odds([*POTSDAM[:5], None]).size(0.1) is None
    assert Odds([*POTSDAM, None]).size(0.1) > 1.2 * Odds(POTSDAM).size(0.1)
    assert Odds([None]).chance(1e9) == 1
    assert Odds(POTSDAM, balance=0.2).size(0.1) is None
