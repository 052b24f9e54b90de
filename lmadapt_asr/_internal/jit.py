"""The decorator that compiles hot loops with Numba, once, to a cache on disk.

It goes through `lmadapt_asr._internal.numba_private`. Under a Numba whose private parts have
changed, it goes through ``numba.njit``: the results are the same, and some kernels are slower.
"""

from __future__ import annotations

import hashlib
import logging
import sys
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)

_OPTIONS = {"nogil": True, "error_model": "numpy"}
"""Threads run kernels side by side, and a division pays for no test of its divisor."""


def kernel(function: Function) -> Function:
    """Compile a loop that allocates no array: results go to arrays that the caller passes.

    Without allocation there is no reference counting, which otherwise costs two atomic
    operations for each array in each call from one kernel to another.
    """
    return _compile(function)


def inlined(function: Function) -> Function:
    """A kernel that is copied into its callers: for a step of the very hottest loops.

    A call passes every field of every array apart, which can cost more than the step itself.
    """
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: bool) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    return cast(Function, _compiler()(function, _OPTIONS | options))


@cache
def _compiler() -> Callable[[Any, Mapping[str, Any]], Any]:
    try:
        from lmadapt_asr._internal import numba_private

        numba_private.require_known_numba()
    except (ImportError, AttributeError, TypeError) as error:
        log.info(
            "Numba %s is not as expected (%s): some steps are slower.", numba.__version__, error
        )
        return _by_public_interface
    return numba_private.dispatcher


def _by_public_interface(function: Any, options: Mapping[str, Any]) -> Any:
    # Numba notices edits to a kernel's own file only, though its callees are compiled into it.
    # It names a cache after its function, so after an upgrade a new name keeps stale code out.
    function.__qualname__ += f"_{_digest_with_imports(function.__module__)[:8]}"
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # There is no folder that a cache could be written to.
        return numba.njit(**options)(function)


@cache
def _digest_with_imports(name: str) -> str:
    """Of the source of the module `name`, and of all whose kernels it has imported."""
    module = sys.modules[name]
    others = {each.__module__ for each in vars(module).values() if is_jitted(each)} - {name}
    source = Path(str(module.__file__)).read_bytes()
    imported = "".join(map(_digest_with_imports, sorted(others))).encode()
    return hashlib.sha1(source + imported, usedforsecurity=False).hexdigest()
