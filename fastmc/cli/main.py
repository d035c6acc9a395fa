"""The entry point: the commands, and how failures become messages and exit statuses."""

import atexit
import gc
import io
import os
import signal
import sys
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Any, NoReturn

import click

from fastmc.model.errors import FastmcWarning, InputError, RunError
from fastmc.model.version import __version__

from . import export, fit, init, inspect, learn, plot, replay, reproduce, size, solve, sweep
from .output import tell

FAILED, BAD_INPUT = 1, 2
RESUMABLE = ("sweep", "learn", "replay", "reproduce")


class Signalled(BaseException):
    """Ctrl-C or SIGTERM. Click would swallow a KeyboardInterrupt."""

    def __init__(self, number: int, out: str | None) -> None:
        self.number, self.out = number, out


def _repeated(command: click.Command, context: click.Context, arguments: Sequence[str]) -> None:
    """Click keeps the last of an option that is given twice. Scripts may rely on that, so it only gets a warning."""
    names = Counter(word.partition("=")[0] for word in takewhile("--".__ne__, arguments))
    for option in command.get_params(context):
        single = isinstance(option, click.Option) and not (option.multiple or option.is_flag)
        if single and sum(names[name] for name in option.opts) > 1:
            several = " For several, write them with commas." * (option.name in ("methods", "steps"))
            message = f"{option.opts[0]} is given more than once, and only the last counts.{several}"
            warnings.warn(message, FastmcWarning, stacklevel=1)


class Commands(click.Group):
    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None:
            _repeated(command, ctx, rest)
        return name, command, rest


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="fastmc")
def commands() -> None:
    """Optimal policies, Monte Carlo studies and sizing for energy-harvesting sensor nodes.

    For a model, start with `fastmc sweep`, which needs no arguments. For a real node, start with
    `fastmc init --example station`.
    """


for _module in (sweep, solve, learn, reproduce, plot, init, inspect, fit, replay, size, export):
    commands.add_command(_module.command)


def _on_signal(number: int, frame: Any) -> NoReturn:
    for repeat in (signal.SIGINT, signal.SIGTERM):  # A second one must not cut the clean-up short.
        signal.signal(repeat, signal.SIG_IGN)
    context = click.get_current_context(silent=True)
    raise Signalled(number, context.params.get("out") if context and context.info_name in RESUMABLE else "")


def _stopped(stop: Signalled) -> int:
    if stop.out:
        tell(f"Stopped. The finished chunks are saved in {stop.out}: run the same command again to resume.")
    else:
        tell("Stopped." + (" With --out DIR, a run saves as it goes and can resume." if stop.out is None else ""))
    return 128 + stop.number


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    handlers = {number: signal.signal(number, _on_signal) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", FastmcWarning)
            warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
            commands.main(arguments, "fastmc", standalone_mode=False)
            sys.stdout.flush()
    except Signalled as stop:
        handlers.clear()
        return _stopped(stop)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return BAD_INPUT
    except click.UsageError as error:
        tell(f"Error: {error.format_message()} See `{error.ctx.command_path if error.ctx else 'fastmc'} --help`.")
        return BAD_INPUT
    except (InputError, RunError, OSError) as error:
        tell(f"Error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return 0


def run() -> NoReturn:
    """The `fastmc` program."""
    # Loading Numba makes many objects and little garbage, and no work here needs BLAS threads.
    gc.set_threshold(200_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    status = main()
    # Taking the interpreter apart would cost a tenth of a short run, and would wait for a stopped compile.
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(status)
