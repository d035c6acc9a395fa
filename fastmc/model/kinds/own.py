"""A node of the user's own: a function that is tabulated, or that table."""

import inspect
import math
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple

from .. import checks, steady
from ..errors import InputError, suggestion
from ..physical.stated import Table
from ..sizes import MAX_ACTIONS, MAX_BITS, MAX_OWN_MOVES, MAX_STATES, MAX_UNITS
from .kind import NOT_ALLOWED, Kind, MoveTable, Words
from .modes import action_names
from .stages import Counters, checked_counters, every_stage, require_names, stage_name, stage_number

CHANCES = (
    "Give a move's chance as in Move(success=0.8, failure_reward=0, failure_stage=1), other chance as a chain, and "
    "what the node remembers as its stage."
)
BUILT_IN_FIGURES = re.compile("sent|empty|lost|power|down|backlog|delay|dropped|age|peak_age|figures")
MAX_FIGURES = 32  # Each takes a solve.
PLAIN_FIELDS = 6  # of a `Move`: all but its figures


class ChainState(NamedTuple):
    """What the three chains show in a slot: their values, and their states' indices from 0."""

    harvest: float
    packet: float
    channel: float
    harvest_state: int
    packet_state: int
    channel_state: int


Stage = int | Sequence[int] | Mapping[str, int]


class _Six(NamedTuple):
    cost: int = 0
    reward: float = 0.0
    stage: Stage = 0
    success: float = 1.0
    failure_reward: float = 0.0
    failure_stage: Stage | None = None


class Move(_Six):
    """An action costs `cost` units. With the chance `success` it earns `reward` and leads to `stage`.

    Otherwise it earns `failure_reward` and leads to `failure_stage`, which is `stage` unless it is given.

    With named counters, a stage is a tuple of them all, or a mapping of those that change. The default, 0, sets all
    to 0.

    A negative `cost` charges the battery. `figures` maps names of the user's own to the amounts that the move counts,
    whether it succeeds or not. Each has a mean in `long_run.figures`, and takes limits.NAME and prices.NAME.
    It is given by name, and is not among the six that a move unpacks into.
    """

    figures: Mapping[str, float] | None = None

    def __new__(cls, *fields: Any, figures: Mapping[str, float] | None = None, **named: Any) -> "Move":
        move = super().__new__(cls, *fields, **named)
        move.figures = figures
        return move

    def _replace(self, /, **changes: Any) -> "Move":
        return Move(**self._asdict() | {"figures": self.figures} | changes)


@dataclass(frozen=True)
class Node:
    """`moves(chains, stage, action)` returns a `Move`, or None where the action is not allowed.

    `actions` are their names. Action 0 waits: it is always allowed, and costs nothing. The node starts in stage 0.
    A `Scenario` calls the function for each case, and again when a chain's values change. Files keep only the table.

    `stages` is their number, or named counters with the number of values of each: {"age": 40, "tries": 4}. Counters
    run from 0, and the function then gets its stage as a named tuple.

    With `better` "lower", each reward is a cost. `parameters` go to the function by name, and `set` and `vary` reach
    each as node.NAME.
    """

    moves: Callable[..., Move | None] | Sequence[Any] = field(repr=False)
    actions: Sequence[str]
    stages: int | Mapping[str, int] = 1
    _: KW_ONLY
    better: str = "higher"
    parameters: Mapping[str, Any] = field(default_factory=dict, compare=False)


def _checked_figures(key: str, given: Any) -> tuple[tuple[str, float], ...]:
    """As a table keeps them: pairs, in the order of their names."""
    is_pairs = isinstance(given, tuple | list) and all(
        isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[0], str) for pair in given
    )
    if not is_pairs and not isinstance(given, Mapping):
        raise InputError(f"{key} is {checks.shown(given)}. Map a name to each amount, as in {{'grid': 1}}.")
    pairs = given if is_pairs else given.items()
    require_names(key, (name for name, _ in pairs), BUILT_IN_FIGURES)
    return tuple(sorted((name, checks.number(f"{key}.{name}", each, -MAX_BITS, MAX_BITS)) for name, each in pairs))


def _checked_move(where: str, given: Any, action: int, number: Callable[[str, Any], int]) -> tuple[Any, ...]:
    """`number` checks a next stage, given its key, and gives its index."""
    if given is None or (isinstance(given, Sequence) and not isinstance(given, str) and not given):
        if action == 0:
            raise InputError(f"{where} is not allowed. Action 0 waits, so give it a move in every stage.")
        return ()
    if not isinstance(given, tuple | list) or len(given) not in (PLAIN_FIELDS, PLAIN_FIELDS + 1):
        raise InputError(f"{where} is {checks.shown(given)}. Use a fastmc.Move, or None if it is not allowed.")
    move = given if isinstance(given, Move) else Move(*given[:PLAIN_FIELDS], figures=(*given, None)[PLAIN_FIELDS])
    stage = number(f"{where}: stage", move.stage)
    if action == 0 and move.cost != 0:
        raise InputError(f"{where} costs {checks.shown(move.cost)}. Action 0 waits, so make its cost 0.")
    figures = () if move.figures is None else _checked_figures(f"{where}: figures", move.figures)
    return (
        checks.whole(f"{where}: cost", move.cost, -MAX_STATES, MAX_UNITS),
        checks.number(f"{where}: reward", move.reward, -MAX_BITS, MAX_BITS),
        stage,
        checks.number(f"{where}: success", move.success, 0, 1),
        checks.number(f"{where}: failure_reward", move.failure_reward, -MAX_BITS, MAX_BITS),
        stage if move.failure_stage is None else number(f"{where}: failure_stage", move.failure_stage),
        *([figures] if figures else []),
    )


class _Case(NamedTuple):
    """All that a table of moves depends on."""

    harvest: tuple[float, ...]
    packet: tuple[float, ...]
    channel: tuple[float, ...]
    stages: int | tuple[tuple[str, int], ...]
    actions: int
    parameters: tuple[tuple[str, Any], ...]


class _Checked(tuple[Any, ...]):
    """A table that has been through `_tabulated`, which a grid would otherwise repeat at every point."""

    shape: tuple[int, ...] = ()
    figures: Mapping[str, float] = Table()  # the size of each one's largest amount, in the order of their names
    largest_charge: int = 0
    source: "_Source"

    def __deepcopy__(self, memo: Any) -> "_Checked":
        return self


def _tabulated(moves: Any, case: _Case) -> _Checked:
    named_sizes = dict(case.stages) if isinstance(case.stages, tuple) else {}
    stages = case.stages if isinstance(case.stages, int) else math.prod(named_sizes.values())
    shape = (*map(len, case[:3]), stages, case.actions)
    each = math.prod(shape[1:])
    rows = None if callable(moves) else checks.sequence("node.moves", moves, "moves")
    count = math.prod(shape) if rows is None else len(rows)
    if count > MAX_OWN_MOVES:
        raise InputError(
            f"The node has {count:,} moves, and the limit is {MAX_OWN_MOVES:,}. Give it fewer stages or actions, "
            "or the chains fewer states."
        )
    if count not in (each, each * shape[0]):
        raise InputError(
            f"node.moves has {count:,} moves, and these chains, stages and actions need {each * shape[0]:,}, or "
            f"{each:,} if the harvest does not matter. Build the scenario again from the node's function."
        )
    distinct, named, seen = dict[Any, Any](), dict(case.parameters), every_stage(named_sizes, stages)

    def move_at(index: int) -> tuple[Any, ...]:
        line, action = divmod(index, case.actions)
        x, stage = line // stages, seen[line % stages]
        h, p, c = x // (shape[1] * shape[2]), x // shape[2] % shape[1], x % shape[2]
        where = f"Action {action} in {stage_name(stage)}, at harvest_state {h}, packet_state {p}, channel_state {c}"
        chains = ChainState(case.harvest[h], case.packet[p], case.channel[c], h, p, c)
        given = moves(chains, stage, action, **named) if rows is None else rows[index]

        def number(key: str, following: Any) -> int:
            if named_sizes and (rows is None or not isinstance(following, int)):  # A table has the indices.
                return stage_number(key, following, stage, named_sizes)
            return checks.whole(key, following, 0, stages - 1, f": node.stages is {stages}")

        move = _checked_move(where, given, action, number)
        return distinct.setdefault(move, move)  # A grid keeps a table for each point, so equal moves are shared.

    if rows is None:
        table = steady.answers(moves, move_at, count, "The node's function", CHANCES)
    else:
        table = list(map(move_at, range(count)))
    # A table that does not depend on the harvest is kept once, so that a trace can replace that chain.
    checked = _Checked(table[:each] if table == table[:each] * (count // each) else table)
    checked.shape = (len(checked) // each, *shape[1:])
    checked.largest_charge = -min(move[0] for move in distinct if move)
    amounts = sorted((name, abs(amount)) for move in distinct for name, amount in _figures_of(move))
    checked.figures = Table(amounts)
    if len(checked.figures) > MAX_FIGURES:
        raise InputError(f"The node's moves have {len(checked.figures):,} figures. Give at most {MAX_FIGURES}.")
    return checked


def _figures_of(move: tuple[Any, ...]) -> tuple[tuple[str, float], ...]:
    return move[PLAIN_FIELDS] if len(move) > PLAIN_FIELDS else ()


class _Source:
    """A node's function, if it had one, and the tables that it has given. They all share this."""

    def __init__(self, moves: Any, case: _Case) -> None:
        self.function, self.case = moves if callable(moves) else None, case
        self.first = _tabulated(moves, case)
        self.first.source, self.tables = self, {case: self.first}

    def __getstate__(self) -> dict[str, Any]:
        """A function may not pickle. A worker needs none, since every point is built before a job starts."""
        return {**vars(self), "function": None}

    def table(self, case: _Case) -> _Checked | None:
        # A function that reads a variable which has changed since, such as a loop's, is no longer this node's.
        if case not in self.tables and self.function and _tabulated(self.function, self.case) == self.first:
            table = _tabulated(self.function, case)
            table.source = self
            self.tables[case] = self.first if (table, table.shape) == (self.first, self.first.shape) else table
        return self.tables.get(case)

    def stale(self, what: str) -> InputError:
        cause = "its function now gives other moves than it did" if self.function else "only their table is at hand"
        return InputError(
            f"The node's moves were worked out for other {what}, and {cause}. In Python, build a fastmc.Scenario from "
            "the node's function, and use that. If the moves do not depend on the change, make it in the file."
        )


def _case(scenario: Any, stages: Any, actions: int) -> _Case:
    stages = stages if isinstance(stages, int) else tuple(stages.items())
    amounts = scenario.harvest.amounts, scenario.packet.amounts, scenario.channel.amounts
    return _Case(*amounts, stages, actions, tuple(sorted(scenario.node.parameters.items())))


def _checked_parameters(node: Node) -> dict[str, Any]:
    if not isinstance(node.parameters, Mapping):
        raise InputError(f"node.parameters is {checks.shown(node.parameters)}. Map a name to each value.")
    for name, value in node.parameters.items():
        if not isinstance(value, numbers.Real | str) or value != value:
            raise InputError(f"node.{name} is {checks.shown(value)}. Use a number or a word.")
    tabled = isinstance(node.moves, _Checked)
    function = node.moves.source.function if isinstance(node.moves, _Checked) else node.moves
    if node.parameters and callable(function):
        every = list(inspect.signature(function).parameters.values())
        further = every[3:]
        if not any(each.kind is each.VAR_KEYWORD for each in every):
            for name in node.parameters.keys() - (names := [each.name for each in further]):
                remedy = suggestion(name, names) if names else f"Add it: def moves(chains, stage, action, {name}=1)."
                raise InputError(f"node.{name} is no parameter of the node's function. {remedy}")
    elif node.parameters and not tabled:
        raise InputError("node.parameters are for a function, and node.moves is a table. Leave them out.")
    return dict(node.parameters)


def require_fresh(scenario: Any) -> None:
    """Refuse a table that was made for other harvests. It may look free of them only because they were alike."""
    source = scenario.node.moves.source
    if _case(scenario, scenario.node.stages, scenario.actions) not in source.tables:
        raise source.stale("harvest values")


def counters(scenario: Any) -> dict[str, int]:
    """Each named counter's size, or nothing if the node has none. A stage is the row-major index over them."""
    stages: int | Counters = scenario.node.stages if scenario.node else 1
    return {} if isinstance(stages, int) else dict(stages)


def is_fourth_format(scenario: Any) -> bool:
    """Whether the node has anything that format 3 cannot hold."""
    node = scenario.node
    return node is not None and bool(counters(scenario) or node.moves.figures or node.moves.largest_charge)


def is_reworked(scenario: Any) -> bool:
    """Whether the node's function was called again, and gave other moves."""
    return scenario.node is not None and scenario.node.moves is not scenario.node.moves.source.first


class OwnKind(Kind):
    section = field = "node"
    record = Node
    words = Words("Discounted reward", "Reward a slot")

    def __init__(self, scenario: Any) -> None:
        super().__init__(scenario)
        if getattr(scenario.node, "better", None) == "lower":
            self.sign, self.words = -1, Words("Discounted cost, lower is better", "Cost a slot, lower is better")

    @classmethod
    def key_names(cls) -> tuple[str, ...]:
        return "moves", "actions", "stages", "better"

    @classmethod
    def to_table(cls, section: Any) -> Any:
        return {key: value for key, value in super().to_table(section).items() if (key, value) != ("better", "higher")}

    def checked(self) -> Node:
        node, scenario = self._with_table(), self.scenario
        table: Any = node.moves
        if table.largest_charge and scenario.timing == "arrived" and (scenario.leakage or scenario.idle):
            key = "battery.leakage" if scenario.leakage else "battery.idle"
            raise InputError(
                f'A move with a negative cost does not go with both harvest.timing = "arrived" and {key}. Set '
                f'harvest.timing to "ahead", or remove {key}.'
            )
        return node

    def _with_table(self) -> Node:
        node, scenario = self.given(), self.scenario
        names = action_names("node.actions[{}]", checks.sequence("node.actions", node.actions, "names"))
        if not 2 <= len(names) <= MAX_ACTIONS:
            raise InputError(
                f'node.actions has {len(names):,} names. Give from 2 to {MAX_ACTIONS:,}, as in ["wait", "send"].'
            )
        stages: int | Counters
        if isinstance(node.stages, Mapping):
            stages = Table(checked_counters(node.stages))
        else:
            stages = checks.whole("node.stages", node.stages, 1, MAX_OWN_MOVES, ", or counters such as {'age': 40}")
        checks.choice("node.better", node.better, ("higher", "lower"))
        node = replace(node, actions=names, stages=stages, parameters=_checked_parameters(node))
        case = _case(scenario, stages, len(names))
        if not isinstance(node.moves, _Checked):
            return replace(node, moves=_Source(node.moves, case).first)
        source = node.moves.source
        if table := source.table(case):
            return replace(node, moves=table)
        changed = [name for name, old, new in zip(case._fields, source.case, case, strict=True) if old != new]
        if changed == ["harvest"] and source.first.shape[0] == 1:  # as a trace takes that chain's place
            return replace(node, moves=source.first)
        raise source.stale(changed[-1] if changed[-1] in _Case._fields[3:] else f"{changed[-1]} values")

    @property
    def stages(self) -> int:
        return self.scenario.node.moves.shape[3]

    @property
    def actions(self) -> int:
        return len(self.scenario.node.actions)

    @property
    def names(self) -> tuple[str, ...]:
        return self.scenario.node.actions

    @property
    def largest_charge(self) -> int:
        return self.scenario.node.moves.largest_charge

    def figure(self, name: str) -> tuple[Any, Any]:
        import numpy as np

        moves = self.scenario.node.moves
        amounts = np.array([dict(_figures_of(move)).get(name, 0.0) for move in moves]).reshape(moves.shape)
        return amounts, amounts

    def moves(self) -> MoveTable:
        import numpy as np

        moves = self.scenario.node.moves
        rows = [move[:PLAIN_FIELDS] or (NOT_ALLOWED, 0, 0, 1, 0, 0) for move in moves]
        table = np.array(rows, float).T.reshape(-1, *moves.shape)
        table[[1, 4]] = self.sign * table[[1, 4]] + 0.0
        windows = getattr(vars(self.scenario).get("_harvest"), "states", None)
        if windows is not None and table.shape[1] > 1:  # The function knows nothing of a forecast.
            table = table[:, windows[:, 0]]
        return MoveTable(table[0].astype(np.int64), *table[1:])
