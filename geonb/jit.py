"""The one way kernels are compiled and spread over threads.

Kernels are serial and release the GIL; Python threads run slices of them. Unlike numba's own
threading layers this is safe inside widgets' threads, Dask workers and forked processes, and it
compiles in a fraction of the time.
"""

import contextlib
import gc
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from threading import current_thread
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# Everything in fastmath but the assumption that NaN and infinity never occur.
_VECTOR_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
_THREAD_NAME = "geonb-kernel"


def kernel(function: Function) -> Function:
    """Compile with IEEE arithmetic, cached on disk."""
    return _compiled(function, False)


def fast_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered and fused, so that their loops vectorise."""
    return _compiled(function, _VECTOR_MATH)


def _separate_helpers() -> dict[str, type]:
    """The option that gives each kind of kernel its own copy of numba's helpers, as for ``x**2``.

    Numba compiles each once a process, with the arithmetic of whichever function needs it first. A
    kernel's last digits would then depend on what had run before, and differ between processes.
    There is no public way, so that is what happens under a numba that lacks these private names.
    """
    try:
        from numba.core.compiler import Compiler
    except ImportError:
        return {}
    helpers: dict[bool, dict[object, object]] = {False: {}, True: {}}

    class SeparateHelpers(Compiler):  # type: ignore[misc]  # numba has no types
        def __init__(self, *arguments: object, **keywords: object) -> None:
            super().__init__(*arguments, **keywords)
            with contextlib.suppress(AttributeError):
                context = self.state.targetctx
                context.cached_internal_func = helpers[bool(context.fastmath)]

        def compile_extra(self, function: object) -> object:
            # Compiling makes so many objects that looking for garbage takes a sixth of its time.
            collecting = gc.isenabled()
            gc.disable()
            try:
                return super().compile_extra(function)
            finally:
                if collecting:
                    gc.enable()

    return {"pipeline_class": SeparateHelpers}


_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **_separate_helpers()}


def _compiled(function: Function, fastmath: bool | set[str]) -> Function:
    # With neither the package nor the user's cache folder writable, each process compiles anew.
    with contextlib.suppress(RuntimeError):
        return cast(Function, numba.njit(cache=True, fastmath=fastmath, **_OPTIONS)(function))
    return cast(Function, numba.njit(fastmath=fastmath, **_OPTIONS)(function))


def thread_count() -> int:
    """Follows ``NUMBA_NUM_THREADS`` and ``numba.set_num_threads``."""
    return 1 if current_thread().name.startswith(_THREAD_NAME) else int(numba.get_num_threads())


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a pool's threads do not survive a fork.
    return ThreadPoolExecutor(threads, thread_name_prefix=_THREAD_NAME)


def in_slices(work: Callable[[int, int], object], count: int, grain: int = 1) -> None:
    """Call ``work(start, stop)`` on slices that cover ``range(count)``, over the threads.

    Slices start at multiples of ``grain``, which should be worth about 0.2 ms or more. A call from
    inside another slice runs in that slice's thread.
    """
    grains = -(-count // grain)
    threads = thread_count()
    if threads == 1 or grains <= 1:
        if count:
            work(0, count)
        return
    # Slices shrink toward the end, so that the threads finish together.
    edges, left = [0], grains
    while left:
        left -= min(max(left // (3 * threads), grains // (24 * threads), 1), left)
        edges.append(min(count, grain * (grains - left)))
    pool = _pool(threads, os.getpid())
    for future in [pool.submit(work, *ends) for ends in itertools.pairwise(edges)]:
        future.result()
