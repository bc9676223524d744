import flopy
import numpy as np
import pytest
import pyvista
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from geonb.errors import GeonbWarning, InputError
from geonb.grids import Grid
from geonb.io import export, read_grid
from geonb.io.modflow.discretization import Discretization, build_grid, rectangular_plan

BOX = Grid.cartesian((4, 3, 2), (10, 20, 3), (6e5, 6e6, -50))
SQUARE = [(0, 0), (100, 0), (100, 80), (0, 80)]


def rotated_model(delr=(1, 2, 3), delc=(4, 5), rotation=25.0):
    plan = rectangular_plan(np.array(delr, float), np.array(delc, float), "")
    count = len(delr) * len(delc)
    elevations = np.repeat([[9.0], [7.0], [1.0]], count, axis=1)
    idomain = np.resize([1, 0, -1, 1, 1], 2 * count)
    return build_grid(Discretization(plan, elevations, idomain, (6e5, 6e6), rotation), "")


def make_ensemble(grid, components=("x", "y", "z")):
    random = np.random.default_rng(1)

    def field(low, high):
        values = random.uniform(low, high, (2, grid.n_cells))
        return ("realization", "cell"), np.where(grid.active, values, np.nan)

    variables = {f"permeability_{c}": field(*[(1, 9), (-0.4, 0.4)][len(c) - 1]) for c in components}
    variables |= {"porosity": field(0, 1e-7), "permeability_omega_x": ("cell", field(0, 1)[1][0])}
    shares = random.dirichlet([1, 1], (2, grid.n_cells))
    variables["facies_proportion"] = ("realization", "cell", "facies_code"), shares
    variables["facies"] = ("realization", "cell"), np.array([3, 7])[shares.argmax(axis=2)]
    return xr.Dataset(variables, coords={"facies_code": [3, 7]})


@pytest.mark.parametrize("kind", ["cartesian", "voronoi", "triangular", "disv"])
def test_flopy_finds_equal_values_at_the_same_places(load_in_flopy, tmp_path, request, kind):
    if kind == "disv":
        grid = read_grid(
            request.getfixturevalue("shared") / "data/modflow-grids/tri_model_cnst.disv"
        )
    elif kind == "cartesian":
        grid = BOX
    else:
        slope = {"top": lambda points: 50 + 0.1 * points[:, 0], "bottom": 0, "layers": [1, 2, 4]}
        grid = getattr(Grid, kind)(SQUARE, 25, **slope)
    ensemble = make_ensemble(grid)
    export(ensemble, grid, "modflow6", tmp_path)
    model = load_in_flopy(tmp_path)
    centers = np.reshape(np.broadcast_arrays(*model.modelgrid.xyzcellcenters), (3, -1)).T
    cells = grid.locate(centers)
    assert sorted(cells) == list(range(grid.n_cells))
    assert ((model.modelgrid.idomain.ravel() > 0) == grid.active[cells]).all()
    expected = ensemble.isel(realization=1, cell=cells).fillna(0)
    for array, axis in ((model.npf.k, "x"), (model.npf.k22, "y"), (model.npf.k33, "z")):
        np.testing.assert_array_equal(array.array.ravel(), expected[f"permeability_{axis}"])
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "porosity_0001.txt"), expected.porosity)
    again = read_grid(next(tmp_path.glob("grid.*")))
    np.testing.assert_allclose(again.volumes, grid.volumes[cells], rtol=1e-12)
    if kind != "cartesian":
        rings = (model.modelgrid.get_cell_vertices(cell) for cell in range(model.modelgrid.ncpl))
        assert all(flopy.utils.geometry.is_clockwise(*np.transpose(ring)) for ring in rings)


@pytest.mark.parametrize("off_diagonal", [(), ("xy",), ("xy", "xz", "yz")])
def test_principal_values_and_angles_give_back_the_tensor(load_in_flopy, tmp_path, off_diagonal):
    grid, components = rotated_model(), ("x", "y", "z", *off_diagonal)
    ensemble = make_ensemble(grid, components)
    export(ensemble, grid, "modflow6", tmp_path)
    model = load_in_flopy(tmp_path)
    npf = model.npf
    angles = [
        a.array.ravel() if a.has_data() else np.zeros(12)
        for a in (npf.angle1, npf.angle2, npf.angle3)
    ]
    # MODFLOW's first turn is anticlockwise, and its other two are clockwise.
    turns = np.column_stack([angles[0] + model.modelgrid.angrot, -angles[1], -angles[2]])
    axes = Rotation.from_euler("ZYX", turns, degrees=True).as_matrix()
    values = np.column_stack([array.array.ravel() for array in (npf.k, npf.k22, npf.k33)])
    tensor = np.einsum("nij,nj,nkj->nik", axes, values, axes)
    for component in ("x", "y", "z", "xy", "xz", "yz"):
        name = f"permeability_{component}"
        expected = ensemble[name][1].fillna(0) if name in ensemble else 0
        found = tensor[:, "xyz".index(component[0]), "xyz".index(component[-1])]
        np.testing.assert_allclose(found, expected, atol=1e-13)


@settings(max_examples=25)
@given(*[st.lists(st.floats(0.1, 1e3), min_size=1, max_size=4)] * 2, st.floats(-360, 360))
def test_a_structured_model_comes_back_unchanged(tmp_path_factory, delr, delc, rotation):
    grid, folder = rotated_model(delr, delc, rotation), tmp_path_factory.mktemp("export")
    again = read_grid(export(make_ensemble(grid), grid, "modflow6", folder)[0])
    assert again.source == grid.source
    np.testing.assert_array_equal(again.centers, grid.centers)
    np.testing.assert_array_equal(again.cell_data["idomain"], grid.cell_data["idomain"])


def test_vtu_from_a_lazy_store_has_every_value_and_no_nan(tmp_path):
    grid = rotated_model()
    ensemble = make_ensemble(grid)
    ensemble.to_zarr(tmp_path / "store", consolidated=False)
    store = xr.open_zarr(tmp_path / "store", consolidated=False, chunks=None)
    paths = export(store, grid, "vtu", tmp_path / "out")
    assert paths == sorted((tmp_path / "out").iterdir())
    for position, path in enumerate(paths):
        data, one = pyvista.read(path).cell_data, ensemble.isel(realization=position)
        expected = dict(one.drop_vars("facies_proportion").data_vars)
        expected["facies_proportion_7"] = one.facies_proportion.sel(facies_code=7)
        for name, values in expected.items():
            np.testing.assert_array_equal(data[name], np.where(grid.active, values, 0))
    np.testing.assert_array_equal(read_grid(paths[1]).active, grid.active)


@pytest.mark.parametrize("to", ["vtu", "modflow6"])
def test_nothing_is_overwritten_unasked_or_left_half_written(tmp_path, to):
    ensemble = make_ensemble(BOX)
    export(ensemble, BOX, to, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    changed = ensemble.assign(porosity=ensemble.porosity * 2)
    with pytest.raises(InputError, match="exists"):
        export(changed, BOX, to, tmp_path)
    changed.porosity[1, 5] = np.nan
    with pytest.raises(InputError, match=r"porosity.*realization 1.*cell 5"):
        export(changed, BOX, to, tmp_path, overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    export(changed.fillna(0.1), BOX, to, tmp_path, overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} != before


def test_names_stay_text(tmp_path):
    values = (("realization", "cell"), np.ones((1, BOX.n_cells)))
    names = ["../net/gross", "Net gross", 'a"<b>&\nEND', "K"]
    ensemble = xr.Dataset(dict.fromkeys(names, values), coords={"realization": [7]})
    files = [path.name for path in export(ensemble, BOX, "modflow6", tmp_path)]
    assert files[1:] == [
        "K_0007.npf",
        "net_gross_0007.txt",
        "Net_gross__0007.txt",
        "a_b_END_0007.txt",
    ]
    data = pyvista.read(export(ensemble, BOX, "vtu", tmp_path)[0]).cell_data
    assert set(data.keys()) == {*names[:2], "a_b_END", "K", "active"}


def test_attributes_name_the_tensor_and_millidarcies_get_a_warning(tmp_path):
    ensemble = make_ensemble(BOX).rename(permeability_x="a", permeability_y="b", permeability_z="c")
    for name, component in zip("abc", "xyz", strict=True):
        ensemble[name].attrs = {"units": "mD", "property": "Kv", "role": "tensor"}
        ensemble[name].attrs["component"] = component
    with pytest.warns(GeonbWarning, match="Kv is in mD"):
        assert tmp_path / "Kv_0001.npf" in export(ensemble, BOX, "modflow6", tmp_path)


def test_what_cannot_be_exported_is_named(tmp_path):
    tetrahedra = Grid.from_pyvista(BOX.to_pyvista().triangulate())
    for ensemble, grid, to, message in [
        (make_ensemble(tetrahedra), tetrahedra, "modflow6", "needs layers"),
        (make_ensemble(BOX), tetrahedra, "vtu", "24 cells"),
        (make_ensemble(BOX), BOX, "modflow", "Did you mean 'modflow6'"),
        (-make_ensemble(BOX), BOX, "modflow6", "K > 0"),
    ]:
        with pytest.raises(InputError, match=message):
            export(ensemble, grid, to, tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::geonb.errors.GeonbWarning")
@pytest.mark.parametrize("to", ["vtu", "modflow6", "grdecl"])
def test_zones_are_codes_and_what_a_realization_drew_is_no_property(tmp_path, to):
    ensemble = make_ensemble(BOX)
    ensemble["zone"] = "cell", np.full(BOX.n_cells, 2.0), {"role": "zone"}
    ensemble["porosity_mean"] = "realization", [0.1, 0.2]
    files = {path.stem: path for path in export(ensemble, BOX, to, tmp_path)}
    assert not any("mean" in stem for stem in files)
    if to == "vtu":
        assert pyvista.read(files["realization_0001"])["zone"].dtype.kind == "i"
    else:
        assert files["zone_0001"].read_text().split()[-2].split("*")[-1] == "2"
