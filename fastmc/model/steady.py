"""Tabulating a user's function, whose answer must follow from its arguments alone.

A table keeps one answer a case, so a draw would be frozen into it. Asking twice misses a rare draw, so the generators
within the function's reach are watched too. A cache or a count of calls is allowed while the answers stay the same.
"""

import gc
import pickle
import random
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from types import FunctionType, ModuleType
from typing import Any, TypeVar

from .errors import InputError
from .learner import codes_in, is_own_module

T = TypeVar("T")
REACH, WIDEST = 5_000, 500  # objects that are looked at, in all and within any one
ASKED_AGAIN = 1_000  # cases, of a function that gives no cause for doubt
DOUBTED_CALLS, DOUBTED_SECONDS = 5_000, 0.2  # Further rounds end at either.
FRESH = {"default_rng", "RandomState", "Generator", "Random", "SystemRandom", "secrets", "urandom", "uuid4"}


def _reach(function: Any) -> tuple[list[Any], set[str]]:
    """The objects that it can read, nearest first, and the names in the user's code among them."""
    found, seen, names = [function], {id(function)}, set[str]()
    for thing in found:
        if isinstance(thing, FunctionType):
            parts: list[Any] = [*(thing.__closure__ or ()), thing.__defaults__, thing.__kwdefaults__, vars(thing)]
            if is_own_module(thing.__module__):
                used = [name for code in codes_in(thing.__code__) for name in code.co_names]
                names.update(used)
                parts += map(thing.__globals__.get, used)
        elif isinstance(thing, ModuleType):
            parts = [vars(thing).get(name) for name in sorted(names)] if is_own_module(thing.__name__) else []
        elif isinstance(thing, type):
            parts = [*vars(thing).values(), *thing.__bases__] if is_own_module(thing.__module__) else []
        else:
            parts = gc.get_referents(thing)
        for part in parts[:WIDEST]:
            if id(part) not in seen and len(found) < REACH:
                seen.add(id(part))
                found.append(part)
    return found, names


def _generators(things: list[Any]) -> list[Callable[[], Any]]:
    """What tells the state of each, with those that Python, NumPy and PyTorch share."""
    found: list[Callable[[], Any]] = [random.getstate]
    found += (each.getstate for each in things if type(each) is random.Random)
    if numpy := sys.modules.get("numpy.random"):
        own = (each for each in things if issubclass(type(each), numpy.BitGenerator))
        found += [numpy.get_state, *(partial(getattr, each, "state") for each in own)]
    if torch := sys.modules.get("torch"):
        found.append(lambda: torch.get_rng_state().numpy())
    return found


class _Watch:
    def __init__(self, function: Any) -> None:
        self.things, self.names = _reach(function)
        self.generators, self.asked_system = _generators(self.things), False
        self.states = self._states()

    def _states(self) -> list[bytes]:
        return [pickle.dumps(state()) for state in self.generators]

    def draws(self) -> bool:
        """Whether the generators have moved. If they go on by themselves, that is another thread's doing."""
        if (moved := self._states()) == self.states:
            return False
        time.sleep(0.02)
        return self._states() == moved

    def profile(self, frame: Any, event: str, called: Any) -> None:
        """A generator that is made anew in each call takes its seed from the system."""
        name = getattr(called, "__name__", "") if event == "c_call" else ""
        unseeded = name == "seed" and frame.f_code is random.Random.seed.__code__ and frame.f_locals["a"] is None
        self.asked_system |= name == "urandom" or unseeded


def _rounds(count: int) -> Iterator[range]:
    """Every case backwards, and then forwards and backwards by turns."""
    order, end = range(count)[::-1], time.process_time() + DOUBTED_SECONDS
    for _ in range(max(1, DOUBTED_CALLS // count)):
        yield order
        order = order[::-1]
        if time.process_time() > end:
            return


def answers(function: Any, ask: Callable[[int], T], count: int, who: str, remedy: str) -> list[T]:
    """`ask(case)` for each case. It calls the user's `function`, and gives something that can be compared."""
    first = _Watch(function)
    table = [ask(case) for case in range(count)]
    watch = _Watch(function)

    def refusal(cause: str) -> InputError:
        return InputError(
            f"{who} {cause}. Its answers are kept in a table, where one toss would stand for all. {remedy}"
        )

    def ask_again(cases: range) -> None:
        for case in cases:
            if (answer := ask(case)) != table[case] and answer == answer:
                raise refusal("gives different answers to the same question, so it draws or it remembers")

    changed = list(map(id, first.things)) != list(map(id, watch.things)) or first.states != watch.states
    if not changed and not watch.names & FRESH:
        ask_again(range(count - 1, -1, -(count // ASKED_AGAIN | 1)))
        return table
    for number, cases in enumerate(_rounds(count)):
        hooked = number == 0 and watch.names & FRESH and sys.getprofile() is None
        try:
            if hooked:
                sys.setprofile(watch.profile)
            ask_again(cases)
        finally:
            if hooked:
                sys.setprofile(None)
        if watch.asked_system or (number == 0 and first.states != watch.states and watch.draws()):
            raise refusal("draws random numbers")
    return table
