import numpy as np
import pytest

from geonb.facies import FaciesMap, TruncationRule
from geonb.fields import MovingAverage
from geonb_papers.liu import cases
from geonb_papers.liu.comparison import beside_wells
from geonb_papers.liu.images import crossings


def test_crossings_of_one_threshold_follow_the_arccosine_of_the_correlation():
    halves = TruncationRule([(0, 0)], {"+": 1, "-": 2})
    average = MovingAverage((200, 200), (12, 4), azimuth=45)
    rates = np.mean([crossings(FaciesMap.draw(halves, average, n).image) for n in range(8)], axis=0)
    axis, along, across = 0.5 / 12**2 + 0.5 / 4**2, 2 / 12**2, 2 / 4**2
    correlations = np.exp(-3 * np.array([axis, along, axis, across]))
    assert rates == pytest.approx(np.arccos(correlations) / np.pi / np.sqrt([1, 2, 1, 2]), rel=0.04)


@pytest.mark.parametrize("make", [cases.five_wells, cases.eighteen_wells])
def test_wells_alone_have_the_covariance_and_the_updates_of_the_whole_map(make):
    prior = make()
    wells = cases.wells_alone(prior)
    for whole, alone in zip(prior.fields, wells.fields, strict=True):
        among = whole.covariance(prior.cells)[:, prior.cells]
        assert alone.covariance(wells.cells) == pytest.approx(among, abs=0.01)
    maps, columns = (
        prior.sample(12, 1, conditional=False),
        [prior.cells, prior.n_cells + prior.cells],
    )
    updated = prior.assimilate(maps, 1, finish=False)[:, np.ravel(columns)]
    assert wells.assimilate(maps[:, np.ravel(columns)], 1, finish=False) == pytest.approx(updated)


def test_the_cells_beside_a_well_lie_one_cell_from_it():
    case = cases.drawdowns(size=16)
    centers, cells = case.flood.grid.centers, beside_wells(case.prior)
    steps = (centers[cells] - centers[case.prior.cells, None]) / (centers[1, 0] - centers[0, 0])
    assert steps == pytest.approx(np.tile([[-1, 0], [1, 0], [0, -1], [0, 1]], (5, 1, 1)))
