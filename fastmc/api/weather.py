"""PVGIS's hourly years for a place, as a trace file. Nothing else in fastmc uses the internet."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

from fastmc.model import checks, keys
from fastmc.model.errors import InputError, RunError
from fastmc.model.text import PathLike, located, write_new

SILENCE, DEADLINE = 30, 300  # the seconds that a server may be silent, and that its whole reply may take
HEADER = """\
# source: PVGIS, (c) European Union, https://ec.europa.eu/jrc/en/pvgis
# latitude: {}
# longitude: {}
# Each row is the instant of its stamp. GHI is the light on level ground, and DHI its diffuse part.
time,GHI (W/m2),DHI (W/m2),temp_air (degC)
"""


def _place(at: str | Sequence[float]) -> tuple[float, float]:
    parts = [keys.parse_value(part.strip()) for part in at.split(",")] if isinstance(at, str) else at
    if len(parts := checks.sequence("--at", parts, "two numbers")) != 2:
        raise InputError(f"--at is {checks.shown(at)}. Give degrees north and east, as in 52.4,13.1 or -33.9,-70.7.")
    north, east = parts
    return checks.number("The latitude in --at", north, -90, 90), checks.number("Its longitude", east, -180, 180)


def _text(place: tuple[float, float], **server: str) -> str:
    from pvlib.iotools import get_pvgis_hourly

    hours = get_pvgis_hourly(*place, surface_tilt=0, components=True, timeout=SILENCE, **server)[0]
    parts = hours[["poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"]].astype(float)
    light, air, times = parts.sum(axis=1, skipna=False), hours["temp_air"].astype(float), hours.index
    is_weather = parts.min(axis=None) >= -10 and light.between(-10, 2000).all() and air.between(-100, 70).all()
    if not (is_weather and light.max() > 0 and len(times) > 1 and times.is_monotonic_increasing and times.is_unique):
        raise ValueError
    rows = zip(times.strftime("%Y-%m-%dT%H:%MZ"), light, parts["poa_sky_diffuse"], air, strict=True)
    return HEADER.format(*place) + "".join("{},{:zg},{:zg},{:zg}\n".format(*row) for row in rows)


def _failure(error: Exception, server: str) -> Exception:
    from requests import HTTPError, RequestException

    said = " ".join(str(error).split())[:200].rstrip(".")
    if isinstance(error, Empty) or (isinstance(error, RequestException) and "timed out" in str(error)):
        return RunError(f"{server} did not answer in time. Try again later.")
    if isinstance(error, HTTPError) and error.response is not None:
        return RunError(f"{server} answered with HTTP error {error.response.status_code}. Try later, or check --url.")
    if isinstance(error, HTTPError) and re.search(r"(?i)\b(sea|location|coverage|lat|lon)\b", said):
        return InputError(f"{server} has no weather there: {said}. --at is north,east, so south and west are negative.")
    if isinstance(error, HTTPError):
        return RunError(f"{server} refused: {said}. Try again later.")
    if isinstance(error, RequestException):
        return RunError(f"The connection to {server} failed. Check the network, any proxy, and --url.")
    return RunError(f"{server} sent no hourly weather that can be read. Try later, or check --url.")


def weather(at: str | Sequence[float], out: PathLike, *, url: str | None = None, force: bool = False) -> Path:
    """Download PVGIS's hourly years for a place, and write them as a trace whose column of light is "GHI".

    `at` is the latitude and longitude, in degrees north and east. `url` is the base of another server's API. An
    existing file is kept unless `force` is set. This is the only function that uses the internet.
    """
    place, target = _place(at), located(out)
    if url is not None and not re.fullmatch(r"(?i)https?://[^\s/?#]+[^\s?#]*", str(url)):
        raise InputError(f"--url is {checks.shown(url)}. Give the base of an API, as in https://HOST/api/v5_3/.")
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"Cannot write {out}. Give --out a file's name, in a folder that exists.")
    if target.exists() and not force:
        raise InputError(f"{out} exists already, and was left as it is. Choose another name, or add --force.")
    server, replies = {} if url is None else {"url": url.rstrip("/") + "/"}, SimpleQueue[Any]()

    def fetch() -> None:
        try:
            replies.put(_text(place, **server))
        except Exception as error:  # pvlib's parser meets a strange reply with errors of any kind.
            replies.put(error)

    # A time-out of requests starts again with each byte, so only another thread can give up on a trickle.
    Thread(target=fetch, daemon=True).start()
    reply = Empty()
    with suppress(Empty):
        reply = replies.get(timeout=DEADLINE)
    if isinstance(reply, ImportError):
        raise RunError(f"weather needs pvlib, which cannot be imported: {reply}. Install it with: pip install pvlib")
    if isinstance(reply, Exception):
        raise _failure(reply, url or "PVGIS") from reply
    return write_new(out, reply, force=force)
