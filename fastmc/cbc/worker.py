"""A process of the pool: it reads pickled programs from its parent, and writes their answers."""

import os
import pickle
import queue
import sys
import threading
from contextlib import suppress
from typing import Any

from . import program


def serve() -> None:
    # Relaxations print from C, whatever `verbose` says, so answers take another descriptor.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        """The pipe closes however the parent ends, and that ends this process even inside a solve."""
        try:
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(1)

    sys.modules.setdefault("numpy", None)  # type: ignore[arg-type]  # python-mip loads a third faster without it.
    threading.Thread(target=listen, daemon=True).start()
    with suppress(Exception):  # `solve` reports a CBC that cannot be loaded.
        program.new_model()
    answer = None  # The first says that CBC is loaded.
    while True:
        pickle.dump(answer, answers)
        answers.flush()
        answer = program.solve(*tasks.get())
