"""The unit that a header states for a column, as the file spells it."""

import re
import unicodedata

FOOT_CANDLE = r"fc|foot[ -]?candles?|lum(?:ens?)?/ft\^?[2²]"
_SYMBOL = (
    r"(?:[numkµμ]?(?:w[ ·-]?hr?|w|j|v|a[ ·]?h|a|lx|lux|mol|cal|bits?|bytes?)|(?:milli|kilo)?(?:watt|volt|amp|joule)s?"
    rf"|{FOOT_CANDLE})"
)
_PER = r"(?: ?(?:[/·*.]|per |_| )? ?\(?(?:[cmk]?m|s|h|hr|min|d|day|sq\.? ?m)(?:\^|\*\*)?[-\u2212]?[12]?\)?)*"
_UNIT = re.compile(rf"{_SYMBOL}{_PER}|dbm?|%|(?:°|deg ?)[cf]|m/s|ly|langleys?", re.IGNORECASE)


def is_unit(text: str) -> bool:
    return len(text) < 30 and bool(_UNIT.fullmatch(unicodedata.normalize("NFKC", text)))


def _bracketed(text: str) -> list[str]:
    return ["".join(found) for found in re.findall(r"\[([^\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)", text)][::-1]


def stated_unit(name: str, others: list[str], legend: list[str]) -> str | None:
    """From the column's cells in `others` of the header rows, its name, or a line of the `legend` that opens with it.

    Only what spells a unit counts, since brackets also hold remarks: `G(h)`, `Global (cor) [W/m^2]`.
    """
    name = name.replace("（", "(").replace("）", ")")  # noqa: RUF001
    candidates = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell) for cell in others] + _bracketed(name)
    bare = re.sub(r" *[(\[].*", "", name)
    candidates += re.split(r", *| in | / ", bare)[1:]
    # A lone letter after a space or an underscore is as often a label: panel_a, Sensor A. And ghi_fc is a forecast.
    endings = [bare[found.end() :] for found in re.finditer("[ _]", bare)]
    candidates += [ending for ending in endings if re.fullmatch("(?!fc$|FC$)..+|[WVJ]", ending)]
    candidates += [bare] if bare.lower() in ("lux", "watts", "volts") else []
    opening = re.compile(rf"[\W\d]*{re.escape(name)}(?:[.:=,;\t]| [ (\[=-]| [A-Z])")
    for text in (*others, *(line[:500] for line in legend if name and opening.match(line))):
        candidates += _bracketed(text)
    return next((text.strip() for text in candidates if is_unit(text.strip())), None)
