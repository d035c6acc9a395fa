"""A real node's service along a trace: the share delivered, the time down and the longest silence, beside the scores.

With reshuffled weather, each reshuffle has one block of realizations, and the settings count the reshuffles.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from fastmc.methods import paths
from fastmc.methods.managers.seasons import has_seasons, has_week
from fastmc.methods.method import Drive
from fastmc.methods.setups import Batch
from fastmc.methods.stores import StoreSetup
from fastmc.model.physical import building
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.scenario import Scenario
from fastmc.traces import weather
from fastmc.traces.series import Series
from fastmc.traces.supply import Supply
from fastmc_kernels.layout import BACKUP, BOOTS, DELIVERED, DOWN, HIGHEST, LANES, LOWEST, OFFERED, Array

from ..estimates import around
from ..replays.fitting import check_panel
from ..replays.nights import long_slot_cautions
from ..replays.source import Source
from ..results import Row, frozen
from ..sampling import scoring
from ..sampling.summary import Summary
from .problem import Remarks
from .replay import Replay

if TYPE_CHECKING:
    from ..sampling.study import Study

COURSES = 48  # Only this many of a grid's points keep the store's course.
# A realization's figures: delivered, offered and down; these; and from SETTLED on, those of the settled pass.
SILENCE, MONTHS = 3, 5  # its slots and its last slot, and twice twelve months
LEAST, FINAL, BOOTED, WORST_DAY, SETTLED = range(MONTHS + 24, MONTHS + 29)
CARRIED = 0.01  # The start charge is warned of if it adds this much to the share delivered, or halves what is missed.
CARRIED_REPORTS = 0.03  # or if it adds this share to the reports


class _Served(NamedTuple):
    log: Any
    silences: Array  # [block, (slots, last slot), lane]
    figures: Array  # [block, figure, lane], from LEAST on


def _sums(log: Any) -> Array:
    """[block, figure, lane], up to BACKUP. Sums run in order, so that their bits do not depend on the batch."""
    return log.spans[:, :, : BACKUP + 1].cumsum(axis=1)[:, -1]


def _ends(share: float, half: float) -> tuple[float, float]:
    """The interval is taken on the log of the odds. Outages are rare and long, so the truth is seldom much better
    than a share near 1, and may well be worse."""
    if not (half and 0 < share < 1):
        return max(share - half, 0.0), min(share + half, 1.0)
    odds, factor = share / (1 - share), math.exp(min(half / (share * (1 - share)), 50))
    return odds / (odds + factor), odds / (odds + 1 / factor)


def _digits(values: Array) -> list[float]:
    return [float(f"{value:.4g}") for value in values.tolist()]


class StoreReplay(Replay):
    KEEPS_REPORTS: ClassVar[bool] = False  # whether the log has what each slot sent

    @classmethod
    def without_harvest(cls, scenario: Scenario) -> Scenario:
        return building.without_harvest(scenario)

    @classmethod
    def supply(cls, source: Source, series: Series, scenario: Scenario) -> Supply:
        return source.supply(series, scenario)

    @classmethod
    def trace_cautions(cls, nodes: Sequence[Scenario], supply: Supply, varied: Sequence[str]) -> list[str]:
        of_panels = dict.fromkeys(caution for node in nodes for caution in check_panel(node, supply, varied))
        of_slots = [caution for node in nodes for caution in long_slot_cautions(node, supply)]
        return [*supply.cautions, *supply.no_weather, *of_panels, *of_slots[:1]]

    @property
    def realizations(self) -> int:
        return self.recording.reshuffles * LANES or self.settings.realizations

    @property
    def degrees(self) -> float:
        """With weather, the interval is as wide as one reshuffle's scatter: more of them bring no more knowledge."""
        if not (count := self.recording.reshuffles):
            return super().degrees
        shrinkage = weather.shrinkage(len(self.recording.rates), self.recording.supply.slot)
        return LANES * (count - 1) / (count + 1) * shrinkage

    @property
    def most_in_a_batch(self) -> float:
        return LANES if self.recording.reshuffles else math.inf

    # From the engine's log to a summary

    def draw(self, setup: StoreSetup, first: int, size: int) -> Batch:
        return setup.draw(first, size)

    def lapses(self, log: Any) -> tuple[Array, Array]:
        """The longest silences, as `_Served` has them, and the worst day's reports, as [block, lane]."""
        return log.silences[:, :2] * 1.0, np.zeros((len(log.spans), LANES))

    def follow(self, setup: StoreSetup, batch: Batch, drive: Drive, totals: Array) -> _Served:
        node, edges = setup.store(batch), self.recording.edges
        began, log = node.stored.copy(), setup.serve(batch, drive, node, edges, self.KEEPS_REPORTS)
        totals[:], (silences, worst) = log.totals, self.lapses(log)
        lowest = np.minimum(log.spans[:, :, LOWEST].min(axis=1), node.stored)
        figures = np.stack([lowest / node.capacity, node.stored / node.capacity, _sums(log)[:, BOOTS], worst], axis=1)
        settled = setup.settle(node, began, _sums(log), lambda: _sums(setup.serve(batch, drive, node, edges)))
        return _Served(log, silences, np.concatenate([figures, settled], axis=1))

    def bound_draws(self, setup: Any, batch: Batch, totals: Array) -> Array:
        """The figures of a method that has no controller, and so no log."""
        return np.zeros((len(totals), 0))

    def summarise(self, setup: Any, batch: Batch, scores: scoring.Scores) -> Summary:
        logs, service, courses = scores.logs, {}, {}
        for column, totals in enumerate(scores.totals):
            figures = self._draws(logs[column]) if column in logs else self.bound_draws(setup, batch, totals)
            service[column] = figures[: batch.size].tolist()
        if batch.first == 0 and self.index in np.linspace(0, len(self.grid) - 1, COURSES).round():
            courses = {column: self._course(served.log) for column, served in logs.items()}
        years = {column: self._by_year(served, batch.size) for column, served in logs.items() if batch.first == 0}
        return replace(super().summarise(setup, batch, scores), service=service, courses=courses, years=years)

    def _by_year(self, served: _Served, size: int) -> list[dict[str, Any]]:
        settled = served.figures[0, SETTLED - LEAST + DOWN, :size]
        return self.recording.by_year(served.log.spans[0, ..., :size], self.store_size, settled)

    def run(self, setup: Any, first: int, size: int) -> Summary:
        if not self.recording.reshuffles:
            return super().run(setup, first, size)
        other = self.recording.reshuffled(self.settings.seed, first // LANES)
        summary = super().run(replace(setup, **self.harvest_fields(self.scenario, other)), first, size)
        if first:
            return summary
        measured = super().run(setup, 0, size)
        return replace(summary, courses=measured.courses, measured=measured.service, years=measured.years)

    @cached_property
    def _measured(self) -> Summary:
        """The first block on the trace itself, for a summary that an earlier release saved without its figures."""
        return super().run(self.set_up({}), 0, min(self.realizations, LANES))

    def _draws(self, served: _Served) -> Array:
        """[realization, figure]. Sums run in order, so that their bits do not depend on the batch."""
        log = served.log
        months, sums = self.recording.months, np.zeros((12, len(log.spans), 3, LANES))
        for span in range(log.spans.shape[1]):
            sums[0 if months is None else months[span]] += log.spans[:, span, : DOWN + 1]
        monthly = [sums[:, :, figure].transpose(1, 0, 2) for figure in (DELIVERED, OFFERED)]
        draws = np.concatenate([sum(sums), served.silences, *monthly, served.figures], axis=1)
        return paths.by_realization(draws, len(log.totals))

    def _course(self, log: Any) -> dict[str, Any]:
        """Of the first realization. `seconds` count from `first`, and have one more entry, for the end."""
        recording, spans, lengths = self.recording, log.spans[0, :, :, 0].T, np.diff(self.recording.edges)
        slots = np.append(recording.slots[recording.edges[:-1]], recording.slots[-1] + 1)
        missed = (spans[OFFERED] - spans[DELIVERED]).clip(0) / spans[OFFERED].clip(1e-300 if self.KEEPS_REPORTS else 1)
        series = {"lowest": spans[LOWEST], "highest": spans[HIGHEST], "down": spans[DOWN] / lengths, "missed": missed}
        if self.KEEPS_REPORTS:
            series["reports"] = spans[DELIVERED] / lengths * DAY / recording.supply.slot
        times = {"first": recording.supply.moment(0), "seconds": (slots * recording.supply.slot).tolist()}
        return times | {name: _digits(values) for name, values in series.items()}

    # From a summary to rows

    def _delivered(self, draws: Array, sums: list[float]) -> dict[str, Any]:
        if not sums[OFFERED]:
            return {}
        share, count = min(sums[DELIVERED] / sums[OFFERED], 1.0), self.settings.realizations
        errors = (draws[:, DELIVERED] - share * draws[:, OFFERED]) / (sums[OFFERED] / len(draws))
        squares = math.fsum(errors**2) if np.ptp(draws[:, :DOWN], axis=0).any() else 0.0
        high = around(share, squares / self.degrees if count > 1 else None, self.settings.confidence, count).high
        ends = (None, None) if high is None else _ends(share, high - share)
        return {"delivered": share, "delivered_low": ends[0], "delivered_high": ends[1]}

    def _months(self, sums: list[float]) -> tuple[float | None, ...] | None:
        if self.recording.months is None:
            return None
        months = zip(sums[MONTHS : MONTHS + 12], sums[MONTHS + 12 : LEAST], self.recording.shown_months, strict=True)
        return tuple(min(sent / offered, 1.0) if offered and shown else None for sent, offered, shown in months)

    def own_figures(self, sums: list[float], count: int, silence: float) -> dict[str, Any]:
        return {"longest_silence": silence}

    def _figures(self, draws: Array) -> dict[str, Any]:
        sums, count, recording = [math.fsum(figure) for figure in draws.T], len(draws), self.recording
        if len(sums) <= DOWN:
            return self._delivered(draws, sums) if sums else {}
        silence, last = draws[np.argsort(draws[:, SILENCE], kind="stable")[(count - 1) // 2], SILENCE:MONTHS]
        found, physical = self._delivered(draws, sums), physical_of(self.scenario)
        if sums[SETTLED + OFFERED]:
            found["settled"] = min(sums[SETTLED + DELIVERED] / sums[SETTLED + OFFERED], 1.0)
        if physical.restart:
            boots = sums[BOOTED] / count
            found["boots"] = int(boots) if boots.is_integer() else boots
        if sums[SETTLED + BACKUP]:
            found["backup_life"] = physical.backup / (sums[SETTLED + BACKUP] / count) * recording.seconds
        if silence:
            found["longest_silence_start"] = recording.supply.moment(int(recording.slots[round(last - silence) + 1]))
        found |= {"months": self._months(sums), "lowest": sums[LEAST] / count, "final": sums[FINAL] / count}
        found |= {"down": sums[DOWN] / count / len(recording.slots)}
        return found | self.own_figures(sums, count, float(silence) * recording.supply.slot)

    def _hides_outage(self, summary: Summary, column: int) -> bool:
        """Whether the trace is down for longer than nearly all of its reshuffles, which break up its long spells."""
        downs = np.array(summary.service[column])[:, DOWN].reshape(self.recording.reshuffles, -1).mean(axis=1)
        usual = np.quantile(downs, (1 + self.settings.confidence) / 2)
        return bool(np.array((summary.measured or self._measured.service)[column])[:, DOWN].mean() > usual * (1 + 1e-9))

    def row_fields(self, summary: Summary, column: int) -> dict[str, Any]:
        found = self._figures(np.array(summary.service[column]))
        if "down" not in found:
            return found
        if self.recording.reshuffles:
            own = self._figures(np.array((summary.measured or self._measured.service)[column]))
            found = _with_own_service(found, own) if self._hides_outage(summary, column) else _with_worst(found, own)
        years = (summary.years or self._measured.years)[column]
        found |= {"years": len(years), "failed_years": sum(year["failed"] for year in years), "by_year": frozen(years)}
        return found | frozen(summary.details.get(column, {})) | {"course": frozen(summary.courses.get(column))}

    # Remarks

    @property
    def store_size(self) -> float:
        return physical_of(self.scenario).capacity

    def plans(self) -> bool:
        """Whether the planner runs."""
        return "online" in self.methods

    def first_notes(self) -> Iterator[str]:
        harvests, slot = self.recording.in_joules(self.scenario), self.recording.supply.slot
        if self.plans() and not has_seasons(harvests, slot):
            period = "week" if has_week(harvests.training, slot) else "day"
            yield f"With under a year of training there is no season to learn, so online plans by the {period}."
        yield from super().first_notes()

    def weather_note(self) -> str:
        if not (count := self.recording.reshuffles):
            return "The trace is one sample of the weather, and other years may be worse."
        return (
            f"The figures are over {count:,} reshuffles of the trace, in {weather.BLOCK}-day blocks from within "
            f"{weather.REACH} days of their date. Real years differ more. Silence and lowest charge are the trace's "
            "own where worse."
        )

    def unscored_outages(self, names: list[str]) -> Iterator[str]:
        """`names` are the methods that are never down where they are scored."""
        return iter(())

    def _carried(self, summary: Summary, column: int, row: Row) -> tuple[float, str] | None:
        """By how much the start charge flatters the row, and a warning, if that is by much."""
        if row.delivered is None or row.settled is None:
            return None
        days, physical = self.recording.seconds / DAY, physical_of(self.scenario)
        now, later = np.mean(summary.service[column], axis=0)[[DELIVERED, SETTLED + DELIVERED]] / days
        if 1e-4 < (gain := row.delivered - row.settled) > min(CARRIED, 1 - row.delivered):
            first, settled = f"delivers {row.delivered:.2%}", f"delivers {row.settled:.2%}"
        elif row.reports_a_day is not None and now > later * (1 + CARRIED_REPORTS):
            gain, first, settled = 0, f"makes {now:,.4g} reports a day", f"makes {later:,.4g}"
        else:
            return None
        return gain, (
            f"The start charge carries this result: {row.method} {first} while its store goes from "
            f"{physical.start / physical.capacity:.1%} to {row.final:.1%}. Once the store has settled, it {settled}. "
            "Go by that, or find what lasts with `fastmc size`."
        )

    def _row_cautions(self, summary: Summary, column: int, row: Row) -> Iterator[tuple[str, float, str]]:
        """Each with its kind, and its weight among those of that kind."""
        if carried := self._carried(summary, column, row):
            yield "carried", *carried
        if row.backup_life and row.backup_life < self.recording.seconds:
            spent = f"The backup cell is spent within the trace, and {row.method} counts on it throughout."
            yield "spent", 0, f"{spent} The node would be down after about {row.backup_life / DAY:.3g} days."
        if self.recording.reshuffles and row.down is not None and self._hides_outage(summary, column):
            worse = f"On the trace itself, {row.method} is down for longer than in nearly all of its reshuffles"
            yield "hidden", 0, f"{worse}, which break up long dark spells. Its service is that on the trace."

    @classmethod
    def remarks(cls, study: "Study", summaries: Sequence[Summary], rows: Sequence[Sequence[Row]]) -> Remarks:
        """The weightiest warning of each kind."""
        found: dict[str, list[tuple[float, int, str]]] = {"carried": [], "spent": [], "hidden": [], "unscored": []}
        for problem, summary, here in zip(study.problems, summaries, rows, strict=True):
            assert isinstance(problem, StoreReplay)
            for column, row in enumerate(here):
                for kind, weight, said in problem._row_cautions(summary, column, row):
                    found[kind].append((weight, problem.index, said))
            if not found["unscored"]:
                outages = problem.unscored_outages([row.method for row in here if row.down == 0])
                found["unscored"] += [(0, problem.index, said) for said in outages]
        ranked = (sorted(each, key=lambda caution: -caution[0]) for each in found.values() if each)
        return Remarks((), [each[0][2] + study.grid.where([*{index: 0 for _, index, _ in each}]) for each in ranked])


def _with_worst(usual: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """The reshuffles' figures, with the trace's own extremes where those are worse."""
    if own["longest_silence"] > usual["longest_silence"]:
        usual = usual | {name: own.get(name) for name in ("longest_silence", "longest_silence_start")}
    return usual | {name: min(own[name], usual[name]) for name in ("lowest", "worst_day") if own.get(name) is not None}


def _with_own_service(usual: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """The trace's own figures, with an interval that also holds the reshuffles'."""
    ends = [share for share in (usual.get("delivered_low"), usual.get("delivered_high"), own.get("delivered")) if share]
    return own | {"delivered_low": min(ends, default=None), "delivered_high": max(ends, default=None)}
