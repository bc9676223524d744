import holoviews as hv
import numpy as np
import pytest
import xarray as xr

from geonb import Grid, InputError, Lognormal, Spherical, Variogram, units
from geonb.welltest import Transient, anneal
from geonb_widgets import GridInspector
from geonb_widgets.plots import welltest

GRID = Grid.cartesian((30, 24), (10, 10))


@pytest.fixture(scope="module")
def ensemble():
    histogram, model = Lognormal(20 * units.mD, 16 * units.mD), Variogram(Spherical(0.5, 50))
    return anneal(GRID, histogram, model, logarithmic=True, realizations=2, unit="mD")


def test_the_diagnostic_plot_thins_a_long_log_and_shows_the_derivative():
    times = np.arange(1.0, 200_000)
    figure = welltest.diagnostic(Transient(times, 2e5 * np.log(times)), (3600, np.inf))
    change, derivative = figure.traverse(specs=[hv.Scatter, hv.Points])
    assert len(change) <= 1000
    assert derivative.dimension_values(1) == pytest.approx(2)
    assert hv.render(figure).yaxis.axis_label == "Change and derivative (bar)"


def test_maps_keep_the_grids_orientation_in_either_unit(ensemble):
    field = ensemble.permeability[0]
    for figure in welltest.maps(GRID, {"mD": field, "SI": field.to_numpy() * units.mD}):
        (picture,) = figure.traverse(specs=[hv.Image])
        assert picture[tuple(GRID.centers[37])] == pytest.approx(float(field[37]), rel=1e-6)


def test_variograms_have_a_line_for_each_direction(ensemble):
    lines = welltest.variograms(ensemble).traverse(specs=[hv.Curve])
    assert [line.label for line in lines] == [f"Azimuth {each}°" for each in (0, 45, 90, 135)]
    with pytest.raises(InputError, match="anneal returns"):
        welltest.history(xr.Dataset())


def test_the_inspector_offers_an_annealed_ensemble(ensemble):
    assert GridInspector(GRID, ensemble).value.variable == "permeability"
