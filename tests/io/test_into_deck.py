"""New rock in the user's own deck."""

import shutil

import numpy as np
import pytest
import resfo

from geonb import Grid, export, read_grid
from geonb.errors import GeonbWarning, InputError, noting_warnings
from geonb.flow import OpmFlow, TwoPhase, connect
from tests.io.models import BLOCKS, ROCK, cells, contents, deck, run_flow, simulation, write

pytestmark = pytest.mark.filterwarnings("ignore::geonb.errors.GeonbWarning")

K, PORO = np.linspace(10, 120, 12), np.linspace(0.1, 0.3, 12)
NEW = cells("mD", porosity=PORO, permeability_x=K, permeability_y=2 * K, permeability_z=K / 4)


@pytest.fixture
def into(tmp_path):
    """Gives the copy's deck, and the warnings."""

    def copy(text, rock=NEW, others=()):
        model = write(tmp_path / "mine/case", {"A.DATA": text, **dict(others)})
        before, grid = contents(tmp_path / "mine"), read_grid(model)
        with noting_warnings() as said:
            (entry,) = export(rock, grid, "grdecl", tmp_path / "out", True, into=model)
        assert contents(tmp_path / "mine") == before
        return entry, "\n".join(said)

    return copy


def summary(path):
    records = resfo.read(path.with_suffix(".UNSMRY"))
    return np.array([values for key, values in records if key == "PARAMS  "])


@pytest.mark.parametrize("name", ["SPE1CASE2_2P.DATA", "SPE9.DATA"])
def test_a_decks_own_rock_gives_its_own_results(shared, opm_flow, tmp_path, name):
    model = shutil.copytree(shared / "data/spe9-spe1-decks", tmp_path / "mine") / name
    text = model.read_text()
    model.chmod(0o644)
    model.write_text(text[: text.index("\nTSTEP")] + "\nTSTEP\n 0.5 /\nEND\n")
    grid = read_grid(model)
    own = {f"permeability_{axis}": grid.cell_data[f"PERM{axis.upper()}"] for axis in "xyz"}
    rock = cells("mD", porosity=grid.cell_data["PORO"], **own)
    (copy,) = export(rock, grid, "grdecl", tmp_path / "out", into=model)
    run_flow(model, dry=False)
    run_flow(copy, dry=False)
    assert summary(model)[-1, 0] == 0.5
    np.testing.assert_allclose(summary(copy), summary(model), rtol=1e-5, atol=1e-6)


MEDDLING = """\
NTG
 12*0.6 /
COPY
 PERMX PERMZ /
/
MULTIPLY
 PERMZ 0.1 /
 PORO 0.5 /
/
EQUALS
 PORO 0 2 2 2 2 3 3 /
/
BOX
 1 1 1 1 1 1 /
"""


def test_flow_gets_the_new_rock_once_whatever_the_deck_did_to_the_old(into, opm_flow, tmp_path):
    copy, said = into(deck(BLOCKS + ROCK + MEDDLING))
    arrays = {"PORO": np.append(PORO[:-1], 0), "PERMX": K, "PERMY": 2 * K, "PERMZ": K / 4}
    typed = "".join(f"{key}\n {' '.join(map(str, v))} /\n" for key, v in arrays.items())
    found, expected = run_flow(copy), run_flow(write(tmp_path, {"B.DATA": deck(BLOCKS + typed)}))
    for key in ("ACTNUM", "PORV", "TRANX", "TRANY", "TRANZ"):
        np.testing.assert_allclose(found[key], expected[key], rtol=1e-6)
    assert "NTG is 1 in the copies" in said


def test_what_is_not_replaced_acts_as_before(into, opm_flow, tmp_path):
    copy, _ = into(deck(BLOCKS + ROCK + MEDDLING), cells(porosity=PORO))
    found, before = run_flow(copy), run_flow(tmp_path / "mine/case/A.DATA")
    for key in ("TRANX", "TRANY", "TRANZ"):
        np.testing.assert_allclose(found[key], before[key], rtol=1e-6)
    np.testing.assert_allclose(found["PORV"][:-1], PORO[:-1] * 1e5, rtol=1e-6)


def test_one_permeability_keeps_the_decks_ratios_and_a_net_to_gross_is_taken(into):
    copy, said = into(deck(BLOCKS + ROCK + MEDDLING), cells("D", permeability=K / 1e3, ntg=PORO))
    data = {name: values[:-1] for name, values in read_grid(copy).cell_data.items()}
    np.testing.assert_allclose([data["PERMX"], 10 * data["PERMZ"]], [K[:-1]] * 2)
    np.testing.assert_allclose([data["NTG"], data["PORO"]], [PORO[:-1], [0.1] * 11])
    assert "keeps the deck's own ratio" in said
    assert "NTG" not in said
    copy, _ = into(deck(), cells("mD", kh=K, kv=K[::-1]))
    np.testing.assert_array_equal(read_grid(copy).cell_data["PERMZ"], K[::-1])


@pytest.mark.parametrize("old", ["0", "1e-320"])
def test_a_cell_whose_old_permeability_has_no_ratio_becomes_isotropic(into, old):
    copy, _ = into(deck().replace("PERMX\n 1 ", f"PERMX\n {old} "), cells("mD", permeability=K))
    assert read_grid(copy).cell_data["PERMZ"][:2].tolist() == [K[0], K[1] * 10 / 2]


WELL = "WELSPECS\n P G 1 1 1* OIL /\n/\nCOMPDAT\n P 1 1 1 3 OPEN 1* {} 0.2 /\n/\n"


@pytest.mark.parametrize(
    ("grid", "schedule", "message"),
    [
        ("MULTZ\n 12*0.5 /\nMULTFLT\n F 0.1 /\n/\n", "", "MULTZ, MULTFLT multiplies the flow"),
        ("EQUALS\n MULTPV 9 /\n/\n", "", "MULTPV multiplies the pore volumes"),
        ("EDIT\nEQUALS\n PORV 9 /\n/\n", "", "PORV sets or changes"),
        ("EDIT\nTRANX\n 12*1 /\n", "", "TRANX sets or changes"),
        ("EDIT\nMULTIPLY\n PERMX 2 /\n/\n", "", "PERMX is changed after the GRID"),
        ("COPY\n PORO THCONR /\n/\n", "", "THCONR is computed from PORO"),
        ("MINPV\n 5 /\n", "", "MINPV may make other cells inactive"),
        ("", WELL.format(12.5), "COMPDAT gives connection factors"),
        ("", "MULTIPLY\n MULTX 2 /\n/\n", "MULTX multiplies"),
        ("", WELL.format("1*") + "RPTRST\n PORV /\nGCONPROD\n FIELD ORAT 5 /\n/\n", ""),
    ],
)
def test_what_acts_on_the_new_rock_is_named(into, grid, schedule, message):
    _, said = into(deck(BLOCKS + ROCK + grid, schedule=schedule))
    assert message in said if message else not said


def test_every_included_file_comes_along_byte_for_byte(into, opm_flow, tmp_path):
    others = {
        "../inc/grid.inc": BLOCKS.replace("\n", "\r\n").encode() + b"-- caf\xe9\r\n",
        "rock/a.inc": ROCK,
        "../wells.inc": "RPTRST\n BASIC=2 /\n",
        "unused.txt": "",
    }
    text = deck(
        "INCLUDE\n '$I/grid.inc' /\nINCLUDE\n 'rock\\a.inc' /\n",
        "PATHS\n I '../inc' /\n/\n",
        f"INCLUDE\n '{tmp_path}/mine/wells.inc' /\n",
    )
    copy, _ = into(text, others=others)
    copied, mine = contents(tmp_path / "out/realization_0000"), contents(tmp_path / "mine")
    new = copied.pop("case/A.DATA").decode()
    assert new.startswith(text[: text.index("PROPS")])
    assert text[text.index("PROPS") : text.index(str(tmp_path))] in new
    kept = ("inc/grid.inc", "case/rock/a.inc", "wells.inc")
    assert sorted(copied.values()) == sorted(mine[name] for name in kept)
    shutil.rmtree(tmp_path / "mine")
    np.testing.assert_allclose(run_flow(copy)["PERMY"], 2 * K, rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "rock", "message"),
    [
        ("DIMENS\n 2 2 3 /\n" + BLOCKS, NEW, "not a whole deck"),
        (deck().replace("PRESSURE", "RESTART\n B 1 /\nPRESSURE"), NEW, "line 35: RESTART starts"),
        (deck(schedule="INCLUDE\n gone.inc /\n"), NEW, "gone.inc does not exist"),
        (deck(schedule=f"INCLUDE\n {'é' * 150} /\n"), NEW, "cannot be opened"),
        (deck(), cells(porosity=100 * PORO), "porosity gives 10 in cell 0"),
        (deck(), cells(facies=np.ones(12)), "facies alone"),
    ],
)
def test_what_cannot_be_copied_is_named(into, text, rock, message):
    with pytest.raises(InputError, match=message):
        into(text, rock)


@pytest.mark.parametrize("name", ["more.inc/", "more.inc/."])
def test_a_file_that_is_named_as_a_folder_is_refused(into, name):
    with pytest.raises(InputError, match="names a folder"):
        into(deck(schedule=f"INCLUDE\n '{name}' /\n"), others={"more.inc": "-- empty\n"})


def test_plain_files_for_a_deck_with_ntg_do_not_count_the_shale_twice(tmp_path):
    own = "DIMENS\n 2 2 3 /\n" + BLOCKS + "NTG\n 12*0.6 /\nMULTPV\n 12*2 /\n"
    path = write(tmp_path, {"g.grdecl": own})
    with pytest.warns(GeonbWarning, match="NTG to 1"), pytest.warns(GeonbWarning, match="MULTPV"):
        export(NEW, read_grid(path), "grdecl", tmp_path)
    path.write_text(own + "INCLUDE\n realization_0000.grdecl /\n")
    data = read_grid(path).cell_data
    np.testing.assert_array_equal(data["PORO"] * data["NTG"], PORO)


def test_a_file_or_a_result_in_the_wrong_place_gets_the_way_on(tmp_path):
    grid = Grid.cartesian((2, 2, 3), 1)
    for call, message in [
        (lambda: OpmFlow("MY.DATA"), r"Waterflood, not 'MY.DATA'.*\[match\]"),
        (lambda: TwoPhase(tmp_path), r"Waterflood, not a \w*Path"),
        (lambda: connect("mfsim.nam"), "read_grid"),
        (lambda: export(np.ones((1, 12)), grid, "vtu", tmp_path), "Dataset, not a ndarray"),
        (lambda: export(NEW, "MY.DATA", "grdecl", tmp_path), "Grid, not 'MY.DATA'"),
        (
            lambda: export(NEW, grid, "grdecl", tmp_path, into=write(tmp_path, simulation())),
            "a model for 'modflow6'",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            call()
