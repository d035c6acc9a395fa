"""The settings of a sweep, a learning curve or a replay. A new option is one field here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from fastmc.methods.registry import NAMES
from fastmc.model import checks, sizes
from fastmc.model.errors import InputError, suggestion
from fastmc.model.policies import waits

from .grid import values_of

MOST_FOR_PRECISION = 10**9
MILP_SECONDS = 20.0
CHECK_SECONDS = 3.0  # The routine check must not hold up a run of two seconds for long.


def _method_names(given: str | Iterable[str]) -> tuple[str, ...]:
    listed = given.split(",") if isinstance(given, str) else checks.sequence("methods", given, "names")
    names = tuple(dict.fromkeys(str(name).strip().lower().replace("_", "-") for name in listed if str(name).strip()))
    for name in names:
        if name not in NAMES:
            raise InputError(f"Unknown method {checks.shown(name)} in --methods. {suggestion(name, NAMES)}")
    return names


def _marks(steps: str | Iterable[int]) -> tuple[int, ...]:
    marks = {checks.whole("--steps", value, 0, sizes.MAX_LEARN_STEPS) for value in values_of("--steps", steps)}
    if len(marks) > sizes.MAX_MARKS:
        raise InputError(f"--steps has {len(marks):,} marks, and the limit is {sizes.MAX_MARKS:,}. Give fewer.")
    return tuple(sorted(marks))


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each field is the argument of the same name. They are checked when built, and then in their plain form."""

    realizations: int = 2000
    horizon: int = 100
    seed: int = 0
    confidence: float = 0.9
    methods: tuple[str, ...] | None = None  # None takes those that suit each point
    steps: tuple[int, ...] | None = None  # the marks of a learning curve
    milp: int | str = 0  # a count, "all" or "check"
    milp_seconds: float = MILP_SECONDS
    precision: float | None = None  # `realizations` is then the most that may be taken
    unaffordable: str | None = None
    live: bool = False
    at: int | None = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Settings":
        """The settings among a function's arguments, or in a stored result."""
        given = {f.name: arguments[f.name] for f in fields(cls) if f.name in arguments}
        if given.get("realizations") is None:
            given["realizations"] = cls.realizations if given.get("precision") is None else MOST_FOR_PRECISION
        if given.get("milp_seconds") is None:
            given["milp_seconds"] = CHECK_SECONDS if given.get("milp") == "check" else MILP_SECONDS
        return cls(**given)

    def __post_init__(self) -> None:
        def put(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        put("realizations", checks.whole("--realizations", self.realizations, 1, sizes.MAX_REALIZATIONS))
        put("horizon", checks.whole("--horizon", self.horizon, 0, sizes.MAX_HORIZON))
        put("seed", checks.whole("--seed", self.seed, 0, sizes.MAX_SEED))
        put("confidence", checks.number("--confidence", self.confidence, -float("inf")))
        if not 0 < self.confidence < 1:
            raise InputError(f"--confidence is {self.confidence:g}. Use a number between 0 and 1, such as 0.95.")
        if self.milp not in ("all", "check"):
            count = checks.whole("--milp", self.milp, 0, sizes.MAX_REALIZATIONS, ", or 'all'")
            put("milp", min(count, self.realizations))
        put("milp_seconds", checks.number("--milp-seconds", self.milp_seconds, above=True))
        if self.methods is not None:
            put("methods", _method_names(self.methods))
        if self.steps is not None:
            put("steps", _marks(self.steps))
        if self.precision is not None:
            put("precision", checks.number("--precision", self.precision, 0, 1, above=True))
            checks.whole("--realizations", self.realizations, 32, sizes.MAX_REALIZATIONS, ", with --precision")
        put("unaffordable", "wait" if waits(self.unaffordable) else None)
        put("live", bool(self.live))
        if self.live and self.steps and self.steps[0] == 0:
            raise InputError("--steps has 0, and with --live nothing is earned by then. Start from 1 or more.")
        if self.at is not None:
            put("at", checks.whole("--at", self.at, 1, max(self.steps or [1]) - 1, ", before the last of --steps"))

    @property
    def solved_by_cbc(self) -> int:
        """The realizations of each point that go to CBC, apart from the routine check."""
        return self.milp if isinstance(self.milp, int) else self.realizations * (self.milp == "all")

    @property
    def hidden(self) -> tuple[str, ...]:
        """Methods that are computed only as the base of ratios, or as controls."""
        wanted = ("online", "greedy") if self.precision and not self.live else ("online",) if self.steps else ()
        return () if self.methods is None else tuple(name for name in wanted if name not in self.methods)
