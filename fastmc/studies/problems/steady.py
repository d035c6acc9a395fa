"""A steady load along a trace. It runs as a node that makes one negligible report in each slot that is not down."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from fastmc.methods.managers import rules
from fastmc.methods.method import Method

from .rates import RateReplay
from .service import StoreReplay

NO_CHAIN = (
    "needs a node that chooses, and with no [rate] or [[mode]] this is a steady load. Add one of them, or use "
    "`fastmc replay`, `fastmc size`, or fastmc.simulate with a trace."
)
NO_CHOICE = "is not for a steady load, which has nothing to choose. Add [rate] or [[mode]]."


class SteadyReplay(RateReplay):
    METHODS: ClassVar[dict[str, Method]] = {"fixed": replace(rules.FIXED, details=lambda setup: {})}
    REFUSALS: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(RateReplay.REFUSALS, NO_CHAIN),
        **dict.fromkeys(
            ("policies", "learners", "managers", "schedulers", "assume", "milp", "environment-trace"), NO_CHOICE
        ),
    }
    SECTION, HEADERS, KEEPS_REPORTS = "a steady load", (), False
    # Its silence is its outage.
    lapses, own_figures = StoreReplay.lapses, StoreReplay.own_figures
