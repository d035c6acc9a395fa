"""`--help` must not load NumPy, so the command line declares options and methods itself. These keep it in step."""

import inspect
import re
import typing
from dataclasses import fields

import pytest

import fastmc
from fastmc.cli.main import commands
from fastmc.methods.registry import NAMES
from fastmc.studies.settings import Settings

PYTHON_ONLY = {"learners", "schedulers", "progress"}
PRINTING = {"form", "only", "quiet", "verbose"}
FUNCTIONS = {"plot": "redraw", "export": "to_prism"}
RENAMED = {"init": {"path": "file"}, "inspect": {"path": "trace"}}
REFUSED = {"replay": {"precision"}}


def keywords(name):
    """With `**options` and the `ReadOptions` spelt out."""
    found = set()
    for key, parameter in inspect.signature(getattr(fastmc, FUNCTIONS.get(name, name))).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            found |= typing.get_args(parameter.annotation)[0].__optional_keys__
        elif "ReadOptions" in str(parameter.annotation):
            found |= {field.name for field in fields(fastmc.ReadOptions)}
        else:
            found.add(RENAMED.get(name, {}).get(key, key))
    return found


def flags(name):
    return {option.name: option for option in commands.commands[name].params}


@pytest.mark.parametrize("name", commands.commands)
def test_python_and_the_command_line_have_the_same_options(name):
    assert keywords(name) - PYTHON_ONLY - REFUSED.get(name, set()) == flags(name).keys() - PRINTING


def test_every_setting_can_be_given():
    assert {field.name for field in fields(Settings)} <= keywords("learn")


def test_the_help_names_every_method():
    listed = re.match(r"Of (.*?)\.", flags("sweep")["methods"].help)[1]
    assert sorted(listed.split(", ")) == sorted(NAMES)
