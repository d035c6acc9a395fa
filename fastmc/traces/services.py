"""What the files of weather services leave unsaid, or say above their table: clock, units and missing marks."""

import re
from itertools import pairwise
from typing import NamedTuple

from fastmc.traces.options import Stamped
from fastmc.traces.times import HOUR, MINUTE, SECOND

# By column from 0: air, dew point, humidity and pressure; energy; illuminance; the zenith's luminance, wind and cloud.
_EPW_MARKS = dict(enumerate([99.9, 99.9, 999, 999_999, *[9999] * 6, *[999_999] * 3, 9999, 999, 999, 99, 99], 6))
_NUMBER = r"([-+]?[0-9]+(?:\.[0-9]+)?)"
_MARK = re.compile(
    r"(?:missing|fill.?value|no.?(?:data|value)).*[:=,;\s]\"?(-[0-9]{2,}(?:\.[0-9]+)?|9{3,}(?:\.[09]+)?)\W*$", re.I
)


class Service(NamedTuple):
    """`stamps` holds for rows under a day apart. Times are in microseconds."""

    name: str = ""
    stamps: Stamped | None = None
    utc_offset: int | None = None
    later: int = 0  # from a row's stamp to the moment that is meant
    unit: str | None = None
    marks: tuple[float, ...] = ()


def _cells(line: str) -> list[str]:
    return [cell.strip(' "') for cell in re.split("[,;\t]", line)]


def _beneath(top: list[str], label: str) -> str:
    """The value under a label, where one line of metadata names the cells of the next."""
    pairs = (zip(_cells(upper), _cells(lower), strict=False) for upper, lower in pairwise(top))
    return next((value for row in pairs for key, value in row if key.lower() == label.lower()), "")


def _zone(text: str, unit: int = HOUR) -> int | None:
    known = re.fullmatch(_NUMBER, text) and abs(float(text) * unit) <= 14 * HOUR
    return round(float(text) * unit) if known else None


def _pvgis_delay(top: str) -> int | None:
    """To the minute. Its satellite passes over some minutes after the hour."""
    found = re.search(r"irradiance.time.offset[^-+0-9\n]*([-+]?[01](?:\.[0-9]+)?)\b", top, re.I)
    return round(float(found[1]) * 60) * MINUTE if found else None


def _epw(top: list[str], index: int) -> Service:
    text = "\n".join(top)
    energy = "Wh/m2" if re.search(r"^DATA PERIODS\W+[0-9]+\W+1\b", text, re.M | re.I) else "W/m2"
    unit = "°C" if index in (6, 7) else energy if 10 <= index < 16 else "lux" if 16 <= index < 19 else None
    marks = (_EPW_MARKS[index],) if index in _EPW_MARKS else ()
    if (delay := _pvgis_delay(text)) is not None:
        # The rows are those of its CSV, in UTC and numbered from 1, whatever zone the first line names.
        return Service("PVGIS's EPW", "middle", 0, delay, unit, marks)
    return Service("EPW", "end", _zone("".join(_cells(top[0])[8:9])), 0, unit, marks)


def _by_layout(top: list[str], names: list[str], name: str) -> Service:
    text, header = "\n".join(top), ",".join(names)
    if "ETRN (W/m^2)" in names or header.startswith("Date (MM/DD/YYYY),Time (HH:MM),ETR"):
        return Service("TMY3", "end", _zone("".join(_cells(top[0])[3:4])) if top else None)
    if _beneath(top, "Location ID") and (zone := _zone(_beneath(top, "Time Zone"))) is not None:
        light = "W/m2" if re.fullmatch("(?:Clearsky )?(?:GHI|DNI|DHI)", name) else None
        # Files with no minutes are the older ones, of means over the hour.
        stamps: Stamped | None = "middle" if "Minute" in names else None
        return Service("NSRDB", stamps, zone, unit=_beneath(top, f"{name} Units") or light)
    if {"time", "time(UTC)"} & {*names} and ({"G(h)", "G(i)", "Gb(i)"} & {*names} or "H_sun" in names):
        return Service("PVGIS", "middle", 0, _pvgis_delay(text) or 0)
    if "utc_offset_seconds" in text or re.search(r"temperature_2m|shortwave_radiation\w* \(W/m²\)", header):
        stamps = None if not re.search("radiation|irradiance", name) else "middle" if "_instant" in name else "end"
        return Service("Open-Meteo", stamps, _zone(_beneath(top, "utc_offset_seconds"), SECOND))
    if "ダウンロードした時刻" in text or re.search(r"日射量\(MJ/", header):
        return Service("JMA", "end", 9 * HOUR)
    if re.search("Hora (?:Medicao|UTC).*RADIACAO GLOBAL", header):
        return Service("INMET", "end", 0)
    return Service()


def service_of(top: list[str], names: list[str], index: int) -> Service:
    """For a column of a table. `top` has the lines above the first row."""
    if len(names) >= 20 and any(re.match(r'"?DATA PERIODS\b', line, re.I) for line in top):
        return _epw(top, index)
    marks = tuple(float(found[1]) for line in top if (found := _MARK.search(line[:300])))
    return _by_layout(top, names, names[index])._replace(marks=marks)
