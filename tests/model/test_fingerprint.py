"""A learner's fingerprint changes with everything that it reads, and with nothing else."""

import sys
from types import ModuleType

import pytest

import fastmc
from fastmc.model import fingerprint as digests
from own_q import Q

PRELUDE = "import dataclasses, enum, functools, math, pathlib, random, types, collections, numpy as np, settings\n"
# What the file defines, with VALUE for what changes, and how `start` reads it.
READS = [
    ("settings.STEP = VALUE", "settings.STEP"),
    ("settings.STEP = VALUE", "getattr(settings, 'STEP')"),
    ("settings.STEP = VALUE\ndef step(of): return of.STEP", "step(settings)"),
    ("settings.step = lambda: VALUE", "settings.step()"),
    ("C = {'a': [{'step': VALUE}]}", "C['a'][0]['step']"),
    ("C = collections.defaultdict(int, step=VALUE)", "C['step']"),
    ("C = types.MappingProxyType({'step': VALUE})", "C['step']"),
    ("C = types.SimpleNamespace(step=VALUE); C.itself = C", "C.step"),
    ("class D(dict): __getattr__ = dict.get\nC = D(step=VALUE)", "C.step"),
    ("class D(dict): __getattr__ = dict.__getitem__\nC = D(step=VALUE)", "C.step"),
    ("class C: step = VALUE", "C.step"),
    ("class B: step = VALUE\nclass C(B): pass\nc = C()", "c.step"),
    ("class C:\n @property\n def step(self): return VALUE\nc = C()", "c.step"),
    ("class C:\n @staticmethod\n def step(): return VALUE", "C.step()"),
    ("@dataclasses.dataclass(slots=True)\nclass C: step: int = 0\nc = C(VALUE)", "c.step"),
    ("class C(enum.Enum): STEP = VALUE", "C.STEP.value"),
    ("def step(*, size=VALUE): return size", "step()"),
    ("def step(): return step.size\nstep.size = VALUE", "step()"),
    ("step = functools.partial(max, VALUE)", "step(0)"),
    ("step = functools.cache(lambda: VALUE)", "step()"),
    ("step = [math.sin, math.cos][VALUE]", "step(0)"),
    ("step = [np.max, np.min][VALUE]", "step([0, 1])"),
    ("", "task in {VALUE, 7, 'a'}"),
    ("C = range(VALUE)", "len(C)"),
    ("C = pathlib.Path('VALUE')", "C.name"),
    ("STEP = VALUE", "STEP"),
]


@pytest.fixture
def made(monkeypatch):
    def fingerprint(definitions, expression, value):
        monkeypatch.setitem(sys.modules, "settings", ModuleType("settings"))
        scope = {"__name__": "script"}
        exec(f"{PRELUDE}{definitions}\ndef start(task): return {expression}".replace("VALUE", str(value)), scope)
        return digests.fingerprint(fastmc.Learner(scope["start"], Q.act, Q.update, Q.freeze))

    return fingerprint


@pytest.mark.parametrize(("definitions", "expression"), READS)
def test_a_changed_value_changes_it(made, definitions, expression):
    assert made(definitions, expression, 0) == made(definitions, expression, 0) != made(definitions, expression, 1)


def test_what_is_not_read_does_not_change_it(made):
    assert len({made("settings.STEP = 1; settings.OUT = VALUE", "settings.STEP", value) for value in (0, 1)}) == 1


def test_a_simple_learner_keeps_the_digest_of_its_stored_jobs():
    assert digests.fingerprint(Q) == digests._first_digest([Q.start, Q.act, Q.update, Q.freeze])
