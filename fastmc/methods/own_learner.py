"""A learner of the user's own, as a method."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastmc.model.errors import FastmcWarning, InputError
from fastmc.model.learner import Learner
from fastmc.model.learning import Learning
from fastmc.model.observations import Observations, observations_of
from fastmc.model.scenario import Scenario
from fastmc.model.tables import Model
from fastmc_kernels.launch import launch_apart, workers
from fastmc_kernels.layout import LANES, Array, Training, aligned, blocks

from . import live
from .compiling import ARGUMENTS, arrays_in, code_of, memory_of, place, unnamed
from .method import Drive, Footprint, Trainee
from .setups import Setup

UNROLLED_ACTIONS = 8


def _task(seen: Observations, learning: Learning) -> Any:
    from fastmc_kernels.own_learner import Task

    scenario, allowed = seen.model.scenario, seen.allowed
    allowed.flags.writeable = False
    rates = scenario.discount, learning.epsilon, learning.alpha, learning.beta
    return Task(seen.count, scenario.actions, seen.shape, *rates, allowed, 0, np.zeros((4, LANES), np.uint32), 0)


def _each(change: Callable[[Array], Array], memory: Any) -> Any:
    if isinstance(memory, tuple):
        return getattr(type(memory), "_make", tuple)(_each(change, part) for part in memory)
    return change(memory)


def _copies(memory: Array, count: int) -> Array:
    copies = aligned((count, *memory.shape), memory.dtype, zero=False)
    copies[:] = memory
    return copies


@dataclass(frozen=True, eq=False)
class OwnLearner:
    name: str
    learner: Learner
    learning: Learning
    parameters: Mapping[str, Any]
    lenient: bool
    told: set[str] = field(default_factory=set)  # the study's warnings, which each point and chunk would repeat

    def _warn(self, text: str) -> None:
        if (message := f"Learner {self.name!r}: {text}") not in self.told:
            self.told.add(message)
            warnings.warn(message, FastmcWarning, stacklevel=2)

    def _check_numbers(self, first: Any, memory: Any, size: int) -> None:
        """A NaN that `start` put there is the user's own mark."""
        for number, (before, part) in enumerate(zip(arrays_in(first), arrays_in(memory), strict=True)):
            learners = part[:size]
            if before.size and np.isnan(learners.max()) and (np.isnan(learners).any(axis=0) > np.isnan(before)).any():
                self._warn(
                    f"its memory{f'[{number}]' if isinstance(first, tuple) else ''} turned to NaN while it learned, "
                    f"so its scores may mean nothing. In {place(self.learner.update)}, look for 0 / 0, inf - inf, "
                    "0 * inf, or a step so large that the values overflow."
                )

    def _memory(self, task: Any) -> Any:
        return memory_of(f"Learner {self.name!r}", self.learner.start, task, self.parameters)

    def _functions(self, memory: Any, task: Any) -> list[Any]:
        from numba import float64, int64, typeof

        from fastmc_kernels.own_learner import one_learners

        kinds, more = (one_learners(typeof(memory)), typeof(task), int64), {"update": (int64, float64, int64)}
        functions = {role: getattr(self.learner, role) for role in ARGUMENTS}
        owner = f"Learner {self.name!r}"
        return [code_of(owner, role, each, memory, kinds + more.get(role, ())) for role, each in functions.items()]

    def _fault(self, setup: Setup, notes: Array, error: BaseException | None) -> InputError:
        from fastmc_kernels.own_learner import CHOSEN, RUNNING, WHERE, WHO

        function = place(getattr(self.learner, list(ARGUMENTS)[notes[RUNNING if error else WHO]]))
        if error:
            return InputError(f"Learner {self.name!r}: {function} raised {type(error).__name__}: {error}.")
        scenario, state, action = setup.scenario, setup.observations.name(notes[WHERE]), notes[CHOSEN]
        remedy = f"Return a number from 0 to {scenario.actions - 1}."
        if 0 <= action < scenario.actions:
            remedy = "It is not allowed there: look at task.allowed[state, action], or give unaffordable='wait'."
        return InputError(f"Learner {self.name!r}: {function} returns action {action} in {state}. {remedy}")

    def _started(self, setup: Setup, size: int, policies: Array) -> tuple[Drive, Any]:
        from fastmc_kernels import own_learner as kernels

        count, threads, task = blocks(size), workers(blocks(size)), _task(setup.observations, self.learning)
        first = self._memory(task)
        memory = _each(lambda part: _copies(part, count * LANES), first)
        streams, notes = aligned((2, count, 4, LANES), np.uint32), aligned((threads, kernels.NOTES), np.int64)
        few = (0,) * (task.actions if task.actions <= UNROLLED_ACTIONS else 0)
        notes[:, kernels.RUNNING] = -1
        act, update, freeze = self._functions(memory, task)
        agent = kernels.Agent(act, update, freeze, unnamed(memory), task, streams, few, self.lenient, notes)
        controller = live.agents(agent, size)

        def drive(node: Any, path: Any, log: Any, training: Training) -> None:
            problem = node, path, controller, log, training, policies
            for note, error in zip(notes, launch_apart(kernels.learn_share, threads, *problem), strict=True):
                if error and note[kernels.RUNNING] < 0:  # None of the user's code has run.
                    raise error
                if error or note[kernels.FAULTY]:
                    raise self._fault(setup, note, None if note[kernels.FAULTY] else error) from error
            self._check_numbers(first, memory, size)

        return drive, memory

    def trained(self, setup: Setup, size: int) -> Any:
        drive, memory = self._started(setup, size, setup.observations.blank_policies(0))
        next(live.walk(setup, (drive, drive), 0, size, [setup.learning.learn_steps]))
        return _each(lambda part: part[:size], memory)

    def train(self, setup: Setup, first: int, size: int, marks: Sequence[int]) -> Iterator[Array]:
        policies = setup.observations.blank_policies(blocks(size) * LANES)
        drive, _ = self._started(setup, size, policies)
        for _ in live.walk(setup, (drive, drive), first, size, marks):
            yield policies

    def deploy(self, setup: Setup, size: int) -> Drive:
        return self._started(setup, size, setup.observations.blank_policies(0))[0]

    def footprint(self, scenario: Scenario, horizon: int, marks: Sequence[int]) -> Footprint:
        task = _task(observations_of(Model(scenario)), self.learning)
        parts, again = (arrays_in(self._memory(task)) for _ in range(2))
        if not all(np.array_equal(*pair, equal_nan=True) for pair in zip(parts, again, strict=False)):
            self._warn(
                f"{place(self.learner.start)} returns another memory at each call, so results differ from run to run. "
                "Use np.zeros and not np.empty, and draw from an np.random.default_rng(0) that is made inside it."
            )
        memory = sum(part.nbytes for part in parts)
        seconds = 4e-9 * scenario.actions * (marks[-1] + len(marks) * task.states)
        return Footprint(seconds, memory + 2 * task.states, fixed=task.states * task.actions)

    def method(self) -> Trainee:
        return Trainee(self.footprint, self.train, self.deploy, self.footprint)
