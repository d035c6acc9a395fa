"""A queue: packets wait for a mode to send them. The stage is the backlog."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from .. import checks
from ..chain import Chain
from ..errors import InputError
from ..sizes import MAX_BITS, MAX_STATES
from .kind import Means, MoveTable, Words
from .modes import ModesKind, OnModes


@dataclass(frozen=True)
class Queue:
    """It holds `capacity` packets, and each costs `holding` for every slot that it stays."""

    capacity: int
    holding: float = 0.0


@lru_cache(maxsize=4)
def _mean(chain: Chain) -> float:
    """In the long run. Standing still half of the time keeps that mean, and lets a periodic chain's powers settle."""
    import numpy as np

    matrix = (np.array(chain.matrix) + np.eye(len(chain))) / 2
    for _ in range(64):
        before, matrix = matrix, matrix @ matrix
        matrix /= matrix.sum(axis=1, keepdims=True)
        matrix[matrix < 1e-150] = 0  # Subnormal numbers are slow.
        if np.allclose(matrix, before, rtol=1e-13, atol=0):
            break
    means = matrix @ np.array(chain.amounts, float)
    mean = float(
        f"{means.mean() if chain.start is None else means[chain.start]:.12g}"
    )  # BLAS varies in the last digits.
    return mean if mean > 1e-12 * max(chain.amounts) else 0.0


class QueueKind(OnModes):
    section = field = "queue"
    record = Queue
    words = Words(
        "Discounted packets delivered (less holding)", "Packets delivered a slot (less holding)", "packets", "backlog"
    )

    def checked(self) -> Queue:
        queue = self.given()
        for i, arrivals in enumerate(self.scenario.packet.amounts):
            if arrivals != int(arrivals):
                raise InputError(
                    f"packet.values[{i}] comes to {arrivals:g}. With [queue] it counts the packets that arrive in a "
                    "slot, so use a whole number, and put a mean rate into packet.probabilities."
                )
        for mode in self.scenario.modes:
            checks.whole(f"mode.{mode.name}.amount", mode.amount, 0, MAX_STATES, ": with [queue] it counts packets")
        capacity = checks.whole("queue.capacity", queue.capacity, 0, MAX_STATES - 1)
        return Queue(capacity, checks.number("queue.holding", queue.holding, 0, MAX_BITS**0.25))

    @property
    def stages(self) -> int:
        return self.scenario.queue.capacity + 1

    def _flows(self) -> tuple[Any, Any, Any]:
        """The packets offered, and the next backlog on success and on failure."""
        import numpy as np

        present, most = np.arange(self.stages)[:, None] + self.values("packet"), self.stages - 1
        offered = np.minimum(ModesKind(self.scenario).column("amount"), present)
        return offered, np.minimum(present - offered, most), np.minimum(present, most)

    def moves(self) -> MoveTable:
        (offered, left, stayed), holding, modes = self._flows(), self.scenario.queue.holding, ModesKind(self.scenario)
        return MoveTable(
            modes.column("cost"), offered - holding * left, left, modes.column("success"), 0 - holding * stayed, stayed
        )

    def figure(self, name: str) -> tuple[Any, Any]:
        """`dropped` is a share of the arrivals, so a slot's lost packets count over the mean arrivals."""
        import numpy as np

        offered, left, stayed = self._flows()
        if name == "backlog":
            return left, stayed
        present, arrivals = np.arange(self.stages)[:, None] + self.values("packet"), _mean(self.scenario.packet) or 1.0
        return (present - offered - left) / arrivals, (present - stayed) / arrivals

    def long_run(self, means: Means) -> dict[str, float | None]:
        (offered, left, stayed), success = self._flows(), ModesKind(self.scenario).column("success")
        arrivals = means.of_chains(self.values("packet"))
        backlog = means.of_moves(stayed + success * (left - stayed), 1.0)
        if not arrivals:
            return {"backlog": backlog}
        sent = min(means.of_moves(success * offered, arrivals) / arrivals, 1.0)
        # Little's law. What is lost is lost on arrival, so every packet that waits is sent in the end.
        delay = backlog / (sent * arrivals) if sent > 1e-6 else None
        return {"sent": sent, "dropped": 1 - sent, "backlog": backlog, "delay": delay}
