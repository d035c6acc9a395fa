"""`online` on a real node with modes or an age must not lose to a few thresholds."""

from itertools import combinations

import numpy as np
import pytest

import fastmc
from fastmc.methods.managers.ladder import ladder_of
from fastmc.model.tables import Model
from twins_physical import sunlight, write

SUN = np.concatenate([sunlight(1), sunlight(2)])
AGE = {"slot": "1 h", "harvest": {"rated": "1 mW"}, "mode": [{"cost": "1 J"}], "age": {"limit": 40}}
WORTH = 3  # of a joule that is left at the end: the age that it saves between periods 3 and 2, where the node lives


def with_thresholds(capacity, levels, periods):
    """The mean age in the second year, for each row of three levels, below which the node takes the longer periods."""
    stored, age, total = np.full(len(levels), capacity / 2), np.ones(len(levels)), 0
    for sun in np.roll(SUN[8760:], -1):
        period = np.array(periods)[(stored[:, None] < levels * capacity).sum(axis=1)]
        sends = (age >= period) & (stored >= 1)
        age = np.where(sends, 1, np.minimum(age + 1, 40))
        stored, total = np.minimum(stored - sends + sun * 3.6e-3, capacity), total + age
    return (total - WORTH * stored) / 8760


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")
@pytest.mark.parametrize("capacity", [100, 1500])
def test_the_plan_is_level_with_the_best_thresholds_in_hindsight(tmp_path, capacity):
    """The best of 70 rules is picked on the scored year, which the plan has not seen. At 1500 J they tie."""
    node = {**AGE, "battery": {"capacity": f"{capacity} J", "start": "50 %"}}
    row = fastmc.replay(node, write(tmp_path / "sun.csv", SUN), 2, methods="online", realizations=1, period=1).rows[0]
    levels = np.array(list(combinations([0.02, 0.1, 0.2, 0.4, 0.6, 0.8, 0.95], 3)))
    assert row.plan == "year"
    assert row.mean - WORTH * row.final * capacity / 8760 < 1.001 * min(
        with_thresholds(capacity, levels, periods).min() for periods in ([1, 2, 3, 6], [1, 2, 4, 12])
    )


def test_the_ladder_of_an_age_is_its_periods():
    ladder = ladder_of(Model(fastmc.load_scenario({**AGE, "battery": {"capacity": "9 J"}})))
    periods = np.round(1 / ladder.spends[1:])
    assert ladder.spends[1:] == pytest.approx(1 / periods, rel=1e-4) and periods[-3:].tolist() == [3, 2, 1]
    # The mean age at period k is (k + 1) / 2.
    assert ladder.prices[1:] == pytest.approx(periods[1:] * periods[:-1] / 2, rel=1e-2)
