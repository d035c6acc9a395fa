import gc
import json
import os
import signal
from typing import NamedTuple

import pytest

from fastmc.cli.main import main
from fastmc.report import store

# Without cached bytecode, each process that a test starts would first compile Python's sources.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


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


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(store, "save_figures", lambda *_: [])
