"""What the benchmarks share: side-by-side timing and one way to print a ratio."""

import math
import time
from collections.abc import Callable, Mapping


def best_times(works: Mapping[str, Callable[[], object]], rounds: int = 3) -> dict[str, float]:
    """The best wall time of each work, in seconds. They take turns, so that they share any load."""
    best = dict.fromkeys(works, math.inf)
    for _ in range(rounds):
        for name, work in works.items():
            start = time.perf_counter()
            work()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def print_ratio(work: str, ours: float, peer: str, theirs: float, target: float | None) -> None:
    """One row of the table in docs/performance.md."""
    ratio = theirs / ours
    verdict = "" if target is None else f"{target:g}× {'holds' if ratio >= target else 'MISSED'}"
    print(f"| {work} | {ours:.3g} s | {peer} | {theirs:.3g} s | {ratio:.0f}× | {verdict} |")
