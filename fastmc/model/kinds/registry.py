"""The kinds of node. One that builds on another comes after it."""

from typing import Any

from ..errors import InputError
from .age import AgeKind
from .kind import Kind
from .modes import ModesKind
from .own import OwnKind
from .power import PowerKind
from .queue import QueueKind
from .radio import RadioKind
from .rate import RateKind

KINDS: tuple[type[Kind], ...] = (RadioKind, ModesKind, PowerKind, OwnKind, RateKind, QueueKind, AgeKind)


def heading(kind: type[Kind]) -> str:
    return "[[mode]]" if kind is ModesKind else f"[{kind.section}]"


def kinds_in(scenario: Any) -> list[type[Kind]]:
    """Those whose sections a scenario has, if they go together. The last is the node's."""
    given = [kind for kind in KINDS if getattr(scenario, kind.field) is not None]
    bases, added = ([kind for kind in given if bool(kind.builds_on) == wanted] for wanted in (False, True))
    for kinds in (bases, added):
        if len(kinds) > 1:
            raise InputError(f"{heading(kinds[0])} and {heading(kinds[1])} exclude each other. Remove one of them.")
    if added and added[0].builds_on not in [kind.field for kind in bases]:
        needed = heading(next(kind for kind in KINDS if kind.field == added[0].builds_on))
        instead = f", in place of {heading(bases[0])}" if bases else ""
        raise InputError(f"{heading(added[0])} needs {needed}. Add one or more{instead}.")
    if not bases:
        raise InputError(
            "The node cannot send. Add one of [radio], [[mode]] and [power]; `fastmc init` writes an example."
        )
    return given
