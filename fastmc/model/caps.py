"""[limits]: caps on long-run figures."""

from typing import Any

from .errors import InputError


def checked(table: dict[str, Any], scenario: Any) -> dict[str, Any]:
    if not scenario.rate:
        raise InputError("[limits] is not available on this kind of node. Remove it.")
    return table
