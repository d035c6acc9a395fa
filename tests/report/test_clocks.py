"""An engineer sets the node's clock from a header's words alone, and must get the figures that it promises."""

import re
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import fastmc
from report.test_firmware import MODES, printed
from report.test_firmware import NODE as FIRMWARE
from report.test_rate_headers import NODE, ONLINE, check_the_promise, looped, no_figures  # noqa: F401
from twins_physical import HOURLY, sunlight, write

pytestmark = pytest.mark.filterwarnings("ignore::fastmc.FastmcWarning")

# The sun is highest at 11:00 UTC. Berlin's clocks go back three weeks into the trace.
FIRST, NOON, BERLIN = datetime(2021, 10, 9, 23, tzinfo=UTC), 11 * 60, ZoneInfo("Europe/Berlin")
SUN = sunlight(1, 60)
TIMES = [FIRST + timedelta(hours=hour) for hour in range(len(SUN))]
# The time column's name, its cells, the clock's minutes ahead of UTC, and whether the file tells those.
CLOCKS = {
    "utc": ("time", lambda time: time, 0, True),
    "named for utc": ("time (UTC)", lambda time: time.replace(tzinfo=None), 0, True),
    "named for an offset": ("Time GMT-03:00", lambda time: time.replace(tzinfo=None) - timedelta(hours=3), -180, True),
    "offset": ("time", lambda time: time.astimezone(timezone(-timedelta(hours=3.5))), -210, True),
    "zone": ("time", lambda time: time.astimezone(BERLIN), 120, True),
    "abbreviated zone": ("time", lambda time: f"{time.astimezone(BERLIN):%Y-%m-%d %H:%M %Z}", 120, False),
    "naive": ("time", lambda time: time.astimezone(BERLIN).replace(tzinfo=None), 120, False),
}


def trace_on(clock, folder, values=SUN):
    name, cell = CLOCKS[clock][:2]
    rows = (f"{cell(time)},{value}" for time, value in zip(TIMES, values, strict=True))
    (folder / "sun.csv").write_text("\n".join([f"{name},sun [W/m2]", *rows]))
    return folder / "sun.csv"


def words(header):
    return " ".join(header.read_text().replace("\n *", " ").split())


def minutes_ahead(text):
    """Of UTC, by the offset and by the sun. A clock is set to a half hour."""
    offset, noon = re.search(r"UTC([-+])(\d\d):(\d\d)", text), re.search(r"highest at about (\d\d):(\d\d)", text)
    by_sun = round((int(noon[1]) * 60 + int(noon[2]) - NOON) / 30) * 30
    return offset and int(offset[1] + "1") * (int(offset[2]) * 60 + int(offset[3])), by_sun


def online_words(folder, trace, column=2, changes=None, **options):
    fastmc.replay(NODE, trace, column, methods="online", train=0, out=folder / "out", set=changes, **options)
    return words(folder / "out" / "online.h")


@pytest.mark.slow_unless(clock=["utc", "zone"])
@pytest.mark.parametrize("clock", CLOCKS)
def test_a_clock_set_by_online_h_gives_its_figures(clock, tmp_path):
    node, trace = fastmc.load_scenario(NODE, set={"battery.capacity": "12 J"}), trace_on(clock, tmp_path)
    fastmc.replay(node, trace, 2, methods="online", train=0, out=tmp_path / "out")
    text, (ahead, told) = words(tmp_path / "out" / "online.h"), CLOCKS[clock][2:]
    assert minutes_ahead(text) == (ahead if told else None, ahead) and "Do not change it for daylight saving" in text
    seconds = [(time + timedelta(minutes=ahead)).timestamp() % 86400 for time in TIMES]
    harvests = SUN * 2e-4 * 0.15 * 3600
    check_the_promise(text, *looped(tmp_path / "out", node, seconds, harvests, ONLINE, '#include "online.h"'))


@pytest.mark.slow_unless(clock=["zone"])
@pytest.mark.parametrize("clock", ["utc", "offset", "zone", "naive"])
def test_a_clock_set_by_policy_h_gives_the_simulated_actions(clock, tmp_path):
    node, trace, (ahead, told) = {**HOURLY, "mode": MODES}, trace_on(clock, tmp_path), CLOCKS[clock][2:]
    fastmc.fit(trace, 2, base=node, out=tmp_path / "site.toml")
    fastmc.solve(tmp_path / "site.toml", out=tmp_path / "out", long_run=False)
    assert minutes_ahead(words(tmp_path / "out" / "policy.h")) == (ahead if told else None, ahead)
    begin = (FIRST + timedelta(minutes=ahead)).timestamp() % 86400
    physics = {"COSTS": "0,0.3,0.9", "FULL": (3.3**2 - 1.8**2) / 2, "KEEP": 0.97 ** (1 / 24)}
    found = printed(tmp_path / "out", FIRMWARE, SUN * 1e-3 * 0.15 * 3600, **physics, BEGIN=begin, LATE=0, AGE="")
    assert found == fastmc.simulate(node, "online", trace=trace, column=2, train=0).action[0].tolist()


def test_a_fit_keeps_its_clock_and_a_bare_chain_still_tells_the_suns_hour(tmp_path):
    fit = fastmc.fit(trace_on("zone", tmp_path), 2, base=HOURLY, out=(site := tmp_path / "site.toml"))
    fastmc.solve(fit.scenario, set={"harvest.area": "5 cm2"}, out=tmp_path / "kept", long_run=False)
    assert minutes_ahead(words(tmp_path / "kept" / "policy.h")) == (120, 120)
    site.write_text(re.sub("#.*", "", site.read_text()))
    fastmc.solve(site, out=tmp_path / "out", long_run=False)
    assert minutes_ahead(words(tmp_path / "out" / "policy.h")) == (None, 120)


def test_an_edited_comment_cannot_end_the_headers(tmp_path):
    fastmc.fit(trace_on("utc", tmp_path), 2, base=HOURLY, out=(site := tmp_path / "site.toml"))
    site.write_text(site.read_text().replace("all year", "*/ mine ??/"))
    fastmc.solve(site, out=tmp_path / "out", long_run=False)
    assert "mine" in (tmp_path / "out" / "policy.h").read_text().partition("*/")[0]


def test_long_slots_do_not_hide_the_sun(tmp_path):
    assert minutes_ahead(online_words(tmp_path, trace_on("zone", tmp_path), changes={"slot": "12 h"})) == (120, 120)


def test_office_light_follows_daylight_saving(tmp_path):
    lamps = [5.0 * (8 <= time.astimezone(BERLIN).hour < 17) for time in TIMES]
    assert "Change it for daylight saving" in online_words(tmp_path, trace_on("naive", tmp_path, lamps))


def test_a_harvest_without_a_day_gets_no_hour(tmp_path):
    text = online_words(tmp_path, trace_on("utc", tmp_path, np.random.default_rng(1).uniform(0, 200, len(SUN))))
    assert "UTC+00:00" in text and "no daily cycle" in text


def test_daily_totals_are_on_solar_time_whatever_their_zone(tmp_path):
    trace = write(tmp_path / "days.csv", SUN.reshape(-1, 24).mean(axis=1), first=FIRST.replace(hour=0), step=86400)
    text = online_words(tmp_path, trace, read=fastmc.ReadOptions(latitude=35))
    assert "local solar time" in text and "UTC" not in text


def test_without_times_the_hour_counts_from_the_first_sample(tmp_path):
    (tmp_path / "bare.csv").write_text("\n".join(["sun [W/m2]", *map(str, SUN[7:])]))
    text = online_words(tmp_path, tmp_path / "bare.csv", 1, step="1 h")
    assert "midnight is the moment of its first sample" in text and "highest at about 05:00" in text


@pytest.mark.parametrize("late", [0, 19 * 60])
def test_slots_that_begin_off_the_hour_may_be_called_on_it(late, tmp_path):
    node = fastmc.load_scenario(NODE, set={"battery.capacity": "12 J"})
    trace = write(tmp_path / "sun.csv", SUN, first=datetime(2020, 12, 31, 23, 41))
    fastmc.replay(node, trace, 2, methods="online", train=0, out=tmp_path / "out")
    seconds, harvests = (3600 * np.arange(len(SUN)) - 19 * 60 + late) % 86400, SUN * 2e-4 * 0.15 * 3600
    text = words(tmp_path / "out" / "online.h")
    check_the_promise(text, *looped(tmp_path / "out", node, seconds, harvests, ONLINE, '#include "online.h"'))
