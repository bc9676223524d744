import numpy as np
import pytest

from geonb import GaussianField, Grid, Spherical, Variogram
from geonb.fields.streams import substream
from geonb_papers.pyrcz_deutsch.faulted import pixel_fields, pixels_at_centers, roughness

PIXELS = Grid.cartesian((256, 256), 1)


def test_pixels_hold_the_field_at_their_centres_in_the_order_of_cells():
    model = Variogram(Spherical(0.5, 64), nugget=0.5)
    expected = GaussianField(model, substream(3, 0), 300)(PIXELS.centers)
    np.testing.assert_allclose(pixel_fields(model, 1, seed=3)[0], expected, atol=1e-3)


def test_a_cell_takes_the_pixel_under_its_centre():
    grid = Grid.cartesian((5, 3), (51, 85))
    np.testing.assert_allclose(pixels_at_centers(grid, PIXELS.centers.T), grid.centers.T)


def test_roughness_compares_squared_differences_of_near_cells_with_theory():
    # Neighbours differ by 1 and by 3. White noise of unit variance expects a square of 2.
    row = Grid.cartesian((3, 1), 1)
    assert roughness(row, [[5, 6, 9]], np.eye(3), reach=1.5) == pytest.approx((1 + 9) / 2 / 2)
    assert roughness(row, [[5, 6, 9]], np.eye(3) + 7, reach=1.5) == pytest.approx(2.5)
