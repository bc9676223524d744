import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import hyperu

from geonb import GeonbWarning, Grid, InputError, Spherical, Variogram, units
from geonb.welltest import (
    Ellipse,
    RadialProfile,
    WellTest,
    inverse_solution,
    oliver_kernel,
    ring_permeability,
    simulated_permeability,
)
from geonb.welltest.oliver import weight_within
from geonb.welltest.rings import ring_areas
from geonb_papers.sagar import cases as sagar
from geonb_papers.sagar.comparison import synthetic_test

K = 5e-14
GRID = Grid.cartesian((101, 101), (10, 10), (-505, -505))
RADII = np.hypot(*GRID.centers.T)


def test_the_kernel_is_whittakers_and_its_integral_is_in_closed_form():
    z = np.linspace(0.05, 4, 30)
    whittaker = np.exp(-(z**2) / 2) * z**2 * hyperu(0.5, 2, z**2)
    assert oliver_kernel(z) == pytest.approx(np.sqrt(np.pi) * z * np.exp(-(z**2) / 2) * whittaker)
    assert weight_within(z) == pytest.approx([quad(oliver_kernel, 0, end)[0] for end in z])
    assert weight_within([0, 50]) == pytest.approx([0, 1])


@settings(max_examples=25)
@given(st.floats(0, 7), st.floats(0, 12), st.floats(1, 4), st.floats(0, 180))
def test_cell_areas_in_rings_match_polygon_clipping(x, y, ratio, azimuth):
    grid, radii = Grid.cartesian((7, 6), (1, 2)), np.array([0.05, 0.5, 1, 1.1, 3, 6])
    areas = ring_areas(grid, (x, y), radii, Ellipse(ratio, azimuth)).toarray()
    cells = shapely.box(*(grid.centers - (0.5, 1)).T, *(grid.centers + np.array([0.5, 1])).T)
    for radius, within in zip(radii, areas.cumsum(axis=0), strict=True):
        disc = shapely.Point(x, y).buffer(radius, quad_segs=256)
        ellipse = shapely.affinity.rotate(
            shapely.affinity.scale(disc, ratio**-0.5, ratio**0.5), -azimuth
        )
        assert within == pytest.approx(shapely.area(shapely.intersection(cells, ellipse)), abs=3e-4)


@pytest.mark.parametrize("center", [(0, 0), (5, 5), (5, 0), (1.234, -77)])
def test_rings_inside_the_grid_have_their_exact_areas(center):
    radii = np.array([0.1, 5, np.sqrt(50), 10, 123, 240])
    found = ring_areas(GRID, center, radii, Ellipse(2.5, 30)).sum(axis=1)
    assert found == pytest.approx(np.pi * np.diff(radii**2, prepend=0), rel=1e-9)


def test_an_ellipse_follows_the_longer_range():
    assert Ellipse.from_variogram(Variogram(Spherical(1, (900, 100), azimuth=30))) == Ellipse(3, 30)
    assert Ellipse.from_variogram(Variogram(Spherical(1, (100, 400)))) == Ellipse(2, 90)


@pytest.mark.parametrize(
    ("average", "mean"), [("harmonic", 1.6), ("geometric", 2), ("arithmetic", 2.5)]
)
def test_two_halves_give_each_mean(average, mean):
    x, y = GRID.centers.T
    field = K * np.where((x > 0) | ((x == 0) & (y > 0)), 4, 1)
    profile = RadialProfile([50, 200], [K, K], inner_radius=10)
    assert ring_permeability(GRID, field, profile, average) / K == pytest.approx(mean)


@pytest.mark.parametrize("producing_time", [None, 2e3, 5e4])
def test_olivers_average_is_exact_to_first_order(conditions, producing_time):
    test = WellTest(np.geomspace(4e3, 4e4, 6), np.full(6, K), conditions, None, producing_time)
    bump = 0.04 * np.exp(-(((RADII - 80) / 40) ** 2)) * (1 + GRID.centers[:, 0] / (RADII + 1))
    fields = K * np.exp([bump, -bump])
    simulated = -np.diff(np.log(simulated_permeability(GRID, fields, test)), axis=0)
    averaged = -np.diff(np.log(ring_permeability(GRID, fields, test)), axis=0)
    assert np.abs(simulated).max() > 0.03
    assert averaged == pytest.approx(simulated, abs=1e-3)


def test_a_long_flow_before_a_build_up_does_not_deplete_the_grid(conditions):
    test = WellTest([2e4, 1e5], [K, K], conditions, producing_time=1e8)
    assert simulated_permeability(GRID, np.full(GRID.n_cells, K), test) / K == pytest.approx(
        1, abs=0.02
    )


@pytest.mark.parametrize("contrast", [0.25, 4])
def test_isa_recovers_a_radial_composite(conditions, contrast):
    field = K * np.where(RADII < 110, 1, contrast)
    profile = inverse_solution(synthetic_test(GRID, field, conditions, count=25))
    found = profile.permeabilities / K
    assert np.median(found[profile.radii < 80]) == pytest.approx(1, rel=0.1)
    assert np.median(found[profile.radii > 280]) == pytest.approx(contrast, rel=0.15)


def test_isa_says_when_it_cannot_go_on(conditions):
    with pytest.raises(InputError, match="ISA finds no positive permeability"):
        inverse_solution(WellTest([100, 110, 120], K * np.array([1, 1.5, 1.5]), conditions))
    with pytest.warns(GeonbWarning, match="left out 1 times"):
        inverse_solution(WellTest([100, 110], [K, K / 2], conditions))


def test_the_thesis_radii_follow_from_its_conditions():
    test = sagar.TABLE_5_1.test
    line = WellTest(test.times, np.full(12, 16.3 * units.mD), test.conditions)
    assert line.radii[[0, 5, 11]] / units.ft == pytest.approx([105.6, 576.3, 1988.6], rel=3e-3)


def test_a_radius_beyond_the_grid_is_refused_and_can_be_trimmed(conditions):
    test = WellTest([1e3, 1e4, 1e5], [K] * 3, conditions, location=(300, 0))
    field = np.full(GRID.n_cells, K)
    with pytest.raises(
        InputError, match=r"investigation is 370 m, beyond the grid.* 205 m.*first 2"
    ):
        ring_permeability(GRID, field, test)
    assert ring_permeability(GRID, field, test.within(GRID)) / K == pytest.approx([1, 1])
    with pytest.raises(InputError, match="beyond the grid"):
        ring_permeability(GRID, field, RadialProfile([600], [K]))
    with pytest.raises(InputError, match="not inside the grid"):
        WellTest([1e3], [K], conditions, location=(900, 0)).within(GRID)
