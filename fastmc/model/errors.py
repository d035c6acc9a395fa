"""The two ways in which a call fails, and the category of its warnings."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A scenario, file or setting cannot be used. The message names the cause and the remedy."""


class Infeasible(InputError):
    """No policy meets a scenario's [limits]."""


class RunError(RuntimeError):
    """The input was sound, but the run could not finish."""


class FastmcWarning(UserWarning):
    """The run goes on, but its results may not mean what was intended."""


def warn(cautions: Iterable[str]) -> None:
    for caution in cautions:
        warnings.warn(caution, FastmcWarning, stacklevel=3)


class Aside(str):
    """A note that has no bearing on this run's figures, which the command line shows only with --verbose."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(names)}."
