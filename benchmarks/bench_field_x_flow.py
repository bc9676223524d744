"""The Field X stand-in with ``average = "flow"``: its peak memory, and how its time grows.

It compares a number of prisms with a tenth of it. The default is small; the full size, which
takes a quarter of an hour or more, is ``python benchmarks/bench_field_x_flow.py 2000000``.
"""

import sys
import warnings
from tempfile import TemporaryDirectory

from bench_field_x import HEADING, run

import geonb

warnings.simplefilter("ignore", geonb.GeonbWarning)
prisms = int(sys.argv[1]) if len(sys.argv) > 1 else 50_000
print(HEADING)
with TemporaryDirectory() as folder:
    (fewer, _), (more, peak) = (
        run(folder, n, prisms // 16, "flow") for n in (prisms // 10, prisms)
    )
print(f"Under 4 GB: {'holds' if peak < 4e9 else 'MISSED'}")
print(
    f"Ten times the cells: {more / fewer:.1f}×; 12× {'holds' if more <= 12 * fewer else 'MISSED'}"
)
