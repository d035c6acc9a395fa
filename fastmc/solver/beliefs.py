"""The best controller found for a node with hidden state, and a proved bound on every policy.

A belief is a distribution over the states of one view. Some are *kept*, among them one for each known state. Every
belief that follows from a kept one is *split* into a mixture of kept ones. A node that is told which part of the
mixture holds knows more than the real one, and has finitely many beliefs, so its optimum is the bound. Any mixture
gives a bound, and a small linear program finds the one that gives the lowest.

The controller has a memory for each kept belief. A belief that is not kept first goes to the nearest, and then to the
memory that is worth the most from it. Each controller is valued on the true model, and the best stands.

Each round keeps more beliefs: those where the two policies go most, and that the split tells the most.
"""

from typing import NamedTuple

import numpy as np

from fastmc.model.sight import Controller
from fastmc.model.tables import Model
from fastmc_kernels.launch import launch
from fastmc_kernels.layout import Array

from . import controllers, memoryless, sparse
from .sparse import Process, members, offsets
from .steps import steps_of

# Work stops at a gap, in proportion to the value, or after so many edges are read. 1e9 take about a second.
GOALS = (1e-3, 1.5e9), (4e-3, 1.5e10)
ASKED_BUDGET = 1.5e11
NO_GAP = 1e-7  # A smaller one is not worked for.
MOST_ENTRIES = 15_000_000  # of the beliefs that follow from the kept ones
BATCH = 1_000_000  # entries worked on at once
FIRST_GROWTH, GROWTH, MOST_WAVES, MOST_PIVOTS, RELINKS = 100, 0.6, 48, 128, 2


class Found(NamedTuple):
    """Values have the sign that users see."""

    controller: Controller
    value: float
    bound: float
    error: float  # of the value
    gap: float  # between the two, in proportion
    beliefs: int


class Kept(NamedTuple):
    """A vector for each kept belief. Those of view v are the columns firsts[v] to firsts[v + 1]."""

    sizes: Array  # [view]: its states
    firsts: Array
    numbers: Array  # [column]
    columns: Array  # [place in the view, column]


class Space(NamedTuple):
    """For the simplex method, which stops when no column gains `enough`."""

    enough: float
    totals: Array
    basis: Array
    levels: Array
    duals: Array
    leaving: Array
    pivots: Array


class _Tree:
    """Beliefs, and what follows from the kept ones: a process whose states are those, and whose targets are any."""

    def __init__(self, model: Model) -> None:
        self.steps = steps = steps_of(model)
        self.sizes = np.bincount(steps.views, minlength=steps.sight.view_count)
        self.firsts, self.width = offsets(self.sizes), int(self.sizes.max())
        self.places = np.arange(len(steps.views)) - self.firsts[steps.views]
        self.beliefs, self.numbers = np.zeros((0, self.width)), dict[bytes, int]()
        self.views, self.kept, self.actions, self.targets, self.signals = np.zeros((5, 0), np.int64)
        self.rows, self.edges = np.zeros((2, 1), np.int64)
        self.rewards, self.chances = np.zeros((2, 0))
        self.work = 0
        self.keep(self._number(1.0 * (self.places[:, None] == np.arange(self.width)), steps.views))
        start = np.zeros((len(self.sizes), self.width))
        start[steps.views, self.places] = steps.process.start
        self.start_views = np.flatnonzero(start.any(axis=1))
        self.start_chances = start[self.start_views].sum(axis=1)
        starts = self._number(start[self.start_views] / self.start_chances[:, None], self.start_views)
        self.keep(starts[starts >= len(steps.views)])
        self.starts = self.memories()[starts]

    def _number(self, beliefs: Array, views: Array) -> Array:
        """Beliefs that differ only by rounding are one."""
        keys = np.column_stack([views, (beliefs * 2.0**44).round()])
        known, listed = self.numbers, keys.view(f"V{8 * keys.shape[1]}").ravel().tolist()
        numbers = np.array([known.setdefault(key, len(known)) for key in listed], np.int64)
        distinct, firsts = np.unique(numbers, return_index=True)
        new = firsts[distinct >= len(self.views)]
        if len(known) > len(self.beliefs):
            self.beliefs = np.pad(self.beliefs, ((0, len(known)), (0, 0)))
        self.beliefs[len(self.views) : len(known)] = beliefs[new]
        self.views = np.concatenate([self.views, views[new]])
        return numbers

    def memories(self) -> Array:
        """Each belief's place among the kept, or -1."""
        places = np.full(len(self.views), -1)
        places[self.kept] = np.arange(len(self.kept))
        return places

    def keep(self, points: Array) -> None:
        fan = len(self.steps.signals) // len(self.places) + 1
        size = max(1, BATCH // (fan * self.width))
        for first in range(0, len(points), size):
            self._expand(points[first : first + size])

    def _expand(self, points: Array) -> None:
        """Bayes's rule, for every action and signal."""
        steps, process, firsts = self.steps, self.steps.process, self.firsts[self.views[points]]
        rows = offsets(np.diff(process.rows)[firsts])
        owners, places = self.beliefs[points].nonzero()
        states, weights = firsts[owners] + places, self.beliefs[points[owners], places]
        entries, true_rows = members(process.rows, states)
        own_rows, weights = rows[owners[entries]] + true_rows - process.rows[states[entries]], weights[entries]
        rewards = np.bincount(own_rows, weights * process.rewards[true_rows])
        ways, edges = members(process.edges, true_rows)
        span, masses = steps.sight.report_count * len(self.sizes), weights[ways] * process.chances[edges]
        ways, edges, masses = ways[masses > 0], edges[masses > 0], masses[masses > 0]
        keys, groups = np.unique(own_rows[ways] * span + steps.signals[edges], return_inverse=True)
        cells = groups * self.width + self.places[process.targets[edges]]
        later = np.bincount(cells, masses, len(keys) * self.width).reshape(-1, self.width)
        chances = np.bincount(groups, masses)
        added = {
            "kept": points,
            "rows": self.rows[-1] + rows[1:],
            "actions": steps.actions[members(process.rows, firsts)[1]],
            "rewards": rewards,
            "edges": self.edges[-1] + np.bincount(keys // span).cumsum(),
            "targets": self._number(later / chances[:, None], keys % len(self.sizes)),
            "signals": keys % span,
            "chances": chances,
        }
        vars(self).update({name: np.concatenate([vars(self)[name], more]) for name, more in added.items()})
        self.work += 100 * len(edges) + 20 * later.size + len(self.targets) * 4 + 300_000

    def by_view(self, vectors: Array, numbers: Array) -> Kept:
        """Of the kept beliefs with these numbers."""
        views = self.views[self.kept[numbers]]
        order, counts = np.argsort(views, kind="stable"), np.bincount(views, minlength=len(self.sizes))
        return Kept(self.sizes, offsets(counts), numbers[order], np.ascontiguousarray(vectors[numbers[order]].T))

    def choose(self, vectors: Array, costs: Array) -> tuple[Array, Array]:
        """For each belief, the kept one of its view with the least of cost - vector . belief, and that amount."""
        from fastmc_kernels.beliefs import choose

        kept, count = self.by_view(vectors, np.arange(len(vectors))), len(self.views)
        best, least = np.zeros(count, np.int64), np.zeros(count)
        launch(choose, self.beliefs[:count], self.views, kept, costs[kept.numbers], np.empty(len(costs)), best, least)
        self.work += int((np.diff(kept.firsts) * (self.sizes + 4))[self.views].sum()) // 4
        return best, least

    def worth(self, rows: Array, later: Array) -> Array:
        """Of these rows, given what each belief is worth."""
        owners, edges = members(self.edges, rows)
        ahead = np.bincount(owners, self.chances[edges] * later[self.targets[edges]])
        return self.rewards[rows] + self.steps.discount * ahead

    def best_rows(self, memories: Array, later: Array) -> Array:
        owners, rows = members(self.rows, memories)
        return rows[np.lexsort((-self.worth(rows, later), owners))[np.searchsorted(owners, np.arange(len(memories)))]]


class _Bound:
    """The node that is told the parts. Belief b has the parts starts[b] to starts[b + 1]."""

    def __init__(self, tree: _Tree, values: Array, size: float) -> None:
        """From the values of the known states."""
        self.tree, self.size, self.flows = tree, size, np.zeros(0)
        self.values = self._if_told(values)
        self._split_again()

    def _if_told(self, values: Array) -> Array:
        tree = self.tree
        states = tree.firsts[tree.views[tree.kept], None] + np.arange(tree.width)
        return (tree.beliefs[tree.kept] * values[states.clip(max=len(values) - 1)]).sum(axis=1)

    def _split_again(self) -> None:
        tree, gains = self.tree, self._if_told(self.values) - self.values
        self.hull = tree.by_view(tree.beliefs[tree.kept], (gains > 0).nonzero()[0])
        self.gains = gains[self.hull.numbers]
        self.starts, self.parts = np.zeros(1, np.int64), np.zeros(0, np.int64)
        self.shares, self.told, self.later = np.zeros((3, 0))
        self._split_the_new()

    def _split_the_new(self) -> None:
        """Also find what each is worth, and how much it is `told`: the variance of its parts."""
        from fastmc_kernels.beliefs import split

        tree, width = self.tree, self.tree.width
        enough = 1e-6 * self.size * (1 - tree.steps.discount or 1)
        vectors = np.zeros(width, np.int64), np.zeros(width), np.zeros(width), np.zeros(MOST_PIVOTS, np.int64)
        space = Space(enough, np.zeros(len(self.gains)), *vectors, np.zeros((MOST_PIVOTS, width)))
        memories, squares = tree.memories(), np.square(tree.beliefs[tree.kept]).sum(axis=1)
        while len(points := np.arange(len(self.told), len(tree.views))[: BATCH // width + 1]):
            beliefs, views, is_kept = tree.beliefs[points], tree.views[points], memories[points] >= 0
            parts = np.tile(tree.firsts[views, None] + np.arange(width), 2)
            shares = np.zeros(parts.shape)
            tree.work += launch(split, beliefs * ~is_kept[:, None], views, self.hull, self.gains, space, parts, shares)
            parts[is_kept, 0], shares[is_kept, 0] = memories[points[is_kept]], 1
            owners, places = shares.nonzero()
            parts, shares = parts[owners, places], shares[owners, places]
            shares /= np.bincount(owners, shares)[owners]
            added = {
                "starts": self.starts[-1] + np.bincount(owners).cumsum(),
                "parts": parts,
                "shares": shares,
                "told": (np.bincount(owners, shares * squares[parts]) - np.square(beliefs).sum(axis=1)).clip(0),
                "later": np.bincount(owners, shares * self.values[parts]),
            }
            vars(self).update({name: np.concatenate([vars(self)[name], more]) for name, more in added.items()})
            tree.work += 40 * beliefs.size + 4 * len(self.parts)

    def _process(self) -> Process:
        tree, memories = self.tree, self.tree.memories()
        is_kept = memories >= 0
        # A belief that was kept since it was split has itself as its one part, after all others.
        starts = np.concatenate([self.starts, self.starts[-1] + 1 + np.arange(len(tree.kept))])
        groups = np.where(is_kept, len(memories) + memories, np.arange(len(memories)))[tree.targets]
        owners, places = members(starts, groups)
        parts = np.concatenate([self.parts, np.arange(len(tree.kept))])[places]
        shares = np.concatenate([self.shares, np.ones(len(tree.kept))])[places]
        start, edges = np.bincount(tree.starts, tree.start_chances, len(tree.kept)), np.searchsorted(owners, tree.edges)
        tree.work += 30 * len(parts)
        return Process(start, tree.rows, tree.rewards, edges, parts, tree.chances[owners] * shares)

    def lower(self, width: float, budget: float) -> float:
        """Value the kept beliefs, split the others by those values, and value them again. Returns the bound."""
        tree, discount = self.tree, self.tree.steps.discount
        rough = sparse.enclose(self._process(), discount, 4 * width, budget, self.values)
        self.values = rough.values
        self._split_again()
        found = sparse.enclose(process := self._process(), discount, width, budget, self.values)
        self.values, self.best = found.values, found.best
        guess = np.pad(self.flows, (0, len(tree.kept) - len(self.flows))) if len(self.flows) else None
        self.flows = sparse.shares(process, found.best, discount, guess)
        tree.work += rough.work + found.work + sparse.SHARE_STEPS * len(process.targets) // 2
        return min(rough.high, found.high)

    def grow(self, rows: Array, flows: Array, count: int) -> bool:
        """Keep up to `count` beliefs that these rows lead to, and those beyond them that matter as much."""
        tree, before, least = self.tree, len(self.tree.kept), None
        self.later = np.add.reduceat(self.shares * self.values[self.parts], self.starts[:-1])
        for _ in range(MOST_WAVES):
            owners, edges = members(tree.edges, rows)
            arriving = np.bincount(tree.targets[edges], flows[owners] * tree.chances[edges], len(tree.views))
            merits = arriving * np.sqrt(self.told) * (tree.memories() < 0)
            hopeful = merits.nonzero()[0]
            order = hopeful[np.argsort(-merits[hopeful], kind="stable")]
            if least is None and len(order):
                order = order[: count // 2]
                least = merits[order[-1]]
            points = order[merits[order] >= (least or 0)][: before + count - len(tree.kept)]
            if not len(points) or len(tree.views) * tree.width > MOST_ENTRIES:
                break
            tree.keep(points)
            self.values = np.concatenate([self.values, self.later[points]])
            self._split_the_new()
            rows = tree.best_rows(np.arange(len(tree.kept) - len(points), len(tree.kept)), self.later)
            flows = tree.steps.discount * arriving[points]
        return len(tree.kept) > before


def _controller(tree: _Tree, rows: Array, homes: Array, flows: Array) -> Controller:
    """Memory m takes rows[m], and belief b is remembered as homes[b]. One more memory, the last, only waits.

    A signal that a memory's belief rules out leads where that signal most often does.
    """
    owners, edges = members(tree.edges, rows)
    default = np.full((tree.steps.sight.report_count, len(tree.sizes)), len(rows))
    weights = np.zeros(len(tree.targets))
    weights[edges] = flows[owners] * tree.chances[edges]
    order = np.argsort(-weights, kind="stable")
    signals, firsts = np.unique(tree.signals[order], return_index=True)
    default.ravel()[signals] = homes[tree.targets[order[firsts]]]
    default[0, tree.start_views] = homes[tree.kept[tree.starts]]
    starts = offsets(np.bincount(owners, minlength=len(rows) + 1))
    return Controller(
        np.append(tree.actions[rows], 0), default, starts, tree.signals[edges], homes[tree.targets[edges]]
    )


def _trimmed(controller: Controller, used: Array) -> Controller:
    """Without the memories that the true model never leads to."""
    kept = np.union1d(used, controller.default)
    owners, links = members(controller.starts, kept)
    stays = np.isin(controller.targets[links], kept)
    starts, links = offsets(np.bincount(owners[stays], minlength=len(kept))), links[stays]
    default, targets = np.searchsorted(kept, controller.default), np.searchsorted(kept, controller.targets[links])
    return Controller(controller.actions[kept], default, starts, controller.signals[links], targets)


def _improve(
    tree: _Tree, bound: _Bound, width: float, budget: float, goal: float
) -> tuple[float, Controller, Array, Array]:
    """The best of a few controllers: the least that it is worth, itself, and each memory's row and share of time."""
    steps, beliefs, count = tree.steps, tree.beliefs[tree.kept], len(tree.places)
    homes, rows = tree.choose(2 * beliefs, np.square(beliefs).sum(axis=1))[0], bound.best
    memories, places = members(tree.firsts, tree.views[tree.kept])
    every, tried, guess = memories * count + places, [], None
    for _ in range(RELINKS + 1):
        controller = _controller(tree, rows, homes, bound.flows)
        joint = controllers.joint(steps, controller, every)
        found = sparse.enclose(joint.chain, steps.discount, width, budget, guess)
        tree.work += found.work + 40 * len(joint.chain.targets)
        tried.append((found.low, controller, rows, joint))
        if found.low >= goal or len(tried) > RELINKS or found.low < tried[0][0] - width:
            break
        worth, guess = np.zeros(beliefs.shape), found.values
        worth[joint.memories, tree.places[joint.states]] = found.values
        homes, losses = tree.choose(worth, np.zeros(len(worth)))
        rows = tree.best_rows(np.arange(len(worth)), -losses)
    low, controller, rows, joint = max(tried, key=lambda each: each[0])
    shares = sparse.shares(joint.chain, joint.chain.rows[:-1], steps.discount)
    return low, controller, rows, np.bincount(joint.memories, shares)


def solve(model: Model, gap: float | None = None) -> Found:
    """With a `gap`, it works just until the value is within that share of the bound, and far longer if it must.

    Without one, the best memoryless table is among the controllers.
    """
    tree, goals = _Tree(model), GOALS if gap is None else ((max(gap, NO_GAP), ASKED_BUDGET),)
    steps, (aim, budget) = tree.steps, goals[0]
    told = sparse.enclose(steps.process, steps.discount, 1e-10 * steps.scale, budget / 8)
    size, low, high = steps.size_of(told.middle), -np.inf, told.high
    if gap is None:
        best, low = memoryless.best(model).controller, controllers.shown(model, memoryless.best(model).value)
    bound, count = _Bound(tree, told.values, size), FIRST_GROWTH
    if high - low > NO_GAP * size:
        bound.lower(0.01 * size, budget / 8)
        bound.grow(bound.best, bound.flows, count)
    while high - low > NO_GAP * size:
        width = max(aim * size, min(high - low, 0.02 * size)) / 30
        high = min(high, bound.lower(width, budget / 8))
        earned, controller, rows, flows = _improve(tree, bound, width, budget / 16, high - aim * size)
        if earned > low:
            low, best = earned, controller
        size = steps.size_of(min(abs(low), abs(high)))
        aim, budget = next((goal for goal in goals if tree.work < goal[1]), goals[-1])
        if high - low <= aim * size or tree.work >= budget:
            break
        count = max(count, int(GROWTH * (len(tree.kept) - len(tree.places))))
        taken = np.concatenate([bound.best, rows]), np.concatenate([bound.flows, flows])
        every = np.arange(len(tree.rewards)), bound.flows.repeat(np.diff(tree.rows))
        if not (bound.grow(*taken, count) or bound.grow(*every, count)):
            break
    best = _trimmed(best, controllers.joint(steps, best).memories)
    value, error = controllers.value(model, best)
    low = controllers.shown(model, value)
    high, size = max(low, high), max(steps.size_of(min(abs(low), abs(high))), 1e-300)
    return Found(best, value, controllers.shown(model, high), error, (high - low) / size, len(tree.kept))
