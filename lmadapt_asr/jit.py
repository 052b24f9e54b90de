"""The decorator that compiles hot loops with Numba, once, to a cache on disk."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import config
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a loop that allocates no array: results go to arrays that the caller passes.

    Without allocation there is no reference counting, which otherwise costs two atomic
    operations for each array in each call from one kernel to another.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", _nrt=False)(function)
    if isinstance(compiled, Dispatcher):
        compiled._cache = _CalleeAwareCache(function)
    return cast(Function, compiled)


class _CalleeAwareCache(FunctionCache):
    """Numba notices edits to a kernel's own file only, though its callees are compiled into it."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        files = sorted(set(_source_files(self._py_func)))
        bounds_checked = bool(getattr(config, "BOUNDSCHECK", False))
        return (*super()._index_key(sig, codegen), bounds_checked, *map(_digest, files))


def _source_files(function: Any) -> Iterator[str]:
    yield inspect.getfile(function)
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, Dispatcher) and callee.py_func is not function:
            yield from _source_files(callee.py_func)


@cache
def _digest(path: str) -> str:
    return hashlib.sha1(Path(path).read_bytes(), usedforsecurity=False).hexdigest()
