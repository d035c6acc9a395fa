"""The kernels' disk cache. It leans on Numba's private names, and `jit` does without it if one has gone."""

import hashlib
import os
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from .launch import Stopped, control
from .source import KERNELS, OWN, OWN_MAKERS, digest

KNOWN_VERSIONS = {(0, 68)}  # Shortcuts that could fail without a sign are taken only where they were tested.
LOCK_SECONDS = 120
MOST_OWN = 32  # versions of a kernel with a user's code, of which the latest are kept


class EntryFiles(IndexDataCacheFile):
    """Numba writes its index first, and numbers its data files. A failed write would then leave a fresh index
    on machine code from other sources, or for other types. Here a file's name says what it holds."""

    def save(self, key: Any, data: Any) -> None:
        stem = self._index_name.removesuffix(".nbi")
        name = f"{stem}.{digest(KERNELS)}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc"
        self._save_data(name, data)
        index = {**self._load_index(), key: name}
        for old in [each for each in index if OWN in repr(each)][:-MOST_OWN]:
            Path(self._cache_path, index.pop(old)).unlink(missing_ok=True)
        self._save_index(index)
        for path in Path(self._cache_path).glob(f"{stem.rsplit('-', 1)[0]}-*.nbc"):
            if digest(KERNELS) not in path.name:
                path.unlink(missing_ok=True)


class SourceCache(FunctionCache):
    """Numba's cache, keyed on all kernel sources: its own key misses a change in another file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = EntryFiles(self.cache_path, self._impl.filename_base, digest(KERNELS))

    def holds(self, signature: Any, context: Any) -> bool:
        try:
            return self._index_key(signature, context.codegen()) in self._cache_file._load_index()
        except Exception:
            with suppress(OSError):
                self.flush()
            return False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            if numba.version_info.short not in KNOWN_VERSIONS or OWN in repr(sig):
                return super().load_overload(sig, target_context)
            # Numba would first import all that it could need to compile, SciPy's BLAS included: a third of its
            # start-up. Our kernels need only its runtime.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # A damaged entry is compiled again.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        # A user's function may hold an address, such as that of a large array.
        if OWN in repr(sig) and (f"{OWN}once" in repr(sig) or data.library.has_dynamic_globals):
            return
        with suppress(OSError):  # A full disk costs the cache, not the run.
            super().save_overload(sig, data)


def attach(dispatcher: Any) -> None:
    """Give a kernel the cache. With no writable folder, every process compiles. Raises if Numba has changed."""
    cache, load_or_compile, context = None, dispatcher.compile, dispatcher.targetctx
    with suppress(RuntimeError, OSError):
        cache = SourceCache(dispatcher.py_func)
        _ = dispatcher._cache, cache._index_key, cache._load_overload, cache._cache_file._load_index
        dispatcher._cache = cache

    def compile_in_turn(signature: Any) -> Any:
        """Cache writes take no lock, so one process compiles a kernel while the others wait for its result."""
        with ExitStack() as stack:
            if cache is None or not cache.holds(signature, context):
                # Within the kernel's compilation, a user's function would inherit its ban on allocating.
                for stamp in re.findall(rf"{re.escape(OWN)}(\w+)", repr(signature)):
                    OWN_MAKERS[stamp]()
                control().on_compile(cache is not None)
                if cache is not None:
                    from filelock import FileLock, Timeout

                    path = os.path.join(cache.cache_path, f"{dispatcher.__module__}.{dispatcher.__name__}.lock")
                    try:
                        stack.enter_context(FileLock(path, 0 if control().compiles_only else LOCK_SECONDS))
                    except Timeout:
                        if control().compiles_only:
                            raise Stopped from None
                    except (OSError, NotImplementedError):
                        pass
            return load_or_compile(signature)

    dispatcher.compile = compile_in_turn
