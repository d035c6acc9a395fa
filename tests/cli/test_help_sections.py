"""A long `--help` comes in sections, and loses no option."""

import re

import click
import pytest

from fastmc.cli.main import commands
from fastmc.cli.options import FIRST, REST, SECTIONS

LONG = [command for command in commands.commands.values() if len(command.params) > 12]


@pytest.mark.parametrize("command", LONG, ids=lambda command: command.name)
def test_each_option_is_explained_once_in_a_section(command):
    text = command.get_help(click.Context(command))
    sections = {
        title: re.findall(r"(?m)^  (?:-h, )?(--[\w-]+)", body)
        for title, body in re.findall(r"(?m)^(\w.*):\n((?:  .*\n?)+)", text)
    }
    options = [option for option in command.params if isinstance(option, click.Option)]
    assert sections.pop(REST) == ["--help"], "Name the option in SECTIONS, in cli/options.py."
    assert sorted(flag for flags in sections.values() for flag in flags) == sorted(each.opts[0] for each in options)
    assert next(iter(sections.items())) == (FIRST, command.first.split()) and len(sections[FIRST]) <= 6
    assert all(option.help for option in options)


def test_the_sections_name_only_real_options():
    real = {option.opts[0] for command in commands.commands.values() for option in command.params}
    assert set(" ".join(SECTIONS.values()).split()) <= real


@pytest.mark.parametrize("name", ["replay", "size"])
def test_an_engineers_options_come_before_a_researchers(name):
    text = commands.commands[name].get_help(click.Context(commands.commands[name]))
    places = {flag: place for place, flag in enumerate(re.findall(r"(?m)^  (--[\w-]+)", text))}
    engineers, researchers = ("--column", "--unit", "--gaps", "--format", "--time"), ("--methods", "--levels", "--seed")
    assert max(map(places.get, engineers)) < min(map(places.get, researchers))
