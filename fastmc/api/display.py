"""Gives scenarios and results their display. `fastmc` calls this on import, so it loads nothing until it is used."""

from typing import Any

from fastmc.model.display import VIEWS


def _html(thing: Any) -> str:
    from fastmc.report.notebook import as_html

    return as_html(thing)


def _frame(thing: Any) -> Any:
    from fastmc.report.notebook import as_frame

    return as_frame(thing)


def install() -> None:
    VIEWS.update(html=_html, frame=_frame)
