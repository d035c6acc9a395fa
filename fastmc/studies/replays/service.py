"""A physical scenario's replay: the share delivered, the time down and the longest silence, beside the scores.

With other years of weather, each year has one block of realizations, and the settings count the years.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fastmc.cbc.pool import Pool
from fastmc.jobs.job import Chunk
from fastmc.jobs.ledger import power_of_two
from fastmc.methods import joules, paths
from fastmc.methods.method import Batch, Drive, Setup
from fastmc.model import delivery
from fastmc.model.errors import InputError
from fastmc.model.physical.stated import DAY, physical_of
from fastmc.model.scenario import prices_the_level
from fastmc.traces import weather
from fastmc_kernels.layout import BACKUP, BOOTS, DELIVERED, DOWN, HIGHEST, LANES, LOWEST, OFFERED, Array

from ..estimates import around
from ..results import frozen
from ..sampling import scoring
from ..sampling.study import Begun, Study
from ..sampling.summary import Summary
from . import reports
from .measured import Measured
from .unscored import hidden_outage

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


@dataclass(eq=False)
class PhysicalStudy(Study):
    recording: Measured
    years: int = 0
    _measured: dict[int, dict[int, Array]] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.settings.solved_by_cbc:
            raise InputError("--milp counts in whole energy units, and a physical replay does not. Use --milp 0.")

    def realizations(self, point: int) -> int:
        return self.years * LANES or self.settings.realizations

    @property
    def degrees(self) -> float:
        """With weather, the interval is as wide as one year's scatter: more resampling brings no more knowledge."""
        if not self.years:
            return super().degrees
        supply = self.recording.supply
        shrinkage = weather.shrinkage(len(supply.rates) - self.recording.begin, supply.slot)
        return LANES * (self.years - 1) / (self.years + 1) * shrinkage

    def _batch_size(self, point: int) -> int:
        return LANES if self.years else super()._batch_size(point)

    def _served(self, setup: Setup, batch: Batch, drive: Drive, totals: Array) -> _Served:
        node, recording, rated = joules.node_of(setup, batch), self.recording, bool(setup.model.scenario.rate)
        began, log = node.stored.copy(), joules.served(setup, batch, drive, node, recording.edges, rated)
        totals[:], silences, worst = log.totals, log.silences[:, :2] * 1.0, np.zeros_like(began)
        if rated:
            length, first = reports.longest_silence(log.sent)
            silences[:, 0], silences[:, 1] = length, first + length - 1
            worst[:] = reports.worst_day(log.sent, recording.supply.seconds(recording.slots), recording.supply.slot)
        lowest = np.minimum(log.spans[:, :, LOWEST].min(axis=1), node.stored)
        figures = np.stack([lowest / node.capacity, node.stored / node.capacity, _sums(log)[:, BOOTS], worst], axis=1)
        settled = joules.settled(
            setup, node, began, _sums(log), lambda: _sums(joules.served(setup, batch, drive, node, recording.edges))
        )
        return _Served(log, silences, np.concatenate([figures, settled], axis=1))

    def _scored(self, chunk: Chunk, recording: Measured) -> tuple[Setup, Batch, scoring.Scores]:
        setup = self.setup(chunk.point)
        setup = setup if recording is self.recording else recording.replacing(setup)
        batch = paths.draw(setup, chunk.first, min(chunk.size, self.realizations(chunk.point) - chunk.first))
        return setup, batch, scoring.score(setup, self.plans[chunk.point], batch, self._served)

    def _begin_batch(self, chunk: Chunk, pool: Pool) -> Begun:
        recording = self.recording.in_year(self.settings.seed, chunk.first // LANES) if self.years else self.recording
        setup, batch, scores = self._scored(chunk, recording)
        logs, service = scores.logs, {}
        for column, totals in enumerate(scores.totals):
            figures = self._draws(logs[column]) if column in logs else _bound(setup, batch, totals)
            service[column] = figures[: batch.size].tolist()
        courses = {}
        if chunk.first == 0 and chunk.point in np.linspace(0, self.points - 1, COURSES).round():
            logs = self._scored(chunk, self.recording)[2].logs if self.years else logs
            courses = {column: self._course(served.log) for column, served in logs.items()}
        return replace(
            scoring.summarised(setup, self.plans[chunk.point], batch, scores), service=service, courses=courses
        )

    def completed(self, point: int, summary: Summary) -> Summary:
        if all(len(draw) != LEAST for draws in summary.service.values() for draw in draws):
            return summary
        return self.compute(Chunk(point, 0, power_of_two(self.realizations(point))))

    def warnings(self, summaries: Sequence[Summary]) -> list[str]:
        """Of the row that its start charge flatters most, a backup cell that is spent, and an outage left unscored."""
        unbroken, carried, spent, hidden = [], [], [], []
        days = len(self.recording.slots) * self.recording.supply.slot / DAY
        for index, summary in enumerate(summaries):
            for column, (name, _) in enumerate(self.plans[index].layout.columns):
                if "settled" not in (row := self.row_fields(index, summary, column)):
                    continue
                if not row["down"]:
                    unbroken.append((index, name))
                if self.years and self._hides_outage(index, summary, column):
                    hidden.append(
                        f"On the trace itself, {name} is down for longer than in nearly all of its reshuffles, which "
                        f"break up long dark spells. Its service is that on the trace.{self.grid.where([index])}"
                    )
                now, later = np.mean(summary.service[column], axis=0)[[DELIVERED, SETTLED + DELIVERED]] / days
                if 1e-4 < (gain := row["delivered"] - row["settled"]) > min(CARRIED, 1 - row["delivered"]):
                    said = f"delivers {row['delivered']:.2%}", f"delivers {row['settled']:.2%}"
                    carried.append((gain, index, name, row["final"], said))
                elif "reports_a_day" in row and now > later * (1 + CARRIED_REPORTS):
                    said = f"makes {now:,.4g} reports a day", f"makes {later:,.4g}"
                    carried.append((0, index, name, row["final"], said))
                if (row.get("backup_life") or math.inf) < days * DAY:
                    spent.append(
                        f"The backup cell is spent within the trace, and {name} counts on it throughout. The node "
                        f"would be down after about {row['backup_life'] / DAY:.3g} days.{self.grid.where([index])}"
                    )
        others = spent[:1] + hidden[:1] + hidden_outage(self, self.recording, unbroken)
        if not carried:
            return others
        _, index, name, final, said = max(carried, key=lambda each: each[0])
        physical, points = physical_of(self.grid.at(index)[0]), dict.fromkeys([index, *(each[1] for each in carried)])
        return [
            f"The start charge carries this result: {name} {said[0]} while its store goes from "
            f"{physical.start / physical.capacity:.1%} to {final:.1%}. Once the store has settled, it {said[1]}. "
            f"Go by that, or find what lasts with `fastmc size`.{self.grid.where([*points])}",
            *others,
        ]

    def _draws(self, served: _Served) -> Array:
        """[realization, figure]. Sums run in order, so that their bits do not depend on the batch."""
        log = served.log
        months, sums = self.recording.months, np.zeros((12, len(log.spans), 3, LANES))
        for span in range(log.spans.shape[1]):
            sums[0 if months is None else months[span]] += log.spans[:, span, : DOWN + 1]
        monthly = [sums[:, :, figure].transpose(1, 0, 2) for figure in (DELIVERED, OFFERED)]
        return paths.by_realization(
            np.concatenate([sum(sums), served.silences, *monthly, served.figures], axis=1), len(log.totals)
        )

    def _course(self, log: Any) -> dict[str, Any]:
        """Of the first realization. `seconds` count from `first`, and have one more entry, for the end."""
        recording, spans = self.recording, log.spans[0, :, :, 0].T
        rated, lengths = len(log.sent) > 0, np.diff(recording.edges)
        slots = np.append(recording.slots[recording.edges[:-1]], recording.slots[-1] + 1)
        missed = (spans[OFFERED] - spans[DELIVERED]).clip(0) / spans[OFFERED].clip(1e-300 if rated else 1)
        series = {"lowest": spans[LOWEST], "highest": spans[HIGHEST], "down": spans[DOWN] / lengths, "missed": missed}
        if rated:
            series["reports"] = spans[DELIVERED] / lengths * DAY / recording.supply.slot
        times = {"first": recording.supply.moment(0), "seconds": (slots * recording.supply.slot).tolist()}
        return times | {name: _digits(values) for name, values in series.items()}

    def row_fields(self, point: int, summary: Summary, column: int) -> dict[str, Any]:
        found = self._figures(point, summary, column, np.array(summary.service[column]))
        if not self.years or "down" not in found:
            return found
        own = self._figures(point, summary, column, self._on_the_trace(point)[column])
        if self._hides_outage(point, summary, column):
            ends = [found.get(f"delivered_{end}") or own["delivered"] for end in ("low", "high")]
            return own | {
                "delivered_low": min(ends[0], own["delivered"]),
                "delivered_high": max(ends[1], own["delivered"]),
            }
        if own["longest_silence"] > found["longest_silence"]:
            found |= {name: own[name] for name in ("longest_silence", "longest_silence_start")}
        return found | {
            name: min(own[name], found[name]) for name in ("lowest", "worst_day") if own.get(name) is not None
        }

    def _on_the_trace(self, point: int) -> dict[int, Array]:
        """The draws of each column on the weather as it was measured."""
        if point not in self._measured:
            logs = self._scored(Chunk(point, 0, LANES), self.recording)[2].logs
            self._measured[point] = {column: self._draws(served) for column, served in logs.items()}
        return self._measured[point]

    def _hides_outage(self, point: int, summary: Summary, column: int) -> bool:
        """Whether the trace is down for longer than nearly all of its reshuffles, which break up its long spells."""
        downs = np.array(summary.service[column])[:, DOWN].reshape(self.years, -1).mean(axis=1)
        usual = np.quantile(downs, (1 + self.settings.confidence) / 2)
        return bool(self._on_the_trace(point)[column][:, DOWN].mean() > usual * (1 + 1e-9))

    def _figures(self, point: int, summary: Summary, column: int, draws: Array) -> dict[str, Any]:
        recording = self.recording
        if not draws.size:
            return {}
        sums, found = [math.fsum(figure) for figure in draws.T], dict[str, Any]()
        if sums[OFFERED]:
            share, count = min(sums[DELIVERED] / sums[OFFERED], 1.0), self.settings.realizations
            errors = (draws[:, DELIVERED] - share * draws[:, OFFERED]) / (sums[OFFERED] / len(draws))
            squares = math.fsum(errors**2) if np.ptp(draws[:, :DOWN], axis=0).any() else 0.0
            interval = around(share, squares / self.degrees if count > 1 else None, self.settings.confidence, count)
            found = {"delivered": share}
            if interval.low is not None and interval.high is not None:
                found["delivered_low"], found["delivered_high"] = _ends(share, interval.high - share)
        if len(sums) <= DOWN:
            return found
        silence, last = draws[np.argsort(draws[:, SILENCE], kind="stable")[(len(draws) - 1) // 2], SILENCE:MONTHS]
        months = zip(sums[MONTHS : MONTHS + 12], sums[MONTHS + 12 : LEAST], strict=True)
        shares = [min(sent / offered, 1.0) if offered else None for sent, offered in months]
        if recording.months is not None:
            found["months"] = tuple(
                s if shown else None for s, shown in zip(shares, recording.shown_months, strict=True)
            )
        if sums[SETTLED + OFFERED]:
            found["settled"] = min(sums[SETTLED + DELIVERED] / sums[SETTLED + OFFERED], 1.0)
        scenario, slot = self.grid.at(point)[0], recording.supply.slot
        physical, seconds = physical_of(scenario), len(recording.slots) * slot
        if physical.restart:
            boots = sums[BOOTED] / len(draws)
            found["boots"] = int(boots) if boots.is_integer() else boots
        if scenario.rate:
            found["reports_a_day"] = sums[DELIVERED] / len(draws) / seconds * DAY
            found["worst_day"] = None if sums[WORST_DAY] < 0 else sums[WORST_DAY] / len(draws)
        if sums[SETTLED + BACKUP]:
            found["backup_life"] = physical.backup / (sums[SETTLED + BACKUP] / len(draws)) * seconds
        began = recording.supply.moment(int(recording.slots[round(last - silence) + 1])) if silence else None
        found |= frozen(summary.details.get(column, {}))
        return found | {
            "lowest": sums[LEAST] / len(draws),
            "final": sums[FINAL] / len(draws),
            "down": sums[DOWN] / len(draws) / len(recording.slots),
            "longest_silence": float(f"{silence * slot:.7g}") if scenario.rate else float(silence) * slot,
            "longest_silence_start": began,
            "course": frozen(summary.courses.get(column)),
        }


def _bound(setup: Setup, batch: Batch, totals: Array) -> Array:
    """[realization, (delivered, offered)] where a score counts packets and nothing else. Otherwise no figures."""
    model = setup.model
    if model.scenario.rate:
        return np.zeros((len(totals), 0))
    delivers, offers = delivery.packets(model)
    counted = delivers * model.moves.success
    worth = model.reward.max() / max(counted.max(), 1e-300)
    counts_more = model.scenario.discount < 1 or prices_the_level(model.scenario)
    if counts_more or worth <= 0 or not np.allclose(model.reward, worth * counted, rtol=1e-12, atol=0):
        return np.zeros((len(totals), 0))
    return np.column_stack([totals / worth, offers[batch.paths.states].sum(axis=1).ravel()])
