"""`--help` must not load NumPy, so the command line declares options and methods itself. These keep it in step."""

import inspect
import re
from dataclasses import fields

import pytest

import fastmc
from fastmc.api.options import StudyOptions
from fastmc.cli.main import commands
from fastmc.methods.registry import NAMES
from fastmc.studies.settings import Settings

PYTHON_ONLY = {"learners", "progress", "options"}


def keywords(name):
    return {*inspect.signature(getattr(fastmc, name)).parameters, *StudyOptions.__optional_keys__}


def flags(name):
    return {option.name: option for option in commands.commands[name].params}


@pytest.mark.parametrize("name", ["sweep", "learn"])
def test_python_and_the_command_line_have_the_same_options(name):
    assert keywords(name) - PYTHON_ONLY == flags(name).keys() - {"form", "quiet"}


def test_every_setting_can_be_given():
    assert {field.name for field in fields(Settings)} <= keywords("learn")


def test_the_help_names_every_method():
    listed = re.match(r"Of (.*?)\.", flags("sweep")["methods"].help)[1]
    assert sorted(listed.split(", ")) == sorted(NAMES)
