import gc
import json
import os
import signal
from collections import Counter
from typing import NamedTuple

import pytest

from fastmc.cli.main import main
from fastmc.report import store

# Without cached bytecode, each process that a test starts would first compile Python's sources.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# As the command does. The collector would otherwise walk Numba's objects again and again while it compiles.
gc.set_threshold(200_000)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")  # An idle thread would spin on another worker's core.

# Two workers begin by compiling different kernels, so that they seldom wait on a lock, and the processes that later
# tests start find the cache full. Long files come next, or a worker would be left alone with one at the end.
FIRST = (
    *("test_node_kernels", "test_paper_kernels", "test_rates", "test_own_managers", "test_trace_times", "test_sizing"),
    *("test_live", "test_turning_off", "test_format1", "test_format2", "test_format3", "test_runtime", "test_manual"),
    *("test_combinations", "test_jobs", "test_precision", "test_fit_levels", "test_cluster", "test_reproduction"),
)


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would start with the files that have the most tests.


def pytest_itemcollected(item):
    for sample in item.iter_markers("slow_unless"):
        if not all(item.callspec.params[name] in values for name, values in sample.kwargs.items()):
            item.add_marker("slow")


def pytest_collection_modifyitems(items):
    sizes, places = Counter(item.path for item in items), {name: place for place, name in enumerate(FIRST)}
    items.sort(key=lambda item: (places.get(item.path.stem, len(FIRST)), -sizes[item.path]))


def pytest_sessionfinish(session):
    """An xdist worker that takes 5 s to end sends itself Ctrl-C, which a finalizer then prints as a traceback.

    pytest's last collections of garbage, over all that Numba has compiled, can take that long.
    """
    gc.freeze()
    if hasattr(session.config, "workerinput"):
        signal.signal(signal.SIGINT, signal.SIG_IGN)


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    def refused(self, *words):
        assert (self.status, self.out) == (2, ""), self.err
        assert self.err.startswith("Error: ") and self.err.count("\n") == 1, self.err
        assert all(word in self.err for word in words), self.err


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """The command line, in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        return Ran(main([str(argument) for argument in arguments]), *capsys.readouterr())

    return run


@pytest.fixture(scope="session", autouse=True)
def no_side_compilers():
    """The workers fill the cores already. Processes that a test starts still compile side by side."""
    from fastmc.studies.sampling import warming

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(warming, "MOST_PROCESSES", 0)
        yield


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(store, "save_figures", lambda *_: [])
