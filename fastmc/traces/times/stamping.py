"""Whether a row's time is the start, the middle or the end of the step that its reading stands for."""

import math
import re

import numpy as np

from fastmc.traces.columns import Columns
from fastmc.traces.options import Stamped
from fastmc.traces.times import DAY, HOUR
from fastmc.traces.times.parts import Clock

GIVEN = "--stamps says so"
_SHARES = {"start": 0, "middle": 0.5, "end": 1}
_END = re.compile(r"(?<![A-Za-z])(?:end(?:e|ing)?|END(?:E|ING)?)(?![A-Za-z])|(?<![A-Z])End(?:e|ing)?(?![a-z])")
_HOUR_24 = {"stamp": r".*[ T_:]24[:.h]?00.*|[0-9]{8} ?24(?:00)*", "clock": "24.*", "hour": "24.*", "hhmm": "24.*"}


def _counts_to_24(table: Columns, clock: Clock, rows: np.ndarray, at: np.ndarray) -> bool:
    """Whether the first midnight is written as hour 24. A file from 00:00 to 24:00 has instants, and does not count."""
    place = int(np.searchsorted(at, -(-at[0] // DAY) * DAY))
    if place == len(at) or at[place] % DAY:
        return False
    stored = table.table.kind in ("parquet", "npy")  # Their stamps are not spelt, and are slow to get as text.
    roles = [role for role in _HOUR_24 if role in clock.roles and not (stored and role == "stamp")]
    cells = {role: " ".join(table.cell(index, int(rows[place])) for index in clock.roles[role]) for role in roles}
    return any(re.fullmatch(_HOUR_24[role], cell) for role, cell in cells.items())


def stamping(
    table: Columns, reading: int | None, clock: Clock, rows: np.ndarray, at: np.ndarray, step: float
) -> tuple[Stamped, int, str]:
    """What the times mark, how long before its time a row's step begins, and why, or "" if that is only assumed."""
    given, service = table.options.stamps, table.service(len(table.names) - 1 if reading is None else reading)
    if table.options.cumulative:
        return "end", 0, "a meter is read at the end of what it has counted" if given else ""
    if step < DAY and service.stamps and given in (None, service.stamps):
        lead, past = round(step * _SHARES[service.stamps]) - service.later, int(at[0] % HOUR)
        if step == HOUR and service.name == "EPW":
            lead += past  # It numbers its hours, and its writers fill the minute with 0, 30 or 60.
        if step == HOUR and service.name == "Open-Meteo" and not past and "count" not in clock.roles:
            lead -= int(math.fmod(service.utc_offset or 0, HOUR))  # Its hours are UTC's: in India, 06:00 is 06:30.
        return service.stamps, lead, f"the format is {service.name}"
    if step < DAY and given in (None, "end"):
        if any(_END.search(table.names[index]) for index in clock.columns):
            return "end", round(step), "the name of their column says so"
        if at[-1] - at[0] + step >= DAY and _counts_to_24(table, clock, rows, at):
            return "end", round(step), "the hours run to 24"
    return (given, round(step * _SHARES[given]), GIVEN) if given else ("start", 0, "")
