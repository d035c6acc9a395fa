"""What every problem along a trace does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from fastmc.methods.method import Trainee
from fastmc.model.errors import Aside, InputError
from fastmc.model.scenario import Scenario
from fastmc.traces.series import Series
from fastmc.traces.supply import Supply

from ..replays.fitting import Fitting
from ..replays.light import site_notes
from ..replays.recording import Recording
from ..replays.source import Source
from .problem import Problem, Remarks

if TYPE_CHECKING:
    from ..replays.trials import Trials
    from ..sampling.study import Study


@dataclass(eq=False)
class Replay(Problem):
    TRIALS: ClassVar["type[Trials]"]  # of a search for its size
    HAS_WEATHER: ClassVar[bool] = True  # whether its slots have a length in time

    recording: Recording = field(default=None)  # type: ignore[assignment]

    # From a file to a recording

    @classmethod
    def without_harvest(cls, scenario: Scenario) -> Scenario:
        raise NotImplementedError

    @classmethod
    def supply(cls, source: Source, series: Series, scenario: Scenario) -> Supply:
        raise NotImplementedError

    @classmethod
    def trace_cautions(cls, nodes: Sequence[Scenario], supply: Supply, varied: Sequence[str]) -> list[str]:
        return list(supply.cautions)

    @classmethod
    def fit(cls, nodes: Sequence[Scenario], supply: Supply, end: int, source: Source) -> Fitting | None:
        """The chain that its methods need, for the slots before `end`."""
        return None

    @classmethod
    def realizations_for(cls, asked: int) -> int:
        return asked

    @classmethod
    def harvest_fields(cls, scenario: Scenario, recording: Recording) -> dict[str, Any]:
        """Those of its setup that come from the trace."""
        raise NotImplementedError

    @property
    def learns_on(self) -> bool:
        return self.recording.live

    def check(self) -> None:
        if self.learns_on and not any(isinstance(method, Trainee) for method in self.methods.values()):
            raise InputError("--live is for learners, and --methods has none. Add one, such as post-decision.")
        super().check()

    def cautions(self) -> list[str]:
        return super().cautions() + self.recording.discount_cautions(self.scenario.discount)

    # Notes

    @property
    def store_size(self) -> float:
        return self.scenario.capacity

    def untrained_methods(self) -> set[str]:
        """Those that have no use for the training part."""
        return {"greedy", "offline", "lp"}

    def first_notes(self) -> Iterator[str]:
        if self.learns_on:
            slots = self.marks[-1]
            yield f"Learners are live: after {slots:,} slots of training, they go on learning as they are scored."

    def weather_note(self) -> str:
        return "The intervals cover the drawn packets, channel and start battery, not the weather."

    def fit_notes(self) -> Sequence[str]:
        return self.recording.fitting.notes if self.recording.fitting else ()

    def fit_remarks(self) -> Remarks:
        """On how well the fitted chain stands for the trace."""
        return Remarks()

    @classmethod
    def opening_remarks(cls, study: "Study") -> Remarks:
        """Of the point with the largest store, in their order of importance."""
        largest: Any = max(study.problems, key=lambda problem: problem.store_size)  # type: ignore[attr-defined]
        recording, trains = largest.recording, bool(largest.methods.keys() - largest.untrained_methods())
        if_it_trains, checked = str if trains else Aside, largest.fit_remarks()
        of_sites = (note for each in study.problems for note in site_notes(recording.supply, each.scenario))
        notes = [
            *dict.fromkeys(of_sites),
            *largest.first_notes(),
            *recording.gap_notes(),
            if_it_trains(recording.parts_note()),
        ]
        if recording.begin and not trains:
            notes.append("No method here needs the training part. --train 0 scores the whole trace.")
        notes += [largest.weather_note(), *recording.supply.notes, *map(if_it_trains, largest.fit_notes())]
        return Remarks([*notes, *checked.notes], checked.warnings)
