"""What the files of weather services leave unsaid, or say above their table: clock, units and missing marks."""

import math
import re
from itertools import pairwise
from typing import NamedTuple

from fastmc.traces import cells
from fastmc.traces.options import Stamped
from fastmc.traces.times import HOUR, MINUTE, SECOND

# By column from 0: air, dew point, humidity and pressure; energy; illuminance; the zenith's luminance, wind and cloud.
_EPW_MARKS = dict(enumerate([99.9, 99.9, 999, 999_999, *[9999] * 6, *[999_999] * 3, 9999, 999, 999, 99, 99], 6))
_NUMBER = r"[-+]?[0-9]{1,6}(?:[.,][0-9]+)?"
_LATITUDE = re.compile(r"(?<![a-z])lat(?:itude)?(?: ?[(\[][^)\]]*[)\]])?[\s\":=,;]+(.*)", re.I)
_DEGREES = rf"({_NUMBER})(?: ?° ?([0-9.]+) ?['\u2032][0-9. \"\u2033]*)?(?: ?(?:°|deg\w*)? ?(s|south)\b)?"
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
    return cells.split(line, max("\t;|,", key=lambda mark: line.count(mark) * (1 if mark == "," else 2)))


def _words(text: str) -> str:
    """As names are compared, since a spreadsheet or a script may have changed their case and spacing."""
    return text.lower().replace("_", " ")


def _beneath(top: list[str], label: str) -> str:
    """The value under a label, where one line of metadata names the cells of the next."""
    lines = (pair for pair in pairwise(top) if label in _words(pair[0]))
    pairs = (pair for upper, lower in lines for pair in zip(_cells(upper), _cells(lower), strict=False))
    return next((value for key, value in pairs if _words(key) == label), "")


def _zone(text: str, unit: int = HOUR) -> int | None:
    offset = round(float(text.replace(",", ".")) * unit) if re.fullmatch(_NUMBER, text) else None
    return offset if offset is not None and abs(offset) <= 14 * HOUR and not offset % (15 * MINUTE) else None


def _pvgis_delay(top: str) -> int | None:
    """To the minute. Its satellite passes over some minutes after the hour."""
    found = re.search(r"irradiance.time.offset[^-+0-9\n]*([-+]?[01](?:[.,][0-9]+)?)\b", top, re.I)
    return round(float(found[1].replace(",", ".")) * 60) * MINUTE if found else None


def _epw(top: list[str], index: int) -> Service:
    text = "\n".join(top)
    energy = "Wh/m2" if re.search(r"^DATA PERIODS\W+[0-9]+\W+1\b", text, re.M | re.I) else "W/m2"
    unit = "°C" if index in (6, 7) else energy if 10 <= index < 16 else "lux" if 16 <= index < 19 else None
    marks = (_EPW_MARKS[index],) if index in _EPW_MARKS else ()
    if (delay := _pvgis_delay(text)) is not None:
        # The rows are those of its CSV, in UTC and numbered from 1, whatever zone the first line names.
        return Service("PVGIS's EPW", "middle", 0, delay, unit, marks)
    sites = (row for row in map(_cells, top) if len(row) > 8 and row[0].upper() == "LOCATION")
    return Service("EPW", "end", next((_zone(row[8]) for row in sites), None), 0, unit, marks)


def _by_layout(top: list[str], names: list[str], name: str) -> Service:
    text, header = _words("\n".join(top)), ",".join(names)
    if {"etrn (w/m^2)", "etr (w/m^2)"} & {*names} or {"time (hh:mm)", "ghi (w/m^2)"} <= {*names}:
        sites = (row for row in map(_cells, top) if len(row) >= 7 and row[0].isdigit())
        return Service("TMY3", "end", next((_zone(row[3]) for row in sites), None))
    if "location id" in text and (zone := _zone(_beneath(top, "time zone"))) is not None:
        light = "W/m2" if re.fullmatch("(?:clearsky )?(?:ghi|dni|dhi)", name) else None
        # Only a file with minutes has instants.
        stamps: Stamped | None = "middle" if "minute" in names else None
        return Service("NSRDB", stamps, zone, unit=_beneath(top, f"{name} units") or light)
    is_download = "# source: pvgis, (c)" in text  # as `fastmc weather` writes it
    if is_download or ({"time", "time(utc)"} & {*names} and {"g(h)", "g(i)", "gb(i)", "h sun"} & {*names}):
        return Service("PVGIS", "middle", 0, _pvgis_delay(text) or 0)
    if "utc offset seconds" in text or re.search(r"temperature 2m|shortwave radiation[a-z ]* \(w/m²\)", header):
        stamps = None if not re.search("radiation|irradiance", name) else "middle" if " instant" in name else "end"
        return Service("Open-Meteo", stamps, _zone(_beneath(top, "utc offset seconds"), SECOND))
    if "ダウンロードした時刻" in text or "日射量(mj/" in header:
        return Service("JMA", "end", 9 * HOUR)
    if re.search("hora (?:medicao|utc).*radiacao global", header):
        return Service("INMET", "end", 0)
    return Service()


def latitude_of(top: list[str]) -> float | None:
    """In degrees north, from the first line of a TMY3 or EPW file, or from a label before or above it."""
    first = _cells(top[0]) if top else []
    is_tmy3 = (
        len(first) >= 7
        and first[0].isdigit()
        and any("etr" in line.lower() or "ghi" in line.lower() for line in top[1:3])
    )
    is_epw = len(first) > 8 and first[0].upper() == "LOCATION"
    labelled = (found[1] for line in top if (found := _LATITUDE.search(line[:500])))
    for text in (first[6] if is_epw else first[4] if is_tmy3 else "", _beneath(top, "latitude"), *labelled):
        if found := re.match(_DEGREES, text.replace("\u2212", "-"), re.I):
            degrees = float(found[1].replace(",", "."))
            degrees = math.copysign(abs(degrees) + float(found[2] or 0) / 60, -1 if found[3] else degrees)
            return degrees if abs(degrees) <= 90 else None
    return None


def service_of(top: list[str], names: list[str], index: int) -> Service:
    """For a column of a table. `top` has the lines above the first row."""
    if len(names) >= 20 and any(re.match(r'"?DATA PERIODS\b', line, re.I) for line in top):
        return _epw(top, index)
    marks = tuple(float(found[1]) for line in top if (found := _MARK.search(line[:300])))
    return _by_layout(top, list(map(_words, names)), _words(names[index]))._replace(marks=marks)
