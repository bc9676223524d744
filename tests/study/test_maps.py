"""Maps and outlines: their readers, and the grids that are built from them."""

import sys
import zipfile

import numpy as np
import pytest
import shapely

import geonb
from geonb import GeonbWarning, InputError, Map, Study, read_table

VALUES = np.array([[1.5, 2.5, 3.5], [4.5, 5.5, np.nan]])  # the north first, on 10 by 10 cells
CENTRES = [(x, y) for y in (215, 205) for x in (105, 115, 125)]
ESRI = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -9999\n"
ESRI += "1.5 2.5 3.5\n4.5 5.5 -9999\n"
IRAP = "-996 2 10 10\n105 125 205 215\n3 0 105 205\n0 0 0 0 0 0 0\n4.5 5.5 9999900.0 1.5\n2.5 3.5\n"
MATRIX = "1.5,2.5,3.5\n4.5,5.5,\n"
ROCK = """
[properties.v]
distribution = { kind = "normal", mean = 0, std = 1 }
variogram = [{ kind = "spherical", sill = 1, ranges = 900 }]
"""


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="map.dat"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return saved


@pytest.fixture
def load(saved, shared):
    return lambda text: Study.load(saved(text.replace("DATA", (shared / "data").as_posix()) + ROCK))


def geotiff(path, system="EPSG:32631", corner=(100, 220)):
    import rasterio

    transform = rasterio.Affine(10, 0, corner[0], 0, -10, corner[1])
    with rasterio.open(path, "w", "GTiff", 3, 2, 1, system, transform, "int16", -1) as image:
        image.write(np.nan_to_num(2 * VALUES, nan=-1).astype("int16"), 1)
        image.scales = [0.5]
    return path


def geopackage(path, shapes, layer="a", system="EPSG:32631"):
    from pyogrio import raw

    raw.write(
        path, shapely.to_wkb(shapes), [], [], layer=layer, geometry_type="Unknown", crs=system
    )
    return path


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text,
        lambda text: text.replace("\n", "\r\n").upper(),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: text.replace(" ", "\t").replace(",", "\t").encode("utf-8-sig"),
        lambda text: text.replace(",", ";").replace(".", ",").rstrip("\n"),
        lambda text: text.replace("corner 100", "center 105").replace(",\n", ",NaN\n"),
    ],
)
@pytest.mark.parametrize("text", [ESRI, IRAP, MATRIX], ids=["ESRI", "IRAP", "matrix"])
def test_each_kind_of_text_gives_the_same_map_however_it_was_saved(saved, text, change):
    place = {"origin": (100, 200), "spacing": 10} if text is MATRIX else {}
    np.testing.assert_array_equal(Map(saved(change(text)), **place)(CENTRES), VALUES.ravel())


def test_a_spreadsheets_error_is_a_gap_in_a_matrix_and_no_remark(saved):
    found = Map(saved("# porosity\n#DIV/0!,2\n#N/A,4\n"), origin=(0, 0), spacing=1)
    np.testing.assert_array_equal(found.content.values, [[np.nan, 4], [np.nan, 2]])


def test_a_geotiff_has_its_place_scale_and_gaps(tmp_path):
    np.testing.assert_array_equal(Map(geotiff(tmp_path / "a.tif"))(CENTRES), VALUES.ravel())


def test_a_map_is_bilinear_and_ends_with_its_cells():
    x, y = np.meshgrid(np.arange(4) + 0.5, np.arange(3)[::-1] + 0.5)
    points = np.random.default_rng(0).uniform(0.5, 2.5, (50, 2))
    found = Map(1 + x * y - 2 * y, origin=(0, 0), spacing=1, depth=True)
    assert -found(points) == pytest.approx(1 + points.prod(axis=1) - 2 * points[:, 1])
    assert np.isnan(found([(0, 0), (4, 3), (4.01, 1), (1, -0.01)])).tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("file", "shape", "defined", "mean", "value"),
    [
        ("derived_topreek.gri", (226, 277), 44711, 1698.644, 1600.401),
        ("derived_basereek.gri", (226, 277), 44711, 1742.353, 1645.423),
        ("derived_topreek_ascii.irap", (113, 139), 11175, 1698.674, 1600.367),
    ],
)
def test_reeks_rotated_surfaces(shared, file, shape, defined, mean, value):
    surface = Map(shared / "data/reek-wells" / file)
    values = surface.content.values
    assert (values.shape, np.isfinite(values).sum()) == (shape, defined)
    assert [np.nanmean(values), *surface([(462698, 5934228)])] == pytest.approx(
        [mean, value], abs=1e-3
    )


def test_the_seismic_maps_meet_their_wells(shared):
    stem = str(shared / "data/geodatasets-seismic/spatial_nonlinear_MV_facies_v13")
    wells = read_table(f"{stem}.csv")
    porosity, impedance = (
        Map(f"{stem}_truth_{each}.csv", origin=(0, 0), spacing=10) for each in ("por", "AI")
    )
    assert (len(wells), wells.Por.mean()) == (720, pytest.approx(13.1545, abs=1e-4))
    means = [each.content.values.mean() for each in (porosity, impedance)]
    assert means == pytest.approx([11.3634, 4393.97], rel=1e-5)
    centres = np.floor(wells[["X", "Y"]] / 10) * 10 + 5
    assert np.corrcoef(porosity(centres), wells.Por)[0, 1] > 0.99


@pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
def test_wood_rivers_zipped_shapefiles(shared):
    folder = shared / "data/wood-river"
    alluvium, clay = (Map(folder / f"{name}.extent.zip") for name in ("alluvium", "clay"))
    assert [shapely.get_num_geometries(each.content.shape) for each in (alluvium, clay)] == [1, 2]
    heads = geonb.Wells(
        folder / "obs.wells.head.csv", name="PESTNAME", collars=folder / "obs.wells.zip"
    )
    assert (len(heads.collars.frame), len(heads.frame)) == (776, 3477)
    assert heads.frame.Head_m.mean() == pytest.approx(1577.2213, abs=1e-4)
    assert len(np.unique(heads.names())) == 776
    assert alluvium(heads.points(2)).mean() > 0.9


def test_a_voronoi_grid_fills_wood_rivers_outline(load):
    study = load(
        'maps.valley.file = "DATA/wood-river/alluvium.extent.zip"\n'
        'grid.voronoi = { cell_size = 600, boundary = "valley" }'
    )
    assert study.grid.volumes.sum() == pytest.approx(
        study.maps["valley"].content.shape.area, rel=1e-6
    )


REEK = """
maps.top = { file = "DATA/reek-wells/derived_topreek.gri", depth = true }
maps.base = { file = "DATA/reek-wells/derived_basereek.gri", depth = true }
[grid.voronoi]
cell_size = 300
layers = 2
top = "top"
bottom = "base"
"""


def test_a_voronoi_grid_lies_between_reeks_surfaces(load):
    grid = load(REEK).grid
    assert grid.volumes.sum() == pytest.approx(44711 * 40**2 * (1742.353 - 1698.644), rel=0.04)
    heights = [(462698, 5934228, -depth) for depth in (1590, 1610, 1635, 1655)]
    assert (grid.locate(heights) >= 0).tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (REEK.replace(", depth = true", ""), "top lies below the bottom.*`depth = true`"),
        (REEK.replace('= "base"', '= "bass"'), "no map 'bass'. Did you mean 'base'"),
        (
            REEK + "boundary = [[462000, 5934000], [472000, 5934000], [462000, 5935000]]",
            r"maps.base: derived_basereek.gri does not cover \d+ of \d+ corners",
        ),
    ],
)
def test_surfaces_that_cannot_serve_are_refused(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_an_outline_is_a_chosen_layer_of_polygons_or_closed_lines(tmp_path):
    path = geopackage(tmp_path / "a.gpkg", [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 3, 1)])
    geopackage(path, [shapely.box(0, 0, 2, 2).exterior], "ring")
    geopackage(path, [shapely.Point(0, 0)], "wells")
    assert [Map(path, layer=each).content.shape.area for each in ("a", "ring")] == [3, 4]
    assert read_table(path, sheet="wells").to_numpy().tolist() == [[0, 0]]
    for layer, message in ((None, "the layers 'a', 'ring', 'wells'"), ("wells", "no polygon")):
        with pytest.raises(InputError, match=message):
            Map(path, layer=layer)([(0, 0)])


def test_a_shapefile_may_be_zipped_in_a_folder_and_in_capitals(shared, tmp_path):
    original = shared / "data/wood-river/clay.extent.zip"
    with zipfile.ZipFile(original) as old, zipfile.ZipFile(tmp_path / "a.zip", "w") as new:
        for name in old.namelist():
            new.writestr(f"gis/{name.upper()}", old.read(name))
            new.writestr(f"__MACOSX/gis/._{name}", "")
    assert Map(tmp_path / "a.zip").content.shape.equals(Map(original).content.shape)


def test_systems_are_compared_by_what_they_mean(tmp_path, saved):
    from rasterio.crs import CRS

    def simulation(system):
        first = Map(geotiff(tmp_path / "a.tif", system, (500_100, 6_000_000)))
        saved(CRS.from_epsg(32631).to_wkt(version="WKT1_ESRI"), "b.prj")
        maps = {"a": first, "b": Map(saved(ESRI, "b.asc"))}
        rock = Study.load(saved("grid.cartesian = { shape = [2, 2], spacing = 9 }" + ROCK))
        grid = geonb.Grid.cartesian((2, 2), 9, (500_100, 6_000_000))
        return geonb.Simulation(Study(grid, rock.properties, maps=maps))

    assert not simulation("EPSG:32631").warnings
    with pytest.raises(InputError, match=r"a.tif.*zone 32N, but maps.b \(b.asc\).*31N"):
        simulation("EPSG:32632")
    with pytest.raises(InputError, match=r"a.tif.*in degrees"):
        simulation("EPSG:4326")


def test_a_store_and_a_saved_study_keep_their_maps(saved, tmp_path):
    rock = Study.load(saved("grid.cartesian = { shape = [2, 2], spacing = 9 }" + ROCK))
    maps = {"a": Map(saved(ESRI), depth=True), "b": Map(shapely.box(100, 210, 120, 220))}
    Study(rock.grid, rock.properties, maps=maps, realizations=1).save(tmp_path / "s.toml")
    geonb.simulate(Study.load(tmp_path / "s.toml"), tmp_path / "e.zarr")
    for file in tmp_path.glob("*map*"):
        file.unlink()
    kept = geonb.open_run(tmp_path / "e.zarr").study.maps
    np.testing.assert_array_equal(kept["a"](CENTRES), -VALUES.ravel())
    assert kept["b"](CENTRES).tolist() == [1, 1, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATRIX, "does not say where it lies"),
        (MATRIX + ",,\n", "last row or the first column of the matrix is empty"),
        (",0,1,2,3\n0,5,7,6,9\n", "only numbers the columns"),
        ("1 2\n3\n", "row 2 of the matrix has 1 values"),
        ("x,y,z\n1,2,3\n", "'x' is not a number"),
        (ESRI[:-7], "promises 3 by 2 values, but there are 5"),
        (ESRI.replace("NODATA_value -9999\n", ""), "1 values are -9999.*`missing`"),
        (ESRI.replace("cellsize 10", "cellsize 0"), "no usable corner and spacing"),
        (b"\0\0\0\x20\xff\xff\xfc\x1c", "ends within its header"),
        (b"II*\0junk", "GeoTIFF cannot be read"),
        (b"\0\0\x27\x0ajunk", "cannot be read"),
    ],
)
def test_a_bad_map_is_refused_with_its_file_and_cause(saved, text, message):
    with pytest.raises(InputError, match=f"map.dat: .*{message}"):
        Map(saved(text))(CENTRES)


def test_without_the_extra_the_message_says_how_to_get_it(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"geonb\[gis\]"):
        Map(saved(b"II*\0junk"))(CENTRES)


def test_an_outline_in_parts_says_which_the_grid_fills(load):
    with pytest.warns(GeonbWarning, match="2 separate parts.*only the largest"):
        load(
            'maps.a.file = "DATA/wood-river/clay.extent.zip"\n'
            'grid.voronoi = { cell_size = 900, boundary = "a" }'
        )
