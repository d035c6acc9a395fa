"""A real node that picks its rate along a trace. Its reports are spread evenly over each slot."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fastmc.methods import registry
from fastmc.methods.managers.rules import seeks_interval
from fastmc.methods.managers.seasons import has_seasons
from fastmc.methods.method import Rule
from fastmc.methods.stores import RateSetup
from fastmc.model.kinds.rate import rate_of
from fastmc.model.physical.stated import DAY
from fastmc.model.scenario import Scenario
from fastmc_kernels.layout import DELIVERED, DOWN, Array

from .. import simulation
from ..replays.rate_trials import RateTrials
from ..replays.recording import Recording
from ..replays.reserve import reserve_cautions, reserve_of
from .problem import ON_CHAINS
from .service import WORST_DAY, StoreReplay

WHOLE = 0.97  # of a day's slots. A logger that drops a sample now and then must not hide its days.
HOUR = DAY / 24
NO_CHAIN = (
    "works on a chain, and a node with [rate] runs on a measured trace. Use `fastmc replay`, `fastmc size`, or "
    "fastmc.simulate with a trace."
)
NO_TABLE = "is not for a node with [rate], which has no table of states. Write it as a fastmc.Manager in policies."


def longest_silence(reports: Array) -> tuple[float, int]:
    """The most slots that the running count took to grow by 1, and the slot in which that began.

    The count is straight within a slot, so the longest wait begins or ends at a slot's edge.
    """
    count, edges = np.concatenate([[0], reports.cumsum()]), np.arange(len(reports) + 1)
    one = 1 - 1e-9 - 4e-16 * count[-1]  # Rounding must not carry a wait across an outage that begins just as it ends.

    def when(level: Array, side: str) -> Array:
        slot = (np.searchsorted(count, level, side) - 1).clip(0, len(reports) - 1)  # type: ignore[call-overload]
        inside = slot + ((level - count[slot]) / reports[slot].clip(1e-100)).clip(0, 1)
        return np.where(level < 0, 0, np.where(level > count[-1], len(reports), inside))

    starts = np.concatenate([edges, when(count - one, "right")])
    waits = np.concatenate([when(count + one, "left"), edges]) - starts
    first = int((waits >= waits.max() * (1 - 1e-6)).argmax())
    return float(waits.max()), min(int(starts[first] + 1e-6), len(reports) - 1)


def worst_day(reports: Array, seconds: Array, slot: float) -> float:
    """The fewest reports in a calendar day that has nearly all its slots, or -1. `seconds` are from midnight."""
    days = (seconds // DAY).astype(np.int64)
    slots, sums = np.bincount(days), np.bincount(days, reports)
    whole = slots >= max(WHOLE * int(DAY / slot + 1e-9), 1)
    return float((sums[whole] / slots[whole]).min() * (DAY / slot)) if whole.any() else -1.0


class RateReplay(StoreReplay):
    METHODS, TRIALS = registry.RATE_METHODS, RateTrials
    REFUSALS: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys((*ON_CHAINS, "fit"), NO_CHAIN),
        **dict.fromkeys(("policies", "learners", "assume"), NO_TABLE),
        "schedulers": "needs a scenario with [network], which a node with [rate] cannot have.",
        "milp": "needs a node without [rate], whose reports are not whole. Use --milp 0.",
    }
    HEADERS: ClassVar[tuple[str, ...]] = "steps", "tuned", "online"
    SECTION, KEEPS_REPORTS = "[rate]", True

    @classmethod
    def realizations_for(cls, asked: int) -> int:
        return 1  # It has no chance.

    @classmethod
    def harvest_fields(cls, scenario: Scenario, recording: Recording) -> dict[str, Any]:
        return {"harvests": recording.in_joules(scenario)}

    def default_methods(self) -> tuple[str, ...]:
        rate = rate_of(self.scenario)
        return ("fixed",) if rate.fastest == rate.slowest else super().default_methods()  # All are held to one rate.

    def untrained_methods(self) -> set[str]:
        return {"greedy", "offline", "steps", *([] if seeks_interval(rate_of(self.scenario)) else ["fixed"])}

    @cached_property
    def reserve(self) -> float | None:
        supply = self.recording.supply
        return reserve_of(self.scenario, replace(supply, rates=supply.rates[: self.recording.end]), self.methods)

    def cautions(self) -> list[str]:
        return super().cautions() + reserve_cautions(self.scenario, self.reserve)

    def first_notes(self) -> Iterator[str]:
        yield from super().first_notes()
        is_found = self.reserve is not None and rate_of(self.scenario).reserve == "auto"
        if is_found and not has_seasons(self.recording.in_joules(self.scenario), self.recording.supply.slot):
            yield "The reserve is found from under a year of training, so it is too small if that lacks the winter."

    def set_up(self, shared: dict[Any, Any]) -> RateSetup:
        harvests = self.recording.in_joules(self.scenario)
        horizon, seed = self.settings.horizon, self.settings.seed
        return RateSetup(self.scenario, self.reserve, horizon=horizon, seed=seed, harvests=harvests)

    def lapses(self, log: Any) -> tuple[Array, Array]:
        (silences, worst), recording = super().lapses(log), self.recording
        length, first = longest_silence(log.sent)
        silences[:, 0], silences[:, 1] = length, first + length - 1
        worst[:] = worst_day(log.sent, recording.supply.seconds(recording.slots), recording.supply.slot)
        return silences, worst

    def own_figures(self, sums: list[float], count: int, silence: float) -> dict[str, Any]:
        return {
            "reports_a_day": sums[DELIVERED] / count / self.recording.seconds * DAY,
            "worst_day": None if sums[WORST_DAY] < 0 else sums[WORST_DAY] / count,
            "longest_silence": float(f"{silence:.7g}"),
        }

    def unscored_outages(self, names: list[str]) -> Iterator[str]:
        """Of the scenario's own rules, in the part of the trace that only trains."""
        for name in (name for name in names if name in self.untrained_methods() - {"greedy"} and self.recording.begin):
            trial, method = self.set_up({}).on_training(), self.methods[name]
            assert isinstance(method, Rule)
            if down := trial.serve(trial.draw(), method.control(trial)).spans[0, 0, DOWN, 0]:
                yield (
                    f"{name} is never down in the part of the trace that is scored, but is down for "
                    f"{round(down * self.recording.supply.slot / HOUR, 3):,g} h in the part before. "
                    "--train 0 scores the whole trace."
                )

    def simulate(self, setup: RateSetup, method: Rule, realizations: int) -> simulation.Simulation:
        return simulation.of_rate(setup, method.control(setup), realizations, self.recording.times)
