"""Reading GRDECL and EGRID."""

import contextlib
import sys
import warnings

import numpy as np
import pytest
import resfo
from hypothesis import given, settings
from hypothesis import strategies as st

from geonb import upscale
from geonb.errors import GeonbWarning, InputError
from geonb.io import read_grid

BLOCKS = """\
DIMENS
 3 2 2 /
DX
 10 20 30 10 20 30 /
DY
 3*5 3*15 3*5 3*15 /
DZ
 6*2 6*4 /
TOPS
 2*1000 1010 2*1000 1010 /
PORO
 12*0.25 /
"""
PILLARS = """\
-- Two cells, and a fault between them. It's 3 m / 10 ft.
SPECGRID
 2 1 1 1 F /
COORD
 0 0 0  0 0 0     10 0 100  12 0 110   30 0 5  99 99 5
 0 4 0  0 4 200   10 4 100  12 4 110   30 4 0  30 4 1 /
ZCORN
 2*100 2*103 2*100 2*103  -- tops
 2*110 2*113 2*110 2*113 / bottoms
ACTNUM
 2*1 /
PERMX
 1.5D2 .5e-1 /
"""
MAPAXES = "MAPAXES\n 900 2000 1000 2000 1000 2050 /\n"  # x points north, and y west


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, name="model.grdecl", encoding="utf-8", others=()):
        for other, content in {name: text, **dict(others)}.items():
            (tmp_path / other).parent.mkdir(exist_ok=True, parents=True)
            (tmp_path / other).write_bytes(content.encode(encoding))
        return read_grid(tmp_path / name)

    return write_and_read


def egrid_records():
    pillars = PILLARS.split("COORD")[1].split("/")[0]
    depths = np.array([100, 100, 103, 103] * 2, np.float32)
    return [
        ("FILEHEAD", np.zeros(100, np.int32)),
        ("MAPAXES ", np.array(MAPAXES.split()[1:7], np.float32)),
        ("GRIDUNIT", np.array([b"FEET    ", b"        "])),
        ("GRIDHEAD", np.array([1, 2, 1, 1] + [0] * 96, np.int32)),
        ("COORD   ", np.array(pillars.split(), np.float32)),
        ("ZCORN   ", np.append(depths, depths + 10)),
        ("ACTNUM  ", np.array([1, 0], np.int32)),
        ("ENDGRID ", np.empty(0, np.int32)),
    ]


def test_sloping_and_zero_length_pillars(read):
    grid = read(PILLARS)
    np.testing.assert_allclose(grid.volumes, [11 * 4 * 10, 18.4 * 4 * 10])
    np.testing.assert_allclose(grid.bounds, [[0, 0, -113], [30, 4, -100]])
    assert grid.cell_data["PERMX"].tolist() == [150, 0.05]


@pytest.mark.parametrize(
    "text",
    [
        BLOCKS,
        "DIMENS 3 2 2 /\nDXV\n10 20 30/\nDYV\n5, 15/\nDZV\n2 4/\n" + BLOCKS[BLOCKS.find("TOPS") :],
    ],
)
def test_blocks_keep_the_files_order_with_z_up(read, text):
    grid = read(text)
    centers = [[5, 2.5, -1001], [45, 2.5, -1011], [20, 12.5, -1001], [45, 12.5, -1014]]
    np.testing.assert_allclose(grid.centers[[0, 2, 4, 11]], centers)
    assert grid.layer.tolist() == [1] * 6 + [0] * 6
    assert list(grid.cell_data) == ["PORO"]


def test_depths_at_the_pillars(read):
    grid = read("DIMENS\n1 1 2/\nDXV\n10/\nDYV\n10/\nDZV\n2 4/\nDEPTHZ\n0 2 4 6/")
    np.testing.assert_allclose(grid.centers[:, 2], [-4, -7])


@pytest.mark.parametrize(
    ("change", "name", "encoding"),
    [
        (str.lower, "a.txt", "utf-8-sig"),
        (lambda text: text.replace("\n", "\r\n"), "a.txt", "utf-16"),
        (lambda text: text.replace("\n", "\r").replace(" ", "\t"), "a", "ascii"),
        (
            lambda text: "End of March's field model\n\nNOECHO\nGRID ====\n" + text,
            "A.DATA",
            "ascii",
        ),
        (lambda text: text.replace("PERMX\n", "PERMX  -- Generated : Petrel\n"), "a.inc", "ascii"),
        (lambda text: "FAULTS\nEND 1 1 1 1 1 1 X /\n/\nRPTGRID\nPORO /\n" + text, "a.inc", "ascii"),
        (
            lambda text: text + "PINCH\n0.1 GAP /\nSKIP\nPORO\n9 /\nENDSKIP\nEND\nDX",
            "a.inc",
            "ascii",
        ),
    ],
)
def test_a_file_as_people_save_it(read, change, name, encoding):
    with warnings.catch_warnings(action="error"):
        found, expected = read(change(PILLARS), name, encoding), read(PILLARS)
    np.testing.assert_equal(found.to_arrays(), expected.to_arrays())


@pytest.mark.parametrize(
    ("start", "center", "unit"),
    [
        (MAPAXES, [997.5, 2005, -1001], "unknown"),
        (MAPAXES + "GRIDUNIT\n'METRES  ' 'MAP     ' /\n", [5, 2.5, -1001], "meters"),
        ("MAPAXES\n0 -1 0 0 1 0 /\nGRIDUNIT\nFEET /\n", [5, -2.5, -1001], "feet"),
        ("RUNSPEC\nTITLE\nLAB\nFIELD\nGRID\n", [5, 2.5, -1001], "feet"),
    ],
)
def test_map_axes_and_units(read, start, center, unit):
    grid = read(start + BLOCKS)
    np.testing.assert_allclose([*grid.centers[0], grid.volumes[0]], [*center, 100])
    assert grid.source["length_units"] == unit


def test_a_grid_in_feet_on_a_map_in_metres_is_converted(read):
    with pytest.warns(GeonbWarning, match="now in meters"):
        grid = read(f"MAPUNITS\nMETRES /\n{MAPAXES}GRIDUNIT\nFEET /\n{BLOCKS}")
    np.testing.assert_allclose(grid.centers[0], [1000 - 0.762, 2000 + 1.524, -305.1048])


def test_included_files(read):
    others = {
        "a--b/grid.inc": BLOCKS + "INCLUDE\n near.inc /\nINCLUDE\n 'a--b\\root.inc' /\nENDINC\nDX",
        "a--b/near.inc": "NTG\n 12*0.5 /",
        "a--b/root.inc": "INCLUDE\n ./zones/z.inc/ comment",
        "zones/z.inc": "FIPNUM\n 6*1 6*2 /",
    }
    text = "PATHS\n 'G' 'a--b' /\n/\nINCLUDE\n '$G/grid.inc' / -- it\nSCHEDULE\nINCLUDE\n absent /"
    data = read(text, others=others).cell_data
    assert (data["NTG"].mean(), data["FIPNUM"].sum(), data["FIPNUM"].dtype) == (0.5, 18, np.int64)


EDITS = """\
PERMX
 1 2 3 4 5 6 6*100 /
COPY
 PERMX PERMY /
 'PERMX' 'PERMZ' /
/
MULTIPLY
 PERMZ 0.1 4* 2 2 /
 PERMY 2 /
/
BOX
 2 3 1 1 1 1 /
PORO
 0.1 1* /
ADD
 PERMX 10 /
/
ENDBOX
EQUALS
 ACTNUM 0 1 1 2 2 2 2 /
/
MAXVALUE
 PERMY 150 /
/
"""


def test_edits_apply_within_their_boxes(read):
    grid = read(BLOCKS + EDITS + "EDIT\nMULTIREG\n PORV 2 1 /\n/\nPROPS\nSWOF\n 12*0.5 /")
    assert {name: values.tolist() for name, values in grid.cell_data.items()} == {
        "PORO": [0.25, 0.1] + [0.25] * 10,
        "PERMX": [1, 12, 13, 4, 5, 6] + [100] * 6,
        "PERMY": [1, 2, 3, 4, 5, 6] + [150] * 6,
        "PERMZ": [1, 2, 3, 4, 5, 6] + [10] * 6,
    }
    assert np.flatnonzero(~grid.active).tolist() == [9]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("CARFIN\n L 1 1 1 1 1 1 2 2 2 /\nPORO\n 8*0.1 /\nENDFIN", "local refinement is skipped"),
        ("VSH\n 11*0.1 /", "line 13: VSH is skipped.* 11 values"),
        ("PERMX\n 11*5 1* /", "PERMX unset in 1 active"),
    ],
)
def test_what_is_left_out_is_told(read, extra, message):
    with pytest.warns(GeonbWarning, match=message):
        assert (read(BLOCKS + extra).cell_data["PORO"] == 0.25).all()


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (BLOCKS, "12*0.25", "11*0.25", "line 11: PORO has 11 values, but 12"),
        (BLOCKS, "12*0.25", "11*0.25\n NaN", "line 13: PORO holds 'NaN'"),
        (BLOCKS, "12*0.25", "6*0,25", "one number or two"),
        (BLOCKS, "12*0.25", "11*0.25 1.2.3", "'1.2.3', which is not"),
        (BLOCKS, "12*0.25", "13*1 -1*1", "repeat count"),
        (BLOCKS, "12*0.25 /", "12*0.25", "ends before the slash of PORO"),
        (BLOCKS, "6*4 /", "6*4", "line 9: DZ holds 'TOPS'"),
        (BLOCKS, "6*4", "6*-4", r"DZ is no length in cell \(1, 1, 2\)"),
        (BLOCKS, "30 10", "30 11", "DX varies across"),
        (BLOCKS, "TOPS", "DEPTH", "TOPS does not cover"),
        (BLOCKS, "DIMENS\n 3 2 2 /", "", "before any SPECGRID"),
        (BLOCKS, "3 2 2", "3 0 2", "at least 1"),
        (BLOCKS, "PORO", "SPECGRID\n 2 3 2 /\nPORO", "Make them agree"),
        (BLOCKS, "PORO", "ACTNUM", "ACTNUM is 0.25"),
        (BLOCKS, "PORO", "INCLUDE\n model.grdecl /\nPORO", "include one another"),
        (BLOCKS, "PORO", "INCLUDE\n modl.grdecl /\nPORO", "line 12: .*Did you mean 'model.grdecl'"),
        (BLOCKS, "PORO", "INCLUDE\n '.' /\nPORO", "not a file"),
        (BLOCKS, "PORO", "GRIDUNIT\n YARDS /\nPORO", "METRES, FEET or CM"),
        (BLOCKS, "PORO", "MAPAXES\n 1 1 0 0 2 2 /\nPORO", "span two axes"),
        (BLOCKS, "PORO", "ADDZCORN\n 1 /\n/\nPORO", "moves corners"),
        (BLOCKS + EDITS, "MAXVALUE", "COPYBOX", "COPYBOX changes PERMY"),
        (BLOCKS + EDITS, "PERMX PERMY", "PERMZ PERMY", "uses PERMZ before"),
        (BLOCKS + EDITS, "2 3 1 1 1 1", "2 4 1 1 1 1", "I from 2 to 4"),
        (BLOCKS + EDITS, "PERMX 10 /\n/", "PERMX 10 /", "no record of ADD"),
        (PILLARS, "1 F", "1 T", "radial"),
        (PILLARS, "2*113 /", "2* /", "ZCORN has values that are defaulted"),
        (PILLARS, "2*113 /", "2*1e30 /", r"cell \(2, 1, 1\) has a corner beyond"),
        (PILLARS, "2*1 /", "2*0 /", "no active cell"),
    ],
)
def test_faults_are_named(read, text, old, new, message):
    assert old in text
    with pytest.raises(InputError, match=f"model.grdecl.*{message}"):
        read(text.replace(old, new))


@pytest.mark.parametrize("form", [resfo.Format.UNFORMATTED, resfo.Format.FORMATTED])
def test_an_egrid_alone_or_through_gdfile_equals_its_text(read, tmp_path, form):
    resfo.write(tmp_path / "CASE.EGRID", egrid_records(), form)
    expected = read(MAPAXES + "GRIDUNIT\nFEET /\n" + PILLARS.replace("2*1 /", "1 0 /"))
    found = read("GDFILE\n CASE /\nPERMX\n 150 0.05 /")
    np.testing.assert_equal(found.to_arrays(), expected.to_arrays())
    np.testing.assert_array_equal(read_grid(tmp_path / "CASE.EGRID").centers, expected.centers)


def test_an_egrid_needs_resfo_and_its_end(tmp_path, monkeypatch):
    resfo.write(tmp_path / "CASE.EGRID", egrid_records()[:-2])
    with pytest.raises(InputError, match="no ENDGRID"):
        read_grid(tmp_path / "CASE.EGRID")
    monkeypatch.setitem(sys.modules, "resfo", None)
    with pytest.raises(InputError, match=r"geonb\[opm\]"):
        read_grid(tmp_path / "CASE.EGRID")


@pytest.mark.filterwarnings("error", "ignore::geonb.errors.GeonbWarning")
@settings(max_examples=200)
@given(st.sampled_from([BLOCKS + EDITS, MAPAXES + PILLARS, *resfo.Format]), st.data())
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, damage, sample, data):
    path = tmp_path_factory.getbasetemp() / ("a.grdecl" if isinstance(sample, str) else "a.EGRID")
    if isinstance(sample, str):
        path.write_text(sample)
    else:
        resfo.write(path, egrid_records(), sample)
    path.write_bytes(damage(path.read_bytes(), data))
    with contextlib.suppress(InputError):
        grid = read_grid(path)
        points = grid.sample_points(2, np.flatnonzero(grid.active))
        assert np.isfinite([points, grid.stratigraphic(points)]).all()


@pytest.mark.parametrize("name", ["reek_sim.grdecl", "REEK.EGRID"])
def test_reek_agrees_with_xtgeo_cell_by_cell(shared, name):
    import xtgeo

    path = shared / "data/reek" / name
    grid, theirs = read_grid(path), xtgeo.grid_from_file(path)
    volumes = theirs.get_bulk_volume().values.ravel("F")
    np.testing.assert_array_equal(grid.active, ~volumes.mask)
    # xtgeo cuts cells into tetrahedra, and takes the mean of the corners as the centre.
    np.testing.assert_allclose(grid.volumes[grid.active], volumes.compressed(), 0.01, 2000)
    middles = np.column_stack([axis.values.ravel("F").compressed() for axis in theirs.get_xyz()])
    corners = grid.geometry.corners(np.flatnonzero(grid.active))
    np.testing.assert_allclose(corners.mean(axis=1), middles * [1, 1, -1], rtol=0, atol=0.6)


def test_reek_with_its_faults_and_porosity(shared, read):
    parts = (shared / f"data/reek/reek_sim{part}.grdecl" for part in ("", "_faults", "_poro"))
    grid = read("".join(f"INCLUDE\n '{part}' /\n" for part in parts))
    assert (grid.n_cells, grid.active.sum(), grid.layer.max()) == (40 * 64 * 14, 35_812, 13)
    assert grid.volumes[grid.active].sum() == pytest.approx(2.9572e9, rel=1e-4)
    assert grid.cell_data["PORO"][:2].tolist() == [0.177493915, 0.149417117]
    cells = np.flatnonzero(grid.active)
    points = grid.sample_points(2, cells)
    np.testing.assert_array_equal(grid.locate(points), cells.repeat(2))
    flat = grid.sample_points(2, cells, stratigraphic=True)
    np.testing.assert_allclose(grid.stratigraphic(points), flat, rtol=0, atol=1e-5)


def as_voxels(grid):
    return grid.cell_data["PERMX"].reshape(grid.source["shape"], order="F")


def test_spe10_model_1_upscales_to_the_direct_solve(shared, read):
    parts = ("SPE10MODEL1.GRDECL", "PERM_SPE10MODEL1.INC")
    grid = read("".join(f"INCLUDE\n '{shared}/data/spe10-model1/{part}' /\n" for part in parts))
    np.testing.assert_allclose(grid.equivalent_boxes(), np.tile([25, 25, 2.5], (2000, 1)))
    k = upscale(as_voxels(grid), grid.equivalent_boxes()[0], boundary="confined")
    assert (k[0, 0], k[2, 2]) == pytest.approx((119.646, 2.8500), rel=2e-5)


def test_eight_cells_before_and_after_refining_bracket_opm(shared):
    grid = read_grid(shared / "data/opm-upscaling/EightCells.grdecl")
    assert np.average(grid.cell_data["PORO"], weights=grid.volumes) == pytest.approx(0.17625)
    coarse, fine = (
        np.diag(upscale(np.kron(as_voxels(grid), np.ones((n, n, n))), (1, 1, 1))) for n in (1, 16)
    )
    # Both schemes come up to the truth from below, and OPM's is the closer on the eight cells.
    opm = np.array([8.96511, 8.80634, 6.52958])
    assert ((coarse < opm) & (opm < fine)).all()
    np.testing.assert_allclose(fine, opm, rtol=0.03)


def test_hummockys_collapsed_cells_are_inactive_and_the_rest_fill_its_box(shared):
    with pytest.warns(GeonbWarning, match="degenerate"):
        grid = read_grid(shared / "data/opm-upscaling/Hummocky.grdecl")
    assert (grid.volumes == 0).sum() == (~grid.active).sum() == 3127
    assert grid.volumes.sum() == pytest.approx(0.09 * 0.1 * 0.0564)
    found = grid.locate(np.random.default_rng(0).uniform(*grid.bounds, (2000, 3)))
    assert (found >= 0).all()
    assert grid.active[found].all()
