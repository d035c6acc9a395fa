"""[prices]: what each figure of a slot takes off its reward."""

from typing import Any

from .errors import InputError


def checked(table: dict[str, Any], scenario: Any) -> dict[str, Any]:
    if not scenario.rate:
        raise InputError("[prices] is not available on this kind of node. Remove it.")
    return table
