"""What a file tells beside its light: the latitude, the plane, the temperature and the diffuse part."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastmc.model.errors import InputError
from fastmc.model.physical.intake import celsius
from fastmc.model.physical.units import UnitError, parse
from fastmc.traces.columns import Columns
from fastmc.traces.frost import scale_of
from fastmc.traces.services import latitude_of
from fastmc.traces.slots import Floats
from fastmc.traces.units import spellings

# Names are searched in lower case, with spaces for marks. Of several patterns, the first that finds a column wins.
_TEMPERATURES = (
    r"\bbat\w* ?temp|\btemp\w* bat|\bt ?batt?\b",
    r"\bair ?te?mp|\btemp\w* (?:air|2m|do ar)|dry ?bulb|\bt ?(?:2m|air|amb|a)\b|気温|기온|lufttemp",
    r"^(?:air|ambient|t) (?:deg ?)?(?:[cfk]|celsius|fahrenheit|kelvin)$|^(?:air|ambient|tt 10|tt tu|tmk|tavg)$",
    r"\btemp(?:eratur\w*|[cf0-9]?)\b",
)
_NO_AIR = (
    r"dew|wet|soil|ground|surface|sea\b|water|sky|apparent|panel|module|cpu|colou?r|orvalho|\bm(?:in|ax)(?:imum)?\b"
)
_DIFFUSE = r"\bdhi\b|diffus|\bdif{1,2}\b|\bgd h\b|\bds 10\b|散乱"
_NO_LIGHT = r"illum|\blu?x\b|clear ?sky|clrsky|fraction|ratio|temp|\bpar\b"
_ABOUT = r"source|uncert|flag|\bq[cn]\b|quality|\bstd|品質|均質"
_TILTED = r"\bg[bdr]? i\b|\bpoa|\bg[ti]i\b|tilt|inclin|plane of|in plane|geneigt"
_PARTIAL = rf"\bdni\b|direct|\bbeam|\bgb n\b|{_DIFFUSE}"
_LEVEL = r"\bghi\b|global|horiz|\bg h\b|shortwave|sw dwn|\bgs 10\b|日射量"
_EPW = {"--temperature": 6, "--diffuse": 15}
_EPW_LIGHT = {13: "GHI", 14: "DNI", 15: "DHI"}


class Beside(NamedTuple):
    """Another column than the harvest's. If it has no `values`, `fault` says why."""

    name: str = ""
    values: Floats | None = None
    fault: str = ""


@dataclass(frozen=True, eq=False)
class Site:
    """`temperature` is in °C, and `diffuse` is a share of the light. Each has an entry for each row, or sample."""

    name: str = ""  # of the harvest's column
    latitude: float | None = None
    is_level: bool = False  # whether the column is named as the light on level ground
    other_plane: str = ""  # what else it is named as
    temperature: Beside = Beside()  # noqa: RUF009
    diffuse: Beside = Beside()  # noqa: RUF009
    counts_frost: bool = False  # whether --charge-above has

    def at(self, pick: Callable[[Floats], Floats]) -> "Site":
        """With other entries, which `pick` makes of each column's."""
        temperature, diffuse = (
            each if each.values is None else each._replace(values=pick(each.values))
            for each in (self.temperature, self.diffuse)
        )
        return replace(self, temperature=temperature, diffuse=diffuse)


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.lower()).strip()


def _in_celsius(table: Columns, index: int) -> Beside:
    name, readings = table.names[index], table.values(index)
    if not len(valid := readings[~np.isnan(readings)]):
        raise InputError("it has no valid value. Name another with --temperature.")
    scale = scale_of(table, index, valid)
    low, high = celsius(np.array([valid.min(), valid.max()]), (scale or "C")[-1])
    if low < -90 or high > (90 if scale else 60):
        raise InputError(
            f"it runs from {valid.min():g} to {valid.max():g}, which is no weather in {scale or '°C'}. Put its unit "
            "in its name, as in 'air (F)', give --missing for a marker, or name another with --temperature."
        )
    return Beside(
        f"{name or index + 1!r}, {'in' if scale else 'taken as'} {scale or '°C'}", celsius(readings, (scale or "C")[-1])
    )


def _as_share(table: Columns, index: int, own: int, light: Floats) -> Beside:
    if table.options.cumulative:
        raise InputError("it cannot be set beside a meter's total. Leave out --diffuse.")
    diffuse, units = table.values(index), (table.unit(index), table.unit(own))
    if units[0] and units[1] and units[0] != units[1]:
        ratio = None
        with suppress(UnitError):
            ratio = parse(next(spellings(units[0]))).times(parse(next(spellings(units[1]))), -1)
        if ratio is None or any(ratio.powers):
            raise InputError(f"it is in {units[0]}, and the light in {units[1]}. Convert it, or give --diffuse none.")
        diffuse = diffuse * float(ratio.size)
    lit = (light > 0) & ~np.isnan(diffuse)
    whole, part, at_night = light[lit].sum(), diffuse[lit].sum(), np.nansum(np.abs(diffuse[light <= 0]))
    if not 0.02 * whole < part < 1.1 * whole or at_night > 0.25 * part:
        raise InputError("its readings cannot be a part of the light's. Name another with --diffuse, or give it none.")
    return Beside(
        repr(table.names[index] or index + 1), np.where(lit, diffuse / np.where(lit, light, 1), np.nan).clip(0, 1)
    )


def _beside(table: Columns, own: int, flag: str, read: Callable[[int], Beside]) -> Beside:
    """A column that nobody named may be of no use to this run, so its faults wait until it is needed."""
    given = getattr(table.options, flag[2:])
    if given == "none":
        return Beside()
    patterns, unless = ((_DIFFUSE,), _NO_LIGHT) if flag == "--diffuse" else (_TEMPERATURES, _NO_AIR)
    names = {
        i: words for i, name in enumerate(table.names) if not re.search(f"{unless}|{_ABOUT}", words := _words(name))
    }
    found = [i for pattern in patterns for i, words in names.items() if i != own and re.search(pattern, words)]
    if given is not None:
        found = [table.index(given, flag)]
    elif table.service(own).name.endswith("EPW"):
        found = [_EPW[flag]]
    if not found:
        return Beside()
    said = len(table.notes)
    try:
        if found[0] == own:
            raise InputError("it is the harvest's own. Name another.")
        return read(found[0])
    except InputError as error:
        fault = f"Column {table.names[found[0]] or found[0] + 1!r} is no use as {flag}: {error}"
        if given is not None:
            raise InputError(fault) from None
        return Beside(fault=fault)
    finally:
        del table.notes[said:]  # They would be taken for notes on the harvest.


def site_of(table: Columns, own: int, light: Floats) -> Site:
    is_epw, top = table.service(own).name.endswith("EPW"), "\n".join(table.top)
    name = _EPW_LIGHT.get(own, "") if is_epw else table.names[own]
    words = _words(name)
    # PVGIS names its plane's light G(i) even where that plane is level.
    is_flat = words == "g i" and bool(re.search(r"slope\W*(?:value\W*)?\b0(?:\.0+)?(?![.0-9])", top, re.I))
    is_level = is_flat or bool(re.search(_LEVEL, words))
    other = ""
    if re.search(_TILTED, words) and not is_flat:
        other = "the light on a tilted plane already"
    elif re.search(_PARTIAL, words) and not re.search("global|ghi|total", words):
        other = "only a part of the light"
    temperature = _beside(table, own, "--temperature", lambda index: _in_celsius(table, index))
    diffuse = _beside(table, own, "--diffuse", lambda index: _as_share(table, index, own, light))
    if table.options.cumulative:
        diffuse = Beside()
    plane = is_level and not other, other
    return Site(name, latitude_of(table.top), *plane, temperature, diffuse, bool(table.options.charge_above))
