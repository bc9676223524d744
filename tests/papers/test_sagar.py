import numpy as np
import pytest
from scipy.special import exp1

from geonb.units import day, ft, mD
from geonb_papers.sagar.cases import CONDITIONS, GRID, TABLE_5_4, WELL, base_case, porosity_of
from geonb_papers.sagar.comparison import cell_drops, elongation


def test_the_radii_printed_in_table_5_4_need_the_mean_porosity_of_its_section():
    printed = [106.1, 143.7, 195, 288.8, 418.2, 578.2, 796.2, 1019.4, 1259.2, 1501.1, 1727.4]
    test = TABLE_5_4.test
    # The thesis sizes its rings with one permeability, which must lie among the table's.
    implied = test.permeabilities * (np.append(printed, 1919.1) * ft / test.radii) ** 2
    assert implied / mD == pytest.approx(implied.mean() / mD, rel=0.015)
    assert test.permeabilities.min() < implied.mean() < test.permeabilities.max()
    assert implied.mean() * CONDITIONS.porosity / 0.144 > test.permeabilities.max()
    assert len(test.within(GRID).times) == 10


def test_the_histogram_taken_for_table_5_4_has_the_printed_mean_porosity():
    values = TABLE_5_4.distribution.quantile((np.arange(1000) + 0.5) / 1000)
    assert porosity_of(values).mean() == pytest.approx(0.144, abs=0.005)


def test_the_drops_in_uniform_rock_are_those_of_a_line_source():
    time, distances = 0.02 * day, np.hypot(*(GRID.centers - WELL).T)
    ring = (distances > 200 * ft) & (distances < 500 * ft)
    arguments = (distances[ring] / CONDITIONS.diffusion_length(20 * mD, time)) ** 2 / 4
    exact = CONDITIONS.permeability(1) / (20 * mD) * exp1(arguments)
    drops = cell_drops(base_case(0, 600 * ft, seed=1), [time])[0]
    assert drops[ring] == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("ratio", [0.25, 1, 4])
def test_contours_stretch_by_the_root_of_the_ratio_of_permeabilities(ratio):
    rock = np.tile(20 * mD * ratio ** np.array([0.5, -0.5]), (GRID.n_cells, 1))
    drops = cell_drops(rock, [0.03 * day])[0]  # a diffusion length is then five cells or more
    assert elongation(drops, 500 * ft) == pytest.approx(ratio**0.5, rel=0.03)
