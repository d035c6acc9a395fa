"""How the things that users hold show themselves in a notebook."""

from collections.abc import Callable
from typing import Any

# Jupyter asks the object itself, but tables are made on a higher floor. `api.display` fills this in.
VIEWS: dict[str, Callable[[Any], Any]] = {}


class Displayed:
    def _repr_html_(self) -> str:
        return VIEWS["html"](self)


class Tabular(Displayed):
    def to_frame(self) -> Any:
        """A tidy pandas frame, with a column for each varied key. It needs fastmc's `frames` extra."""
        return VIEWS["frame"](self)
