"""The one way kernels are compiled and spread over threads.

Kernels are serial and release the GIL; Python threads run slices of them. Unlike numba's own
threading layers this is safe inside widgets' threads, Dask workers and forked processes, and it
compiles in a fraction of the time.
"""

import itertools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from threading import current_thread
from typing import TypeVar, cast

import numba

from geonb.compiler import compiled

Function = TypeVar("Function", bound=Callable[..., object])
Result = TypeVar("Result")

# Everything in fastmath but the assumption that NaN and infinity never occur.
_VECTOR_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
_THREAD_NAME = "geonb-kernel"


def kernel(function: Function) -> Function:
    """Compile with IEEE arithmetic, cached on disk."""
    return cast(Function, compiled(function, False))


def fast_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered and fused, so that their loops vectorise."""
    return cast(Function, compiled(function, _VECTOR_MATH))


def thread_count() -> int:
    """Follows ``NUMBA_NUM_THREADS`` and ``numba.set_num_threads``."""
    return 1 if current_thread().name.startswith(_THREAD_NAME) else int(numba.get_num_threads())


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a pool's threads do not survive a fork.
    return ThreadPoolExecutor(threads, thread_name_prefix=_THREAD_NAME)


@contextmanager
def beside(work: Callable[[], Result], wanted: bool = True) -> Iterator[Callable[[], Result]]:
    """Gives a function for the result of ``work``, which starts at once if a thread is to spare."""
    if not wanted or thread_count() == 1:
        yield work
        return
    with ThreadPoolExecutor(1) as thread:
        yield thread.submit(work).result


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
