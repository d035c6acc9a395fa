"""The entry point: how failures become messages and exit statuses."""

import atexit
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

import click

from fastmc.model.errors import FastmcWarning, InputError, RunError

from .commands import commands
from .output import tell

FAILED, BAD_INPUT = 1, 2
RESUMABLE = ("sweep", "learn", "replay", "reproduce")


class Signalled(BaseException):
    """Ctrl-C or SIGTERM. Click would swallow a KeyboardInterrupt."""

    def __init__(self, number: int, out: str | None) -> None:
        self.number, self.out = number, out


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
