import numpy as np
import pandas as pd
import pytest

import geonb
from geonb_papers.mourlanette import field_x as stand_in
from geonb_papers.mourlanette.field_x import field_grid, field_x, layer_units


@pytest.fixture(scope="module")
def study():
    return field_x(prisms=5000, samples=12_500)


def test_the_units_add_up_to_the_published_proportions():
    mixed = stand_in.UNIT_SHARES @ stand_in.UNIT_PROPORTIONS
    assert mixed == pytest.approx([0.23, 0.21, 0.21, 0.33, 0.02], abs=0.01)


@pytest.mark.parametrize("facies", [2, 5])
def test_the_facies_add_up_to_the_published_distributions(facies):
    study = field_x(5000, 0, facies)
    shares = stand_in.PROPORTIONS if facies == 5 else list(study.facies.proportions.values())
    for name, mean, deviation in (("porosity", 0.204, 0.11), ("permeability", 1.6, 2.1)):
        parts = [own[name].distribution for _, own in study.statistics()]
        first = np.dot(shares, [each.mean for each in parts])
        second = np.dot(shares, [each.mean**2 + each.std**2 for each in parts])
        assert [first, np.sqrt(second - first**2)] == pytest.approx([mean, deviation], rel=0.02)


@pytest.mark.parametrize("prisms", [5000, 60_000])
def test_the_grid_has_the_cells_asked_for_and_no_slivers(prisms):
    grid = field_grid(prisms)
    boxes = grid.equivalent_boxes()
    assert grid.n_cells == pytest.approx(prisms, rel=0.05)
    assert grid.active.all()
    assert np.abs(np.log(boxes[:, 0] / boxes[:, 1])).max() < np.log(3)
    volumes = np.bincount(layer_units(prisms)[grid.layer], grid.volumes)
    assert volumes / volumes.sum() == pytest.approx(stand_in.UNIT_SHARES)


def test_wells_lie_in_the_grid_and_follow_each_unit_and_facies(study):
    wells = study.wells.frame
    cells = study.grid.locate(wells[["x", "y", "z"]])
    assert (cells >= 0).all()
    units = layer_units(5000)[study.grid.layer[cells]]
    assert np.bincount(units) / len(units) == pytest.approx(stand_in.UNIT_SHARES, abs=0.01)
    assert set(wells["facies"][units == 2]) == {0, 1, 2}
    # The long structure has a fifth of the variance, and a few independent values in the core.
    for code, (_, permeability) in enumerate(list(stand_in.FACIES.values())[:4]):
        scores = permeability.to_scores(wells["permeability"][wells["facies"] == code])
        assert [scores.mean(), scores.std()] == pytest.approx([0, 1], abs=0.4)


def test_more_samples_add_wells_and_another_seed_changes_them(study):
    fewer = field_x(5000, 300).wells.frame
    pd.testing.assert_frame_equal(fewer, study.wells.frame[:300], rtol=1e-3)
    assert not np.isin(field_x(5000, 300, seed=2).wells.frame["x"], fewer["x"]).any()


@pytest.mark.parametrize("mistake", [{"facies": 3}, {"prisms": 10}, {"samples": -1}])
def test_mistakes_name_the_argument(mistake):
    with pytest.raises(geonb.InputError, match=next(iter(mistake))):
        field_x(**mistake)
