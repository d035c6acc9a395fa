"""The unit that a file states for a column: as the file spells it, and as the model's parser does."""

import re
import unicodedata
from collections.abc import Iterator

_FOOT_CANDLE = r"fc|foot[ -]?candles?|lum(?:ens?)?/ft\^?[2²]"
_SYMBOL = (
    r"(?:[numkµμ]?(?:w[ ·-]?hr?|w|j|v|a[ ·]?h|a|lx|lux|mol|cal|bits?|bytes?)|(?:milli|kilo)?(?:watt|volt|amp|joule)s?"
    rf"|{_FOOT_CANDLE})"
)
_PER = r"(?: ?(?:[/·*.]|per |_| )? ?\(?(?:[cmk]?m|s|h|hr|min|d|day|sq\.? ?m)(?:\^|\*\*)?[-\u2212]?[12]?\)?)*"
# Light is a power or an energy over an area, and perhaps over a time, whatever marks stand between the three.
_BY = r"[ _/·⋅*.(-]{0,3}(?:per[ _]?|p(?=m2))?"
_LENGTH = "c?m|ft|met(?:er|re)s?|foot|feet"
_LIGHT = (
    r"(?:(?P<energy>(?:[numkµμ]|milli|kilo|mega)?(?:(?:watts?|w)(?:[ ·⋅*._-]?(?:hours?|hrs?|h))?|joules?|j|cal|btu))"
    rf"{_BY}(?:sq(?:uare)?[._ ]{{0,2}}(?P<square>{_LENGTH})"
    rf"|(?P<side>{_LENGTH})(?:[ _.]?(?:\^|\*\*)?[-\u2212]?[2²]| ?[*·⋅.x\u00d7] ?(?P=side)|[ _]?sq(?:uared)?))"
    rf"|langleys?|ly)(?:{_BY}(?P<time>seconds?|sec|s|min|hour|hr|h|day|d|month|year|yr)(?:\^?[-\u2212]1)?)?"
)
_UNIT = re.compile(rf"{_SYMBOL}{_PER}|{_LIGHT}\)?|dbm?|%|(?:°|deg ?)[cf]|m/s", re.IGNORECASE)
_LIGHT_WITHIN = re.compile(rf"(?<![^\W_])(?<![/·*]){_LIGHT}(?![^\W_]|[/·*^])", re.IGNORECASE)


def is_unit(text: str) -> bool:
    return len(text) < 50 and bool(_UNIT.fullmatch(unicodedata.normalize("NFKC", text)))


def spellings(unit: str) -> Iterator[str]:
    """What the model's parser may know this unit as, from the likeliest on."""
    text = re.sub(_FOOT_CANDLE, "fc", unicodedata.normalize("NFKC", unit.strip()), flags=re.IGNORECASE)
    if light := re.fullmatch(rf"{_LIGHT}\)?", text, re.IGNORECASE):
        energy, side = re.sub(r"[\W_]", "", light["energy"] or "ly"), light["square"] or light["side"]
        if energy in ("mj", "Mj") and side.lower().startswith("m"):
            energy = "MJ"  # Names are often in lower case, and no light is measured in mJ/m².
        yield "/".join(filter(None, [energy, side and f"{side.lower()}2", light["time"]]))
    yield text


def _bracketed(text: str) -> list[str]:
    return ["".join(found) for found in re.findall(r"\[([^\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)", text)][::-1]


def _in_metadata(name: str, legend: list[str], alone: bool) -> Iterator[str]:
    """The cells after the column's name, in lines such as `long_name,ghi,Global,kJ/m2` and `GHI unit: W/m2`."""
    own = re.escape(name)
    key = re.compile(rf"\W*(?:{own}(?:[ _.]units?)?|units? (?:of|for) {own}{'|units?' if alone else ''})", re.I)
    for line in legend if name else ():
        parts = [part.strip(' "') for part in re.split("[,;\t:=]", line[:500])]
        if any(key.fullmatch(part) for part in parts[:2]):
            yield from parts[1:]


def stated_unit(name: str, others: list[str], legend: list[str], alone: bool = False) -> str | None:
    """From the column's cells in `others` of the header rows, its name, or a line of the `legend` that is about it.

    Only what spells a unit counts, since brackets also hold remarks: `G(h)`, `Global (cor) [W/m^2]`. A column that is
    `alone` beside the times also owns a line that names no column, such as `Unit: W/m2`.
    """
    name = name.replace("（", "(").replace("）", ")")  # noqa: RUF001
    candidates = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell) for cell in others] + _bracketed(name)
    bare = re.sub(r" *[(\[].*", "", name)
    candidates += re.split(r", *| in | / ", bare)[1:]
    # A lone letter after a space or an underscore is as often a label: panel_a, Sensor A. And ghi_fc is a forecast.
    for words in (bare, re.sub(r".*[)\]]", "", name)):
        endings = [words[found.end() :] for found in re.finditer("[ _]", words)]
        candidates += [ending for ending in endings if re.fullmatch("(?!fc$|FC$)..+|[WVJ]", ending)]
    candidates += [bare] if bare.lower() in ("lux", "watts", "volts") else []
    opening = re.compile(rf"[\W\d]*{re.escape(name)}(?:[.:=,;\t]| [ (\[=-]| [A-Z])")
    about = [*others, *(line[:500] for line in legend if name and opening.match(line))]
    for text in about:
        candidates += _bracketed(text)
    candidates += _in_metadata(name, legend, alone)
    candidates += [found[0] for text in (name, *about) if (found := _LIGHT_WITHIN.search(text[:500]))]
    return next((text.strip() for text in candidates if is_unit(text.strip())), None)
