"""A user's learner as an agent. Its functions are compiled into the loop."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import overload_method

from .acting import ACTION, NEXT_STATE, STATE, Agents
from .engine import Turn, run_blocks
from .jit import as_int, inline, inner, serial
from .lanes import at
from .lanes.arithmetic import primitive
from .layout import EXPLORATION, FREEZING, LANES, Array, Training
from .own_code import Code, call
from .sharing import claimed, stopped
from .streams import open_streams, save_stream

METHOD: Any = {"strict": False, "jit_options": {"forceinline": True, "_nrt": False}}
ACT, UPDATE, FREEZE = range(3)
RUNNING, FAULTY, WHO, WHERE, CHOSEN, NOTES = 0, 1, 2, 3, 4, 16  # places in a worker's `Agent.notes`


class Task(NamedTuple):
    """What a learner's functions are told. Inside kernels it has the methods `random` and `integers`."""

    states: int
    actions: int
    shape: tuple[int, ...]
    discount: float
    epsilon: float
    alpha: float
    beta: float
    allowed: Array  # bool [state, action]
    slot: int
    stream: Array  # uint32 [4, lane]
    lane: int


class Agent(NamedTuple):
    act: Code
    update: Code
    freeze: Code
    memory: Any  # the user's array or tuple of arrays, each with a first axis of learners
    task: Task
    streams: Array  # uint32 [(exploring, freezing), block, 4, lane]
    few: tuple[int, ...]  # an entry for each action, if they are few: their number is then known when compiling
    lenient: bool  # whether an action that is not allowed counts as waiting
    notes: Array  # int64 [worker, NOTES]: which function is running, and the first bad action

    def decide(self, seen: Array, turn: Turn, lane: int) -> int:
        self.notes[np.uint64(turn.worker), RUNNING] = ACT
        state, memory = as_int(at(seen, (turn.block, STATE, lane))), _own(self.memory, turn.block * LANES + lane)
        return _checked(self, as_int(call(self.act, memory, _told(self, as_int(0), turn, lane), state)), state, turn)

    def learn(self, seen: Array, turn: Turn, lane: int, reward: float, signals: Array) -> None:
        self.notes[np.uint64(turn.worker), RUNNING] = UPDATE
        block, task = turn.block, _told(self, as_int(0), turn, lane)
        state, action = as_int(at(seen, (block, STATE, lane))), as_int(at(seen, (block, ACTION, lane)))
        following = as_int(at(seen, (block, NEXT_STATE, lane)))
        call(self.update, _own(self.memory, block * LANES + lane), task, state, action, reward, following)


@inline
def _word(task: Task) -> int:
    """`streams.next_word`, for one lane."""
    s, lane = task.stream, np.uint64(task.lane)
    s0, s1, s2, s3 = as_int(s[0, lane]), as_int(s[1, lane]), as_int(s[2, lane]), as_int(s[3, lane])
    both, s2, s3 = (s0 + s3) & 0xFFFFFFFF, s2 ^ s0, s3 ^ s1
    s[0, lane], s[1, lane], s[2, lane], s[3, lane] = s0 ^ s3, s1 ^ s2, s2 ^ (s1 << 9), s3 << 11 | s3 >> 21
    return ((both << 7 | both >> 25) + s0) & 0xFFFFFFFF


# These two hide a field of the same name in any named tuple.
@overload_method(types.NamedTuple, "random", **METHOD)
def _random(task: Any) -> Any:
    return (lambda task: _word(task) * 2.0**-32) if task.instance_class is Task else None


@overload_method(types.NamedTuple, "integers", **METHOD)
def _integers(task: Any, count: Any) -> Any:
    return (lambda task, count: _word(task) * as_int(count) >> 32) if task.instance_class is Task else None


def one_learners(memory: Any) -> Any:
    """The Numba type of one learner's part of `Agent.memory`."""
    if isinstance(memory, types.Array):
        return memory.copy(ndim=memory.ndim - 1)
    return types.BaseTuple.from_types([one_learners(part) for part in memory], getattr(memory, "instance_class", None))


@primitive
def _own(typing: Any, memory: Any, learner: Any) -> Any:
    """Views that count no references, which threads would contend for."""

    def view(context: Any, builder: Any, kind: Any, value: Any, index: Any) -> Any:
        if not isinstance(kind, types.Array):
            parts = [
                view(context, builder, part, builder.extract_value(value, i), index) for i, part in enumerate(kind)
            ]
            return context.make_tuple(builder, one_learners(kind), parts)
        whole = context.make_array(kind)(context, builder, value)
        part = context.make_array(one_learners(kind))(context, builder)
        shape, strides = (
            [builder.extract_value(axes, i) for i in range(kind.ndim)] for axes in (whole.shape, whole.strides)
        )
        data = cgutils.pointer_add(builder, whole.data, builder.mul(index, strides[0]))
        context.populate_array(
            part, data=data, shape=shape[1:], strides=strides[1:], itemsize=whole.itemsize, meminfo=None
        )
        return part._getvalue()

    return one_learners(memory)(memory, types.int64), lambda context, builder, _, values: view(
        context, builder, memory, *values
    )


@inline
def _told(agent: Agent, purpose: int, turn: Turn, lane: int) -> Task:
    t, stream = agent.task, _own(_own(agent.streams, purpose), turn.block)
    return Task(
        t.states,
        len(agent.few) or t.actions,
        t.shape,
        t.discount,
        t.epsilon,
        t.alpha,
        t.beta,
        t.allowed,
        turn.clock,
        stream,
        lane,
    )


@inline
def _checked(agent: Agent, action: int, state: int, turn: Turn) -> int:
    known, notes = 0 <= action < agent.task.actions, agent.notes[turn.worker]
    if known and agent.task.allowed[np.uint64(state), np.uint64(action)]:
        return action
    if not (notes[FAULTY] or (known and agent.lenient)):
        notes[FAULTY], notes[WHO], notes[WHERE], notes[CHOSEN] = 1, notes[RUNNING], state, action
    return 0


@inner
def _freeze(agent: Agent, policy: Array, turn: Turn, lane: int) -> None:
    agent.notes[turn.worker, RUNNING] = FREEZE
    memory, task = _own(agent.memory, turn.block * LANES + lane), _told(agent, as_int(1), turn, lane)
    for state in range(task.states):
        policy[state] = _checked(agent, as_int(call(agent.freeze, memory, task, state)), state, turn)


@serial
def learn_share(
    node: Any, path: Any, agents: Agents, log: Any, training: Training, policies: Array, worker: int, signals: Array
) -> None:
    """One thread's blocks. Empty `policies` freezes none."""
    agent = agents.agent
    for block in claimed(signals, len(agents.seen)):
        first = training.first + block * LANES
        if not training.done:
            save_stream(agent.streams[0], block, open_streams(training.seed, as_int(EXPLORATION), first))
        run_blocks(node, path, agents, log, training, range(block, block + 1), worker, signals)
        save_stream(agent.streams[1], block, open_streams(training.seed, as_int(FREEZING), first))
        for lane in range(LANES if len(policies) and not stopped(signals) else 0):
            _freeze(agent, policies[block * LANES + lane], Turn(block, training.until, training.until, worker), lane)
        if agent.notes[worker, FAULTY]:
            return
