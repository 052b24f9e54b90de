# mypy: disable-error-code="attr-defined, call-overload, has-type, no-untyped-call"
"""All that kernels take from Numba's private parts. `lmadapt_asr._internal.jit` can do without it.

====================================  ============================================================
The private part                      What it buys
====================================  ============================================================
The option ``_nrt=False``             No reference counts on arrays that kernels pass on
``CPUDispatcher.compile``             A lock around compiling, so that one job of many does it
``CPUDispatcher._numba_type_``        Kernels call a copy of each other that has no wrapper for
                                      Python, and is not compiled again for constant arguments
``CPUDispatcher._cache``              The cache is opened at the first call, not at each import
``global_compiler_lock``              Numba's lock between threads. It is taken before ours between
                                      processes, always in that order, so neither waits for ever
``FunctionCache._index_key``          An edit to a callee, or bounds checks, make a new entry
``FunctionCache.load_overload``       Loading without importing the compiler. It is made of
                                      ``_load_overload`` and ``_guard_against_spurious_io_errors``
``FunctionCache.save_overload``       Nor need loading start Numba's allocator, which takes 20 MB:
                                      code that links to it is not kept
``config.CACHE_DIR``                  A cache where neither the package nor the home is writable
====================================  ============================================================
"""

from __future__ import annotations

import hashlib
import inspect
import logging
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from numba.core import config, types
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import CPUDispatcher

log = logging.getLogger(__name__)

_OPTIONS = {"nopython": True, "_nrt": False, "no_cfunc_wrapper": True}


def require_known_numba() -> None:
    """Raise AttributeError or TypeError unless each private part is as this module expects."""
    calls: list[tuple[Any, list[str]]] = [
        (CPUDispatcher.compile, ["self", "sig"]),
        (FunctionCache.__init__, ["self", "py_func"]),
        (FunctionCache._index_key, ["self", "sig", "codegen"]),
        (FunctionCache.load_overload, ["self", "sig", "target_context"]),
        (FunctionCache._load_overload, ["self", "sig", "target_context"]),
        (FunctionCache._guard_against_spurious_io_errors, ["self"]),
        (FunctionCache.save_overload, ["self", "sig", "data"]),
    ]
    for function, parameters in calls:
        if list(inspect.signature(function).parameters) != parameters:
            raise TypeError(f"{function.__qualname__} takes other arguments")
    attributes = [
        (CPUTargetOptions, "_nrt"),
        (dispatcher(lambda: None, {}), "_cache"),
        (CPUDispatcher, "_numba_type_"),
        (FunctionCache, "cache_path"),
        (config, "CACHE_DIR"),
        (config, "BOUNDSCHECK"),
    ]
    for owner, name in attributes:
        getattr(owner, name)


def dispatcher(function: Callable[..., Any], options: Mapping[str, object]) -> Any:
    """As ``numba.njit(function, cache=True, **options)``, with the gains above."""
    return _Kernel(function, targetoptions={**_OPTIONS, **options})


class _Kernel(CPUDispatcher):
    @property
    def _numba_type_(self) -> Any:
        return self._as_callee._numba_type_

    @cached_property
    def _as_callee(self) -> Any:
        """For other kernels to call. The wrapper for Python takes longer to compile than it."""
        options = {**self.targetoptions, "no_cpython_wrapper": True}
        return _Callee(self.py_func, targetoptions=options)

    def compile(self, sig: Any) -> Any:
        with global_compiler_lock:
            if not isinstance(self._cache, _Cache):
                self._cache = _open_cache(self.py_func)
            with _one_process_at_a_time(Path(self._cache.cache_path), self.py_func):
                return super().compile(sig)


class _Callee(CPUDispatcher):
    def compile(self, sig: Any) -> Any:
        # A counter that starts at 0 is first taken for that constant, which would compile twice.
        return super().compile(tuple(map(types.unliteral, sig)))


class _Cache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._kernel_function = function

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # Numba notices edits to a kernel's own file only, though its callees are compiled into it.
        digests = map(_digest, sorted(set(_source_files(self._kernel_function))))
        return (*super()._index_key(sig, codegen), bool(config.BOUNDSCHECK), *digests)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import its whole compiler, which is half the time of a small job.
        loaded = None
        try:
            with self._guard_against_spurious_io_errors():
                loaded = self._load_overload(sig, target_context)
        except Exception:  # Unpickling fails in any way on damage, or on a type that was renamed.
            self.flush()
        if loaded is None:
            _announce()
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        if "NRT_" not in data.library.get_llvm_str():
            super().save_overload(sig, data)


def _open_cache(function: Any) -> _Cache:
    """Beside the source; or else in the user's cache folder; or else in a temporary one."""
    try:
        return _Cache(function)
    except RuntimeError:
        config.CACHE_DIR = str(_private_temporary_folder())
        return _Cache(function)


def _private_temporary_folder() -> Path:
    """Others must not be able to write to it, as what is in a cache gets executed."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"lmadapt-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return Path(tempfile.mkdtemp(prefix="lmadapt-kernels-"))


@contextmanager
def _one_process_at_a_time(folder: Path, function: Any) -> Iterator[None]:
    """Of many jobs that start together, one compiles and the others wait for its result."""
    with (folder / f"{function.__module__}.{function.__name__}.lock").open("a") as file:
        try:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        except (ImportError, OSError):  # Without locks, the work is only done twice.
            pass
        yield


@cache
def _announce() -> None:
    log.info("Compiling for this machine. This takes some seconds, and happens only once.")


def _source_files(function: Any) -> Iterator[str]:
    yield inspect.getfile(function)
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, _Kernel) and callee.py_func is not function:
            yield from _source_files(callee.py_func)


@cache
def _digest(path: str) -> str:
    return hashlib.sha1(Path(path).read_bytes(), usedforsecurity=False).hexdigest()
