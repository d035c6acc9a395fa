"""The units that fastmc knows, and products of them such as "kWh/m2/day".

A general library also knows units that no node has, and some of those have a size and no dimension: a cycle is 2π
and a byte is 8, so that "120 mJ per cycle" would pass for an energy. Here a word that is not named is refused.
"""

import re
import unicodedata
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    size: Fraction  # in SI, and exact, so that mW/cm2 is 10 to the last bit
    powers: tuple[int, ...]  # of the joule, metre, second, ampere and lux

    def times(self, other: "Unit", power: int = 1) -> "Unit":
        pairs = zip(self.powers, other.powers, strict=True)
        return Unit(self.size * other.size**power, tuple(ours + power * theirs for ours, theirs in pairs))


class UnitError(ValueError):
    """Its text completes "The key is '5 mX', ...", and may go on with a sentence of advice."""


def _unit(size: str = "1", J: int = 0, m: int = 0, s: int = 0, A: int = 0, lx: int = 0) -> Unit:
    return Unit(Fraction(size), (J, m, s, A, lx))


def _by_name(table: dict[str, Unit]) -> dict[str, Unit]:
    return {name: unit for names, unit in table.items() for name in names.split()}


# Names are in lower case. Those of two letters or more may also be plural.
_PREFIXED = _by_name(
    {
        "j joule": _unit(J=1),
        "w wp watt va": _unit(J=1, s=-1),
        "wh whr watthour vah": _unit("3600", J=1),
        "ws wsec wattsecond": _unit(J=1),
        "a amp ampere": _unit(A=1),
        "ah ahr amphour amperehour": _unit("3600", A=1, s=1),
        "c coulomb as asec": _unit(A=1, s=1),
        "v volt": _unit(J=1, A=-1, s=-1),
        "f farad": _unit(J=-1, A=2, s=2),
        "ω ohm": _unit(J=1, A=-2, s=-1),
        "s sec second": _unit(s=1),
        "hz hertz": _unit(s=-1),
        "m meter metre": _unit(m=1),
        "g gram": _unit("0.001", J=1, m=-2, s=2),
        "n newton": _unit(J=1, m=-1),
        "cal calorie": _unit("4.184", J=1),
        "btu": _unit("1055.056", J=1),
        "ev electronvolt": _unit("1.602176634e-19", J=1),
        "lx lux": _unit(lx=1),
        "lm lumen": _unit(lx=1, m=2),
    }
)
_PLAIN = _by_name(
    {
        "min minute": _unit("60", s=1),
        "h hr hour": _unit("3600", s=1),
        "d day": _unit("86400", s=1),
        "wk week": _unit("604800", s=1),
        "fortnight": _unit("1209600", s=1),
        "mo month": _unit("2629800", s=1),
        "y yr year annum": _unit("31557600", s=1),
        "in inch inches": _unit("0.0254", m=1),
        "ft foot feet": _unit("0.3048", m=1),
        "yd yard": _unit("0.9144", m=1),
        "sqm": _unit(m=2),
        "sqft": _unit("0.09290304", m=2),
        "ha hectare": _unit("10000", m=2),
        "acre": _unit("4046.8564224", m=2),
        "erg": _unit("1e-7", J=1),
        "ly langley": _unit("41840", J=1, m=-2),
        "fc footcandle": _unit("100000000/9290304", lx=1),
    }
)
_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "mc": -6, "m": -3, "c": -2, "d": -1, "k": 3}
_PREFIXES |= {"femto": -15, "pico": -12, "nano": -9, "micro": -6, "milli": -3, "centi": -2, "deci": -1}
_PREFIXES |= {"kilo": 3, "mega": 6, "giga": 9}
# Where capitals decide. No other word has M for mega, since people also write MAH, MA and MF for small things.
_EXACT = {"a": _PLAIN["year"], "Nm": _unit(J=1), "fC": _unit("1e-15", A=1, s=1)} | {
    prefix + symbol: _unit(size).times(_PREFIXED[symbol.lower()])
    for prefix, size in (("M", "1e6"), ("G", "1e9"))
    for symbol in ("J", "W", "Wh", "cal", "eV", "Hz", "Ω")
}
_FACTOR = re.compile(
    r"\s*(?P<join>/|per\b|[-*.·⋅]|)\s*(?P<square>(?:sq|square)(?:_|\b\.?)|)\s*(?P<word>[^\W\d]+|%)"
    r"(?:(?:\^|\*\*)?(?P<power>-?[1-3]))?(?!\d)\s*",
    re.IGNORECASE,
)


def _looked_up(name: str, table: dict[str, Unit]) -> Unit | None:
    return table.get(name) or (table.get(name[:-1]) if len(name) > 2 and name.endswith("s") else None)


def _named(word: str) -> Unit | None:
    name = word.lower().replace("_", "")
    if unit := _EXACT.get(word) or _looked_up(name, _PLAIN) or _looked_up(name, _PREFIXED):
        return unit
    for prefix, exponent in _PREFIXES.items():
        if name.startswith(prefix) and (unit := _looked_up(name[len(prefix) :], _PREFIXED)):
            if prefix == "m" and word[0] == "M":
                raise UnitError(f"where {word!r} could be milli or mega. Write m{word[1:]} or mega{word[1:]}")
            return _unit(f"1e{exponent}").times(unit)
    return None


def _plain(text: str) -> str:
    """With Wm-2 as W m-2, and J/(m2 h) as J/m2/h."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    text = re.sub(r"(?<![^\W\d])([numkμM]?(?:Wh?|wh?|J))(c?m\^?-2)", r"\1 \2", text)
    return re.sub(r"/\s*\(([^()/]+)\)", lambda below: "/" + re.sub(r"(?<!\*)[ *.·⋅]+(?=[^\W\d])", "/", below[1]), text)


@lru_cache(maxsize=256)
def parse(given: str) -> Unit:
    text, product, place = _plain(given), _unit(), 0
    while place < len(text):
        if len(text) > 60 or not (factor := _FACTOR.match(text, place)):
            raise UnitError("whose unit is unknown")
        word, divides = factor["word"], factor["join"].lower() in ("/", "per")
        if not (unit := _named(word)):
            total = f". State the whole amount, without {text[place:].strip()!r}" if divides and place else ""
            raise UnitError(f"where {word!r} is unknown as a unit{total}")
        power = int(factor["power"] or 1) * (2 if factor["square"] else 1)
        product, place = product.times(unit, -power if divides else power), factor.end()
    return product
