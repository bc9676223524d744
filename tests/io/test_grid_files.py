import struct
import warnings

import flopy
import numpy as np
import pytest
import pyvista
from hypothesis import given, settings
from hypothesis import strategies as st

from geonb.errors import InputError
from geonb.io import read_grid

DIS = """# two layers
begin options
  xorigin 1.0D2  ! east
  ANGROT 90
end options
BEGIN DIMENSIONS
  NLAY 2
  NROW 2
  NCOL 3
END DIMENSIONS
BEGIN GRIDDATA
  delr
    INTERNAL FACTOR 10 IPRN 0
    1, 2,
    // the last column
    3 widths
  DELC
    INTERNAL
    5 7
  TOP
    INTERNAL FACTOR 0
    6*4.0
  BOTM layered
    CONSTANT 3
    CONSTANT 0 # base
  IDOMAIN
    INTERNAL
    1 0 -1 2 8*1
END GRIDDATA
"""
DISV = """BEGIN DIMENSIONS
  NLAY 1
  NCPL 2
  NVERT 4
END DIMENSIONS
BEGIN GRIDDATA
  TOP
    CONSTANT 2
  BOTM
    INTERNAL
    0 1
END GRIDDATA
BEGIN VERTICES
  1 0 0
  2 0 3
  4 3 0
  3 3 3
END VERTICES
BEGIN CELL2D
  1 1 2 4 1 2 3 1
  2 2 1 3 1 3 4
END CELL2D
"""


def make_grb():
    records = {"NLAY": 1, "NROW": 2, "NCOL": 1, "XORIGIN": 5.0, "YORIGIN": 0.0, "ANGROT": 180.0}
    records |= {"DELR": [2.0], "DELC": [1.0, 3.0], "TOP": [1.0, 1.0], "BOTM": [0.0, -1.0]}
    records |= {"CRS": b"local", "IDOMAIN": [1, 0]}
    lines = [text.ljust(50) for text in ("GRID DIS", "VERSION 2", "NTXT 12", "LENTXT 40")]
    body = b""
    for name, value in records.items():
        items = list(value) if np.iterable(value) else [value]
        code = "B" if name == "CRS" else "d" if isinstance(items[0], float) else "i"
        kind = {"B": "CHARACTER", "d": "DOUBLE", "i": "INTEGER"}[code]
        size = f"1 {len(items)}" if np.iterable(value) else f"0 # {value}"
        lines.append(f"{name} {kind} NDIM {size}".ljust(40))
        body += struct.pack(f"<{len(items)}{code}", *items)
    return "".join(lines).encode() + body


@pytest.mark.parametrize("suffix", [".disv", ".disv.grb"])
def test_the_regional_voronoi_model(shared, suffix):
    grid = read_grid(shared / f"data/modflow-grids/voronoi-regional/mf6Model{suffix}")
    assert grid.n_cells == 39925
    assert grid.volumes.sum() == pytest.approx(3.907306e11, rel=2e-7)


def test_text_and_binary_agree_on_the_triangular_model(shared):
    path = shared / "data/modflow-grids/tri_model_cnst.disv"
    text, binary = read_grid(path), read_grid(f"{path}.grb")
    idomain = flopy.mf6.utils.MfGrdFile(f"{path}.grb").idomain
    assert text.active.tolist() == binary.active.tolist() == (idomain > 0).tolist()
    assert text.volumes.sum() == pytest.approx(10 * 10 * 2)
    np.testing.assert_array_equal(text.centers, binary.centers)


@pytest.mark.parametrize(
    ("name", "cells", "volume"), [("pebi3d", 1630, 1), ("staircase3d_tet", 3157, 500)]
)
def test_public_meshes(shared, name, cells, volume):
    grid = read_grid(shared / f"data/meshes/{name}_with_properties.vtu")
    assert (grid.n_cells, grid.volumes.sum()) == (cells, pytest.approx(volume))


@pytest.mark.parametrize("storage", ["internal", "text", "binary"])
@pytest.mark.parametrize("kind", ["dis", "disv"])
def test_a_rotated_model_from_flopy(tmp_path, kind, storage):
    random = np.random.default_rng(0)
    simulation = flopy.mf6.MFSimulation(sim_ws=tmp_path, verbosity_level=0)
    flopy.mf6.ModflowTdis(simulation)
    model = flopy.mf6.ModflowGwf(simulation, modelname="my")
    flopy.mf6.ModflowIms(simulation)
    shape = (3, 4) if kind == "dis" else (2,)
    top = random.integers(40, 50, shape) / 4
    botm = np.array([top - 1, top - 3.5])
    idomain = np.resize([1, 0, 2, -1, 1], botm.shape)
    common = {"nlay": 2, "top": top, "botm": botm, "idomain": idomain}
    common |= {"xorigin": 6e5, "yorigin": 6e6, "angrot": 25.0}
    if kind == "dis":
        flopy.mf6.ModflowGwfdis(model, nrow=3, ncol=4, delr=[1, 2, 3, 4], delc=[5, 6, 8], **common)
    else:
        vertices = [[0, 0, 0], [1, 0, 3], [2, 3, 3], [3, 3, 0]]
        cells = [[0, 1, 2, 3, 0, 1, 2], [1, 2, 1, 3, 0, 2, 3]]
        flopy.mf6.ModflowGwfdisv(model, ncpl=2, nvert=4, vertices=vertices, cell2d=cells, **common)
    expected = np.broadcast_arrays(*model.modelgrid.xyzcellcenters)
    if storage != "internal":
        simulation.set_all_data_external(external_data_folder="arrays", binary=storage == "binary")
    simulation.write_simulation(silent=True)
    assert ("(BINARY)" in (tmp_path / f"my.{kind}").read_text()) == (storage == "binary")
    grid = read_grid(tmp_path / f"my.{kind}")
    np.testing.assert_allclose(grid.centers.T, np.reshape(expected, (3, -1)), rtol=0, atol=1e-7)
    assert grid.active.tolist() == (idomain.ravel() > 0).tolist()
    assert (grid.source["kind"], grid.source["shape"]) == (kind, [2, *shape])


@pytest.mark.parametrize(("name", "encoding"), [("a.DIS", "utf-16"), ("grid.txt", "utf-8-sig")])
def test_a_package_as_people_type_it(tmp_path, name, encoding):
    (tmp_path / name).write_text(DIS, encoding, newline="\r\n")
    grid = read_grid(tmp_path / name)
    assert grid.volumes == pytest.approx(np.einsum("k,j,i", [1, 3], [5, 7], [10, 20, 30]).T.ravel())
    assert grid.centers[0] == pytest.approx([100 - 9.5, 5, 3.5])
    assert np.flatnonzero(~grid.active).tolist() == [1, 2]


def test_external_files_are_found_from_the_simulations_folder(tmp_path):
    (tmp_path / "flow").mkdir()
    (tmp_path / "flow/My Top.txt").write_text("2 2 2\n2 2 2.5D0\n")
    text = DIS.replace("INTERNAL FACTOR 0\n    6*4.0", r"OPEN/CLOSE 'flow\my top.txt' FACTOR 2")
    (tmp_path / "flow/a.dis").write_text(text)
    assert read_grid(tmp_path / "flow/a.dis").volumes[5] == pytest.approx(30 * 7 * 2)


def test_a_structured_binary_grid(tmp_path):
    (tmp_path / "a.grb").write_bytes(make_grb())
    grid = read_grid(tmp_path / "a.grb")
    assert grid.centers == pytest.approx(np.array([[4, -3.5, 0.5], [4, -1.5, 0]]))
    assert grid.active.tolist() == [True, False]


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (DIS, "NROW 2", "NROW 2000000000", "limit"),
        (DIS, "6*4.0", "99999999999*4.0", "line 22: more than the 6"),
        (DIS, "6*4.0", "5*4.0", "line 20.*5 values where 6"),
        (DIS, "ANGROT", "ANGROTT", "line 4.*Did you mean 'ANGROT'"),
        (DIS, "CONSTANT 3", "CONSTANT 5", r"cell \(1, 1, 1\) has top 4 and bottom 5"),
        (DIS, "CONSTANT 3", "OPEN/CLOSE gone.txt", "line 24: cannot find 'gone.txt'"),
        (DIS, "CONSTANT 3", "OPEN/CLOSE a.dis (BINARY)", "binary array"),
        (DIS, "5 7", "5 -7", "DELC"),
        (DIS, "END GRIDDATA", "", "ends inside"),
        (DISV, "1 3 4", "1 3 5", "cell 2 uses vertex 5"),
        (DISV, "4 3 0", "2 3 0", "each once"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_are_named(tmp_path, text, old, new, message):
    (tmp_path / "a.dis").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_grid(tmp_path / "a.dis")


def test_blocks_follow_one_another(tmp_path):
    blocks = [pyvista.ImageData(dimensions=(3, 2, 2), spacing=(size, 1, 1)) for size in (1, 2)]
    blocks[1].origin = (2, 0, 0)
    pyvista.MultiBlock(blocks).save(tmp_path / "a.vtm")
    assert read_grid(tmp_path / "a.vtm").volumes == pytest.approx([1, 1, 2, 2])
    sorted((tmp_path / "a").iterdir())[1].unlink()
    with pytest.raises(InputError, match=r"a\.vtm"):
        read_grid(tmp_path / "a.vtm")


@pytest.mark.parametrize("kept", [0, 0.1, 0.5, 0.7, 0.9])
@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
def test_a_truncated_mesh_is_refused(tmp_path, name, binary, kept):
    path = tmp_path / name
    pyvista.ImageData(dimensions=(5, 5, 5)).cast_to_unstructured_grid().save(path, binary=binary)
    assert read_grid(path).volumes == pytest.approx(np.ones(64))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=name):
        read_grid(path)


@pytest.mark.parametrize(("name", "message"), [("a.PKL", "can run code"), ("a.doc", "as a grid")])
def test_other_files_are_refused(tmp_path, name, message):
    (tmp_path / name).write_text("words")
    with pytest.raises(InputError, match=message):
        read_grid(tmp_path / name)


@settings(max_examples=500)
@given(
    st.sampled_from([(DIS.encode(), "dis"), (DISV.encode(), "disv"), (make_grb(), "grb")]),
    st.data(),
)
def test_a_damaged_model_is_read_or_refused(tmp_path_factory, damage, sample, data):
    path = tmp_path_factory.getbasetemp() / f"damaged.{sample[1]}"
    path.write_bytes(damage(sample[0], data))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            grid = read_grid(path)
        except InputError as error:
            refusal = str(error)
        else:
            assert (grid.volumes[grid.active] > 0).all()
            return
    assert path.name in refusal
