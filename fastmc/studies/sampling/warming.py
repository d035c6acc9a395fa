"""Compiling side by side. While a first run compiles its kernels in order, other processes do so from the far end.

They run a study's methods with the stop flag raised, so each kernel is compiled, cached, and returns at once. Nothing
waits for them but a kernel that one is compiling, and that for a limited time.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from fastmc.methods import paths
from fastmc.methods.method import Trainee
from fastmc.methods.registry import METHODS
from fastmc.methods.setups import Batch, Setup
from fastmc.model.processes import end, start_python
from fastmc.model.tables import Model
from fastmc.solver.equation import Equation
from fastmc.solver.iterate import Iterate, average_ahead
from fastmc_kernels.launch import Control, Stopped, control, controlled
from fastmc_kernels.layout import LANES, Paths, aligned

from .study import Study
from .summary import moments_of

MOST_PROCESSES = 4
MOST_STATES = 100_000  # Larger tables would take more memory than the wait is worth.


def _steps(setup: Setup, names: list[str]) -> Iterator[Callable[[], object]]:
    """Each reaches one kernel. Learners take the longest, and then come those that a study needs last."""
    model, methods = setup.model, [METHODS[name] for name in reversed(names)]
    states, harvest = aligned((2, 1, 1, LANES), np.int32)
    batch = Batch(0, LANES, Paths(states, harvest, np.zeros((1, LANES), np.int32)))
    yield from (partial(next, method.train(setup, 0, LANES, [1])) for method in methods if isinstance(method, Trainee))
    yield partial(moments_of, np.zeros((1, LANES)), LANES, np.zeros((0, 2), np.int64))
    if "online" in names:
        iterate = Iterate(Equation(model, model.scenario.discount))
        yield partial(iterate.equation.best_policy, iterate.space.values[0], 0.0)
        yield partial(average_ahead, model, iterate.rule.discount, np.zeros(model.scenario.chain_states))
        yield partial(iterate.measure, iterate.space.values, iterate.rule, iterate.bounds)
    yield from (
        partial(paths.score, method, setup, batch, np.zeros(LANES))
        for method in methods
        if not isinstance(method, Trainee)
    )


def serve() -> None:
    scenario, learning, names = pickle.load(sys.stdin.buffer)
    # The pipe closes however the parent ends.
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
    model, settings = Model(scenario), Control(compiles_only=True)
    settings.stop()
    for step in _steps(Setup(model, learning=learning), names):
        with controlled(settings), suppress(Stopped):
            step()
    os._exit(0)


@contextmanager
def warming(study: Study) -> Iterator[None]:
    """Within this, the first kernel that has to be compiled starts the other processes."""
    settings, processes = control(), list[subprocess.Popen[bytes]]()
    told, problem = settings.on_compile, study.problems[0]
    names = [
        name for name, method in problem.methods.items() if method is METHODS.get(name) and not study.settings.live
    ]

    def start(shared: bool) -> None:
        settings.on_compile = told
        told(shared)
        scenario, learning = study.grid.at(0)
        if shared and scenario.states <= MOST_STATES:
            for _ in range(min(settings.threads - 1, MOST_PROCESSES, len(names))):
                with suppress(OSError):
                    processes.append(process := start_python(f"from {__name__} import serve; serve()"))
                    pickle.dump((scenario, learning, names), process.stdin)
                    process.stdin.flush()

    settings.on_compile = start
    try:
        yield
    finally:
        settings.on_compile = told
        for process in processes:
            end(process)
