"""What a scenario can say only from format 3 on."""

import re
from typing import Any

from . import quantities as q

NEW_KEYS = ("harvest.rated", "battery.curve", "battery.restart", "battery.boot", "battery.backup")
NEW_SECTIONS = ("rate.", "prices.", "limits.", "network.")
_COST = re.compile(r"mode[.\[].*\.cost(?:\.[0-9]+)*", re.DOTALL)  # as it is stated, or as --vary names it


def is_new(key: str, value: Any) -> bool:
    if key in NEW_KEYS or key.startswith(NEW_SECTIONS):
        return True
    if isinstance(value, list | tuple):
        return any(is_new(key, entry) for entry in value)
    if _COST.fullmatch(key):
        return isinstance(value, str) and q.dimension_of(value) != q.ENERGY
    return key == "battery.start" and q.dimension_of(value) == q.VOLTAGE
