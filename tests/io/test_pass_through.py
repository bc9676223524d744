"""Cells that water passes through: in MODFLOW, in geonb's own flow, and in exports."""

import flopy
import numpy as np
import pytest

from geonb import Grid, export, read_grid
from geonb.errors import GeonbWarning
from geonb.flow import connect
from tests.io.models import block, cells, deck, dis, run_flow, run_mf6, simulation, write

pytestmark = pytest.mark.filterwarnings("ignore::geonb.errors.GeonbWarning")

# By column: thick and absent cells, one or two, that pass water, block it, or do both.
IDOMAIN = [[1, 1, 1, 1, 1, 1], [-1, 0, -1, 1, 1, -1], [1, 1, -1, 0, -1, 0], [1, 1, 1, 1, 1, 1]]


@pytest.fixture
def model(tmp_path):
    codes = "IDOMAIN\nINTERNAL\n" + " ".join(map(str, np.ravel(IDOMAIN)))
    bottoms = "20\nINTERNAL\n15 15 15\n15 15 15\nINTERNAL\n10 10 10\n15 15 10\nCONSTANT 0"
    text = dis(bottoms=[bottoms], more=codes).replace("NLAY 1", "NLAY 4")
    fixed = block("DIMENSIONS", "MAXBOUND 1") + block("PERIOD 1", "1 1 1 29")
    return write(tmp_path, simulation() | {"m.dis": text, "m.chd": fixed})


def vertical(pairs):
    return sorted(
        (int(min(pair)), int(max(pair))) for pair in pairs if (pair[0] - pair[1]) % 6 == 0
    )


JOINED = [(0, 12), (2, 20), (3, 9), (4, 10), (10, 22), (12, 18), (13, 19)]


def test_geonb_connects_the_cells_that_modflow_connects(mf6, model):
    run_mf6(model)
    theirs = flopy.mf6.utils.MfGrdFile(model.with_name("m.dis.grb"))
    pairs = np.column_stack([np.repeat(np.arange(24), np.diff(theirs.ia)), theirs.ja])
    ours = connect(read_grid(model))
    assert sorted(map(sorted, ours.cells.tolist())) == sorted(pairs[np.less(*pairs.T)].tolist())
    assert vertical(ours.cells) == JOINED
    # Half of 10 m and half of 5 m under 50 m². The 5 m between them do not count.
    (face,) = np.flatnonzero((ours.cells == [0, 12]).all(axis=1))
    assert ours.transmissibility(1.0)[face] == pytest.approx(50 / 7.5)


@pytest.mark.parametrize(("unit", "system"), [("meters", "METRIC"), ("feet", "FIELD")])
def test_flow_connects_them_as_strongly_in_an_exported_grid(opm_flow, model, unit, system):
    package, folder = model.with_name("m.dis"), model.parent
    package.write_text(package.read_text().replace("meters", unit))
    grid, k = read_grid(model), np.linspace(10, 99, 24)
    with pytest.warns(GeonbWarning, match=f"2 pairs.*NNC, for a deck in {system}"):
        export(cells("mD", porosity=k / 400, permeability=k), grid, "grdecl", folder)
    includes = "INCLUDE\n 'grid.grdecl' /\nINCLUDE\n 'realization_0000.grdecl' /\n"
    found = run_flow(write(folder, {"A.DATA": deck(includes, f"{system}\n", shape=(3, 2, 4))}))
    # Flow gives as TRANZ the whole connection to the next active cell down, an NNC's too.
    active = np.flatnonzero(found["ACTNUM"])
    below = {a: b for a in active for b in active[::-1] if b > a and (b - a) % 6 == 0}
    theirs = {(a, below[a]): t for a, t in zip(active, found["TRANZ"], strict=True) if t > 0}
    assert vertical(theirs) == JOINED
    faces = connect(grid)
    ours = dict(zip(map(tuple, faces.cells.tolist()), faces.transmissibility(k), strict=True))
    ratios = [theirs[pair] / ours[pair] for pair in JOINED]
    np.testing.assert_allclose(ratios, theirs[3, 9] / ours[3, 9], rtol=1e-5)


def test_a_layer_that_pinches_out_passes_water_in_modflow(tmp_path):
    corners = [[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]]
    elevations = [[3, 3], [2, 2], [1, 2], [0, 0]]
    grid = Grid.from_polygons(corners, [0, 4, 8], [0, 1, 4, 3, 1, 2, 5, 4], elevations)
    export(cells(k=np.ones(6)), grid, "modflow6", tmp_path)
    again = read_grid(tmp_path / "grid.disv")
    assert again.cell_data["idomain"].tolist() == [1, 1, 1, -1, 1, 1]
    assert connect(again).cells.tolist() == connect(grid).cells.tolist()
