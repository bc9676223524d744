"""Past each limit geonb refuses at once. Run as a script, this file makes the requests."""

import importlib
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import geonb
from geonb.limits import LIMITS

SPARE_MEMORY = 512 * 2**20  # bytes, beyond what the imports take
SPARE_SECONDS = 30  # of processor time, for all the requests
MODEL = geonb.Variogram(geonb.Spherical(sill=1, ranges=10))
SQUARE = [(0, 0), (1e4, 0), (1e4, 1e4), (0, 1e4)]


def saved(name, text):
    Path(name).write_text(text)
    return name


def deck(text):
    return geonb.read_grid(saved("model.grdecl", text))


def nested_includes():
    for level in range(LIMITS["levels of INCLUDE"] + 2):
        saved(f"{level}.inc", f"INCLUDE\n {level + 1}.inc /\n")
    geonb.read_grid("0.inc")


def branching_includes():
    """Twelve small files that would be read 10¹¹ times."""
    for level in range(12):
        saved(f"{level}.inc", f"INCLUDE\n {level + 1}.inc /\n" * 10 * (level < 11))
    geonb.read_grid("0.inc")


def huge_egrid():
    import resfo

    resfo.write("a.EGRID", [("GRIDHEAD", np.array([1, 2000, 2000, 2000], np.int32))])
    geonb.read_grid("a.EGRID")


def huge_ensemble():
    rock = {"k": geonb.Property(distribution=geonb.geostat.Lognormal(1, 1), variogram=MODEL)}
    grid = geonb.Grid.cartesian((400, 300), 1)
    geonb.simulate(geonb.Study(grid, properties=rock, realizations=9000))


def las(curves, rows):
    names = "".join(f"C{number}. :\n" for number in range(curves))
    geonb.read_table(saved("a.las", f"~V\nVERS. 2.0 :\n~C\n{names}~A\n" + "1\n" * rows))


def huge_log():
    os.truncate(saved("huge.las", "~V\n"), LIMITS["bytes"] + 1)  # sparse, so it takes no room
    geonb.read_table("huge.las")


def many_files():
    with mock.patch.object(Path, "glob", return_value=[Path("a.las")] * (LIMITS["files"] + 1)):
        return geonb.Wells("*.las").frame


def zip_bomb():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("a.shp", "")
        archive.getinfo("a.shp").file_size = 10**12
    geonb.Map("a.zip")(SQUARE)


def huge_geotiff():
    import rasterio

    place = rasterio.Affine(1, 0, 5, 0, -1, 5)
    options = {"transform": place, "dtype": "float32", "sparse_ok": True, "tiled": True}
    rasterio.open("a.tif", "w", "GTiff", 40_000, 40_000, 1, **options).close()
    geonb.Map("a.tif")(SQUARE)


def deep_interval():
    wells = geonb.Wells(saved("a.csv", "x,y,z,a,b,k\n0,0,0,0,1e12,1\n"), interval=["a", "b"])
    rock = {"k": geonb.Property(column="k")}
    geonb.Simulation(geonb.Study(geonb.Grid.cartesian((2, 2, 2), 1), rock, wells=wells))


def long_survey():
    survey = saved("a.csv", "md,inc,azi\n" + "1,0,0\n" * (LIMITS["data"] + 1))
    geonb.Wells(saved("b.csv", "x,y,z,md\n0,0,0,1\n"), surveys=survey).points(3)


def huge_table():
    with Path(saved("a.csv", "x\n" + "1\n" * 10**5)).open("r+b") as file:
        file.truncate(LIMITS["bytes in a table"] + 1)  # takes no room on disk
    geonb.read_table("a.csv")


def sheet_with(column, row):
    """A small workbook with one far cell."""
    import openpyxl

    book = openpyxl.Workbook()
    book.active["B7"] = 1
    book.save("near.xlsx")
    with zipfile.ZipFile("near.xlsx") as near, zipfile.ZipFile("far.xlsx", "w") as far:
        for name in near.namelist():
            text = near.read(name).decode().replace('<row r="7"', f'<row r="{row}"')
            far.writestr(name, text.replace('<c r="B7"', f'<c r="{column}{row}"'))
    geonb.read_table("far.xlsx")


def many(width):
    return np.broadcast_to(0.0, (LIMITS["data"] + 1, width))


DIS = "BEGIN DIMENSIONS\nNLAY 1000\nNROW 9000\nNCOL 9000\nEND DIMENSIONS\n"
STUDY = "[grid]\ncartesian = { shape = [9000, 9000, 9000], spacing = [1, 1, 1] }\n"
REQUESTS = {
    "cells: cartesian": lambda: geonb.Grid.cartesian((10**7, 10**7, 10**7), 1),
    "cells: voronoi": lambda: geonb.Grid.voronoi(SQUARE, 0.01),
    "cells: layers": lambda: geonb.Grid.triangular(SQUARE, 5e3, top=1, bottom=0, layers=10**9),
    "cells: GRDECL": lambda: deck("SPECGRID\n 2000 2000 2000 1 F /\nACTNUM\n 8000000000*1 /"),
    "cells: EGRID": huge_egrid,
    "cells: MODFLOW": lambda: geonb.read_grid(saved("model.dis", DIS)),
    "cells: study file": lambda: geonb.Study.load(saved("study.toml", STUDY)),
    "points: in cells": lambda: geonb.Grid.cartesian((10, 10), 1).sample_points(10**7),
    "voxels: upscale": lambda: geonb.upscale(np.broadcast_to(1.0, (1000,) * 3), (1, 1, 1)),
    "data: table": lambda: geonb.read_table(saved("a.csv", "x\n" + "1\n" * (LIMITS["data"] + 1))),
    "bytes in a table: text": huge_table,
    "columns: table": lambda: geonb.read_table(saved("a.csv", "1," * 10**5 + "1\n")),
    "rows in a sheet: far row": lambda: sheet_with("A", 10**9),
    "cells: far corner of a sheet": lambda: sheet_with("XFD", 10**5),
    "data: kriging": lambda: geonb.krige(MODEL, many(2), many(1)[:, 0], [[0, 0]]),
    "data: variogram": lambda: geonb.experimental_variogram(many(2), many(1)[:, 0], bins=[0, 1]),
    "values: ensemble": huge_ensemble,
    "repeats: array": lambda: deck("DIMENS\n 2 2 2 /\nPORO\n 999999999999*0.2 /"),
    "levels of INCLUDE: chain": nested_includes,
    "included files: tree": branching_includes,
    "zones: study": lambda: geonb.Study(
        geonb.Grid.cartesian((2, 2, 2), 1),
        {"k": geonb.Property()},
        zones={str(number): geonb.Zone(top=1) for number in range(LIMITS["zones"] + 1)},
    ),
    "observations: match": lambda: geonb.history_match(
        geonb.Study(geonb.Grid.cartesian((2, 2), 1), {"k": geonb.Property()}),
        len,
        saved("seen.csv", "value,error\n" + "1,1\n" * (LIMITS["observations"] + 1)),
    ),
    "files: pattern": many_files,
    "bytes: log": huge_log,
    "bytes: zipped shapefile": zip_bomb,
    "header lines: LAS": lambda: las(LIMITS["header lines"], 1),
    "log values: LAS": lambda: las(500, 100_001),
    "data: intervals": deep_interval,
    "data: survey": long_survey,
    "map values: IRAP": lambda: geonb.Map(saved("a.irap", "-996 " + "90000 " * 20))(SQUARE),
    "map values: ESRI": lambda: geonb.Map(saved("a.asc", "ncols 90000\nnrows 90000\n"))(SQUARE),
    "map values: GeoTIFF": huge_geotiff,
}
# Within the limits, but far more than the file's own dimensions allow.
CONTRADICTIONS = {
    "repeats that add up": lambda: deck("DIMENS\n 2 2 2 /\nZCORN\n" + "300000000*1 " * 99 + "/"),
    "repeats in a record": lambda: deck("DIMENS\n 300000000*2 /"),
    "a file that includes itself": lambda: deck("INCLUDE\n model.grdecl /"),
    "dimensions without cells": lambda: deck("SPECGRID\n 360 360 360 /"),
}


def answer_under_caps():
    import resource

    for library in ("pyogrio", "rasterio"):  # each maps much memory
        importlib.import_module(library)
    for name in geonb.__all__:
        getattr(geonb, name)
    geonb.Grid.triangular(SQUARE, 5e3, top=1, bottom=0)  # compiles before the caps are on
    memory = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    seconds = int(sum(resource.getrusage(resource.RUSAGE_SELF)[:2]))
    resource.setrlimit(resource.RLIMIT_AS, (memory + SPARE_MEMORY,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (seconds + SPARE_SECONDS,) * 2)
    answers = {}
    for name, request in (CONTRADICTIONS | REQUESTS | {"cap": lambda: np.ones(2**28)}).items():
        try:
            answers[name] = f"returned {type(request())}"
        except Exception as error:
            answers[name] = f"{type(error).__name__}: {error}"
    return answers


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("the cap on memory needs Linux")
    command, folder = [sys.executable, "-P", __file__], tmp_path_factory.mktemp("limits")
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_the_cap_on_memory_bites(answers):
    assert "MemoryError" in answers["cap"]


@pytest.mark.parametrize("name", REQUESTS)
def test_a_request_past_a_limit_is_refused_by_name(answers, name):
    kind = name.partition(":")[0]
    assert answers[name].startswith("InputError")
    assert f" {kind}, but the limit is {LIMITS[kind]:,}." in answers[name]


@pytest.mark.parametrize("name", CONTRADICTIONS)
def test_a_small_file_cannot_ask_for_much(answers, name):
    assert answers[name].startswith("InputError: model.grdecl")


def test_every_limit_is_tried_and_in_the_manual():
    assert {name.partition(":")[0] for name in REQUESTS} == LIMITS.keys()
    manual = (Path(__file__).parents[1] / "docs/limits.md").read_text().lower()
    for kind, count in LIMITS.items():
        assert f"| {kind.lower()} | {count:,} |" in manual


if __name__ == "__main__":
    print(json.dumps(answer_under_caps()))
