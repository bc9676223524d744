"""New rock in the user's own MODFLOW 6 model."""

import pickle
import warnings

import flopy
import numpy as np
import pytest
import xarray as xr

from geonb import Grid, export, read_grid
from geonb.errors import GeonbWarning, InputError, noting_warnings
from geonb.io.models import open_model
from tests.io.models import block, cells, contents, dis, npf, run_mf6, simulation, write

pytestmark = pytest.mark.filterwarnings("ignore::geonb.errors.GeonbWarning")

K = np.linspace(1, 9, 18)


def internal(name, values):
    return f"{name}\nINTERNAL\n{' '.join(map(repr, values.tolist()))}"


@pytest.fixture
def into(tmp_path):
    """Gives the copy's mfsim.nam, and the warnings."""

    def copy(files, rock, **options):
        model = write(tmp_path / "mine/model", files)
        before = contents(tmp_path / "mine")
        grid = options.pop("grid", None) or read_grid(model)
        with noting_warnings() as said:
            (entry,) = export(rock, grid, "modflow6", tmp_path / "out", into=model, **options)
        assert contents(tmp_path / "mine") == before
        return entry, "\n".join(said)

    return copy


def test_freybergs_own_rock_gives_its_own_heads(shared, mf6, tmp_path):
    folder = shared / "data/freyberg-flopy"
    grid = read_grid(folder / "mfsim.nam")
    k = np.loadtxt(folder / "freyberg.npf", skiprows=10, max_rows=80).ravel() * 86400
    rock = xr.concat([cells(conductivity=k), cells(conductivity=2 * k)], "realization")
    own, doubled = export(rock, grid, "modflow6", tmp_path, into=folder / "mfsim.nam")
    copied, originals = contents(own.parent), contents(folder)
    assert [name for name in copied if copied[name] != originals[name]] == ["freyberg.npf"]
    assert "freyberg.hds" not in copied
    with flopy.utils.HeadFile(folder / "freyberg.hds") as file:
        heads = file.get_data().ravel()
    np.testing.assert_allclose(run_mf6(own, "freyberg.hds"), heads, rtol=0, atol=1e-4)
    assert abs(run_mf6(doubled, "freyberg.hds") - heads).max() > 1


@pytest.mark.parametrize(
    ("length", "time", "unit", "factor"),
    [
        ("feet", "days", "m/d", 3.28084),
        ("meters", "seconds", "ft/day", 3.52778e-6),
        ("centimeters", "hours", "m s-1", 360_000),
        ("meters", "years", "cm/min", 5259.6),
        ("meters", "days", "D", 0.8330),  # Bear: a darcy is 9.6e-6 m/s for water at 20 °C
    ],
)
def test_values_go_in_the_models_units(into, tmp_path, length, time, unit, factor):
    files = simulation(time) | {"m.dis": dis(f"LENGTH_UNITS {length}")}
    copy, said = into(files, cells(unit, k=K))
    np.testing.assert_allclose(read_grid(copy).cell_data["k"], factor * K, rtol=2e-4)
    assert "is converted to" in said
    with pytest.warns(GeonbWarning, match="your ICELLTYPE.*--into"):
        export(cells(unit, k=K), read_grid(copy), "modflow6", copy.parent)
    (copy.parent / "k_0000.npf").replace(copy.with_name("m.npf"))
    plain = read_grid(copy).cell_data
    np.testing.assert_allclose(plain["k"], factor * K, rtol=2e-4)
    assert (plain["icelltype"] == 1).all()


def test_units_that_are_not_stated_are_not_guessed_in_silence(into, tmp_path):
    files = simulation("unknown") | {"m.dis": dis("LENGTH_UNITS feet")}
    copy, said = into(files, cells(k=K))
    assert "written in ft/d, with no TIME_UNITS" in said
    with pytest.warns(GeonbWarning, match="ICELLTYPE 0, confined"):
        export(cells(k=K), read_grid(copy.with_name("m.dis")), "modflow6", tmp_path / "plain")
    assert "3.28083" in (tmp_path / "plain/k_0000.npf").read_text()
    said = into(simulation(), cells("", k=K / 86400), overwrite=True)[1]
    assert "taken to be in the model's m/d" in said
    assert "median K is 5.79e-05 in the new rock and 5 in the model" in said
    with pytest.raises(InputError, match="states no TIME_UNITS"):
        into(files, cells("mD", k=K), overwrite=True)


ANISOTROPIC = {
    "values": npf("K\nCONSTANT 5\nK22\nCONSTANT 10\nK33\nCONSTANT 0.5"),
    "ratios": npf("K33\nCONSTANT 0.1\nK22\nCONSTANT 2\nK\nCONSTANT 5", "K22OVERK\nK33OVERK"),
    "turned": npf("K\nCONSTANT 5\nK22\nCONSTANT 1\nANGLE1\nCONSTANT 30"),
    "none": npf(),
}


@pytest.mark.parametrize(
    ("own", "directional"),
    [("values", False), ("ratios", False), *((n, True) for n in ANISOTROPIC)],
)
def test_a_copy_runs_as_a_model_written_with_that_rock(into, mf6, tmp_path, own, directional):
    y, z = (K[::-1], K / 50) if directional else (2 * K, K / 10)
    rock = cells(k_x=K, k_y=y, k_z=z) if directional else cells(k=K)
    copy, said = into(simulation() | {"m.npf": ANISOTROPIC[own]}, rock)
    arrays = "\n".join(map(internal, ["K", "K22", "K33"], [K, y, z]))
    expected = run_mf6(write(tmp_path / "typed", simulation() | {"m.npf": npf(arrays)}))
    np.testing.assert_allclose(run_mf6(copy), expected, rtol=0, atol=1e-8)
    assert ("keeps the model's own ratio" in said) != directional


def test_only_the_lines_of_the_rock_change(into):
    start = b"# caf\xe9\r\nbegin options\r\n  REWET WETFCT 1 IWETIT 1 IHDWET 0\r\nend options\r\n"
    start += b"begin griddata\r\n icelltype\r\n  constant 1\r\n"
    end = b" wetdry # k\r\n  OPEN/CLOSE 'wet dry.txt'\r\nend griddata"
    old = b" k layered\r\n  constant 1\r\n  open/close k.txt\r\n  internal\r\n 1 2 3\r\n 4 5 6\r\n"
    files = simulation() | {"m.npf": start + old + end, "wet dry.txt": "18*1", "k.txt": "6*1"}
    copied = contents(into(files, cells(k=K))[0].parent)
    text = copied.pop("m.npf")
    assert (text[: len(start)], text[-len(end) :]) == (start, end)
    assert copied == {n: t.encode() for n, t in files.items() if n not in ("m.npf", "k.txt")}


def test_files_elsewhere_come_along_and_no_run_writes_to_the_users(into, mf6, tmp_path):
    mine = tmp_path / "mine"
    files = simulation(packages="OBS6 obs\\M.OBS") | {
        "m.ic": block("GRIDDATA", "STRT\nOPEN/CLOSE ../common/start.txt"),
        "../common/start.txt": "18*28\n",
        "../common/a.npf": npf(),
        "obs/m.obs": block(f"CONTINUOUS FILEOUT {mine}/heads.csv", "a HEAD 1 1 2"),
    }
    files["m.nam"] = files["m.nam"].replace("m.npf", f"{mine}/common/a.npf")
    files["m.oc"] = files["m.oc"].replace("m.hds", "results/m.hds")
    copy, said = into(files, cells(k=K))
    before = contents(mine)
    heads = run_mf6(copy, "results/m.hds")
    assert contents(mine) == before
    assert copy == tmp_path / "out/realization_0000/model/mfsim.nam"
    assert "full path" in said
    (observed,) = copy.parent.rglob("heads.csv")
    assert np.loadtxt(observed, delimiter=",", skiprows=1)[1] == pytest.approx(heads[1])
    np.testing.assert_array_equal(read_grid(copy).cell_data["k"], K)


def test_storage_and_a_transport_models_porosity(into):
    files = simulation(
        packages="STO6 m.sto\nHFB6 m.hfb",
        models="GWT6 t.nam t",
        exchanges="GWF6-GWT6 m.exg m t",
        solutions="IMS6 m.ims t",
    ) | {
        "m.npf": npf(options="TVK6 FILEIN m.tvk"),
        "m.sto": block("OPTIONS", "STORAGECOEFFICIENT")
        + block("GRIDDATA", "ICONVERT\nCONSTANT 1\nSS\nCONSTANT 1e-4\nSY\nCONSTANT 0.2"),
        "t.nam": block("PACKAGES", "DIS6 m.dis\nMST6 t.mst"),
        "t.mst": block("GRIDDATA", "POROSITY\nCONSTANT 0.3"),
        **dict.fromkeys(["m.exg", "m.hfb", "m.tvk"], ""),
    }
    rock = cells(k=K, porosity=K, specific_storage=K * 1e-6, vshale=K)
    rock["porosity"].attrs["units"], rock["specific_storage"].attrs["units"] = "%", "1/ft"
    rock["zone"], rock["drawn_mean"] = ("cell", np.ones(18, int), {"role": "zone"}), 3.0
    copy, said = into(files, rock)
    model = open_model(copy)
    storage = model.arrays(model.package("STO6"))
    np.testing.assert_allclose(storage["SS"].values, K * 1e-6 / 0.3048 * 10)
    assert (storage["SY"].values == 0.2).all()
    np.testing.assert_allclose(model.arrays(model.coupled()[1])["POROSITY"].values, K / 100)
    assert all(words in said for words in ("TVK", "HFB", "no place for 'vshale':"))


def test_the_same_cells_in_another_order_are_the_models(into):
    grid = Grid.cartesian((3, 2, 3), (10, 5, 10))
    files = simulation() | {"m.dis": dis().replace("5 7", "5 5")}
    write_k = grid.centers @ [1, 100, 1000]
    copy = read_grid(into(files, cells(k=write_k), grid=grid)[0])
    np.testing.assert_allclose(copy.cell_data["k"], copy.centers @ [1, 100, 1000])


def test_a_voronoi_model_with_sloping_layers_takes_its_own_ensemble(into, mf6, tmp_path):
    ring = [[0, 0], [50, 0], [50, 40], [0, 40]]
    grid = Grid.voronoi(ring, 15, top=lambda at: 20 + at[:, 0] / 5, bottom=0, layers=2)
    rock = cells(k=np.linspace(1, 2, grid.n_cells))
    export(rock, grid, "modflow6", tmp_path)
    files = simulation() | {"m.dis": (tmp_path / "grid.disv").read_text()}
    files["m.nam"] = files["m.nam"].replace("DIS6", "DISV6")
    files["m.chd"] = files["m.chd"].replace("1 1 1 29", "1 1 29").replace("3 2 3", "2 5")
    copy, _ = into(files, rock, grid=grid)
    theirs = read_grid(copy)
    np.testing.assert_array_equal(theirs.cell_data["k"], rock["k"][grid.locate(theirs.centers)])
    assert (np.abs(run_mf6(copy) - 26.5) <= 2.5).all()


IDLE = "IDOMAIN\nINTERNAL\n1 0 16*1"


@pytest.mark.parametrize(
    ("files", "rock", "message"),
    [
        ({"m.dis": dis("XORIGIN 2")}, cells(k=K), r"18 cells differ.*\(7, 9.5, 25\)"),
        ({"m.dis": dis(bottoms=(20, 11, 0))}, cells(k=K), "12 cells differ"),
        ({"m.dis": dis(bottoms=(20, 0))}, cells(k=K), "has 12 cells and the study's grid 18"),
        ({}, cells(k=np.where(K > 8.9, np.nan, K)), "k gives nan in cell 17"),
        ({}, cells(k=K - 1), "K > 0"),
        ({}, cells("kg", k=K), "'kg', which cannot be converted"),
        ({}, cells(porosity=K), "no place for 'porosity', so its rock would not change"),
        ({"m.ic": block("GRIDDATA", "OPEN/CLOSE gone")}, cells(k=K), "m.ic, line 2: cannot find"),
        ({"m.ic": block("GRIDDATA", "OPEN/CLOSE m.chd//")}, cells(k=K), "names a folder"),
        ({"m.npf": npf("K NETCDF")}, cells(k=K), "NETCDF"),
        ({"m.nam": block("PACKAGES", "DISU6 m.dis")}, cells(k=K), "DISU6"),
        (simulation(models="GWF6 m.nam other"), cells(k=K), "2 flow models"),
    ],
)
def test_what_does_not_fit_is_named_and_nothing_is_left(into, tmp_path, files, rock, message):
    grid = read_grid(write(tmp_path / "study", simulation()))
    with pytest.raises(InputError, match=message):
        into(simulation() | files, rock, grid=grid)
    assert not (tmp_path / "out").exists()


def test_inactive_cells_need_no_rock_but_active_ones_do(into, tmp_path):
    files, rock = (
        simulation() | {"m.dis": dis(more=IDLE)},
        cells(k=np.where(np.arange(18) == 1, np.nan, K)),
    )
    copy, _ = into(files, rock)
    assert read_grid(copy).cell_data["k"][:3].tolist() == [K[0], 5, K[2]]
    with pytest.raises(InputError, match=r"active in mfsim\.nam but not in the study's"):
        into(simulation(), rock, grid=read_grid(copy))


def test_one_of_two_flow_models_is_named_by_its_own_file(tmp_path):
    files = simulation(models="GWF6 b.nam b")
    files |= {"b.nam": files["m.nam"].replace("m.npf", "b.npf"), "b.npf": npf()}
    model = write(tmp_path / "mine", files).with_name("b.nam")
    (copy,) = export(cells(k=K), read_grid(model), "modflow6", tmp_path / "out", into=model)
    assert [read_grid(copy.with_name(n)).cell_data["k"][0] for n in ("m.nam", "b.nam")] == [5, 1]
    model.write_text(files["m.nam"])
    with pytest.raises(InputError, match="serves another model too"):
        export(cells(k=K), read_grid(model), "modflow6", tmp_path / "shared", into=model)


def test_overwriting_drops_old_results_and_never_the_model(into, tmp_path):
    copy, _ = into(simulation(), cells(k=K))
    copy.with_name("m.hds").touch()
    with pytest.raises(InputError, match="realization_0000 exists"):
        into(simulation(), cells(k=K))
    with pytest.raises(InputError, match="holds the model itself"):
        export(cells(k=K), read_grid(copy), "modflow6", tmp_path / "out", True, into=copy)
    late = xr.concat([cells(k=K), cells(k=-K)], "realization")
    with pytest.raises(InputError, match="Realization 1: k gives -1"):
        into(simulation(), late, overwrite=True)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["realization_0000"]
    assert copy.with_name("m.hds").exists()
    into(simulation(), cells(k=K), overwrite=True)
    assert not copy.with_name("m.hds").exists()


def test_a_writer_travels_without_the_model_and_warns_only_once(tmp_path):
    model = open_model(write(tmp_path / "mine", simulation("seconds")))
    sent = pickle.dumps(model.writer(model.grid, cells(k=K)))
    (tmp_path / "mine").rename(tmp_path / "gone")
    with warnings.catch_warnings(action="error"):
        copy = pickle.loads(sent)(cells(k=K * 86400), tmp_path / "member")
    np.testing.assert_allclose(read_grid(copy).cell_data["k"], K)
