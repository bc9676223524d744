import base64
import json
import zlib
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from geonb import Grid, InputError
from geonb.grids import summaries
from geonb_widgets.grid_inspector import Cut, GridInspector
from geonb_widgets.scene import painter


def unpack(text):
    head, _, body = zlib.decompress(base64.b64decode(text)).partition(b"\0")

    def restore(item):
        if "$array" not in item:
            return item
        start, count, whole = item["$array"]
        words = np.frombuffer(body, np.uint8, 4 * count, start).reshape(4, -1).T.copy()
        words = words.view("<u4").ravel()
        if not whole:
            return words.view("<f4")
        return np.cumsum((words >> 1).astype(int) ^ -(words & 1).astype(int))

    return json.loads(head, object_hook=restore)


def scene_of(inspector):
    return inspector.__panel__().select(lambda part: hasattr(part, "paints"))[0]


def change(inspector, **changes):
    inspector.value = replace(inspector.value, **changes)


@pytest.fixture
def values():
    return np.exp(np.random.default_rng(0).normal(2, 1.5, (6, 120)))


@pytest.fixture
def inspector(values):
    grid = Grid.cartesian((6, 5, 4), (10, 20, 2), (5e5, 6e6, -900))
    return GridInspector(grid, {"k": values, "signed": np.log(values) - 2}, {"<b>": (5e5, 6e6)})


def test_the_page_gets_each_visible_cell_with_its_own_value(inspector, values):
    scene = scene_of(inspector)
    change(inspector, realization=4, cut=Cut(layers=(1, 1)))
    cells, paint = unpack(scene.surface)["cells"], unpack(scene.paints)["paints"][0]
    assert cells.tolist() == list(range(30, 60))
    np.testing.assert_allclose(paint["values"], values[4, 30:60], rtol=2e-5)
    assert paint["log"]


def test_a_cut_by_value_follows_the_statistic(inspector, values):
    change(inspector, statistic="P90", cut=Cut(values=(30, np.inf)))
    assert (inspector.shown == (np.quantile(values, 0.9, axis=0) >= 30)).all()


def test_a_card_has_the_cell_s_size_and_all_its_members(inspector, values):
    scene = scene_of(inspector)
    change(inspector, cell=37)
    facts = unpack(scene.facts)
    rows = {row["label"]: np.ravel(row["columns"]).tolist() for row in facts["rows"]}
    assert (rows["Volume (m³)"], rows["Equivalent box (m)"]) == ([400], [10, 20, 2])
    np.testing.assert_allclose(facts["spreads"][0]["members"], values[:, 37], rtol=2e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"variable": "sined"}, "Did you mean 'signed'"),
        ({"variable": "signed", "log": True}, "no logarithm"),
        ({"variable": "cell volume", "statistic": "mean"}, "no statistics"),
        ({"realization": 6}, "from 0 to 5"),
        ({"cell": 120}, "from 0 to 119"),
        ({"cut": (0, 1)}, "must be a Cut"),
        ({"exaggeration": 0}, "positive"),
    ],
)
def test_a_bad_value_is_explained_and_the_last_good_one_stays(inspector, changes, words):
    scene = scene_of(inspector)
    change(inspector, realization=2)
    good, paints = inspector.value, scene.paints
    change(inspector, **changes)
    assert words in inspector.message
    assert (inspector.value, scene.paints) == (good, paints)


def test_an_ensemble_of_another_grid_is_refused():
    with pytest.raises(InputError, match="grid's 4 cells"):
        GridInspector(Grid.cartesian((2, 2), 1), {"k": np.ones((3, 5))})


@pytest.mark.parametrize("report", ["0", "1"])
@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (3, 2, 2)])
def test_a_bare_grid_with_gaps_and_unknown_values_is_drawn(shape, report, monkeypatch):
    monkeypatch.setenv("GEONB_REPORT", report)
    full = Grid.cartesian(shape, 5)
    active = np.arange(full.n_cells) != 1
    grid = Grid.from_geometry(full.geometry, active, {"unknown": np.full(full.n_cells, np.nan)})
    cells = unpack(scene_of(GridInspector(grid)).surface)["cells"]
    assert cells.tolist() == np.flatnonzero(active).tolist()


def test_a_store_is_never_read_whole(tmp_path, monkeypatch):
    grid, values = Grid.cartesian((20, 20, 5), 10), np.random.default_rng(0).random((12, 2000))
    xr.Dataset({"k": (("realization", "cell"), values)}).to_zarr(tmp_path / "s", zarr_format=2)
    reads, read = [], xr.backends.zarr.ZarrArrayWrapper.__getitem__

    def counted(self, key):
        reads.append((part := read(self, key)).size)
        return part

    monkeypatch.setattr(xr.backends.zarr.ZarrArrayWrapper, "__getitem__", counted)
    monkeypatch.setattr(summaries, "_PIECE", 2000)
    inspector = GridInspector(grid, xr.open_zarr(tmp_path / "s", chunks=None))
    change(inspector, statistic="P50", cell=7)
    monkeypatch.setenv("GEONB_REPORT", "1")
    scene_of(inspector)
    np.testing.assert_allclose(inspector.cell_values, np.median(values, axis=0))
    assert 0 < max(reads) <= 2000


def test_a_report_stays_within_its_bytes_however_many_cells_and_properties(monkeypatch):
    monkeypatch.setenv("GEONB_REPORT", "1")
    monkeypatch.setattr(painter, "REPORT_BYTES", 300_000)
    grid, rng = Grid.cartesian((100, 100, 3), 10), np.random.default_rng(0)
    ensemble = {f"p{k}": np.exp(9 * rng.normal(size=(3, grid.n_cells))) for k in range(6)}
    scene = scene_of(GridInspector(grid, ensemble))
    assert 100_000 < len(scene.surface + scene.paints + scene.facts) <= 300_000
    cells = unpack(scene.surface)["cells"]
    paints = {each["label"]: each["values"] for each in unpack(scene.paints)["paints"]}
    np.testing.assert_allclose(paints["p4, mean"], ensemble["p4"].mean(axis=0)[cells], rtol=2e-5)


@pytest.mark.parametrize("azimuth", [0, 30, 135, 250])
@pytest.mark.parametrize("kind", ["boxes", "polygons", "polyhedra"])
def test_a_section_at_any_azimuth_has_the_cells_along_its_line(kind, azimuth):
    ring = [(0, 0), (90, 0), (90, 70), (0, 70)]
    grid = Grid.cartesian((9, 7, 2), 10, (5e5, 6e6, 0))
    grid = Grid.voronoi(ring, 12, top=9, bottom=0, layers=2) if kind != "boxes" else grid
    grid = Grid.from_pyvista(grid.to_pyvista()) if kind == "polyhedra" else grid
    sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    along, right = np.array([sine, cosine]), np.array([cosine, -sine])
    line = grid.bounds[:, :2].mean(axis=0) + 8 * right + np.arange(-70, 70, 0.01)[:, None] * along
    heights = np.unique(grid.centers[:, 2].round(6))
    passed = {cell for z in heights for cell in grid.locate(np.insert(line, 2, z, axis=1))} - {-1}
    inspector = GridInspector(grid)
    scene_of(inspector)
    change(inspector, cut=Cut(across=(8, 8), azimuth=azimuth))
    assert set(np.flatnonzero(inspector.shown)) == passed
    inspector._cuts.sliders["across"].param.trigger("value")  # the controls state the same cut
    assert set(np.flatnonzero(inspector.shown)) == passed
