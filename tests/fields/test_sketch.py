import itertools
from dataclasses import replace

import numpy as np
import pytest

from geonb import Exponential, GaussianField, Matern, Spherical, Variogram
from geonb.fields.lattices import Lattices
from geonb.fields.shifted import ShiftedField
from geonb.fields.sketch import MOST_ERROR, Use, sketch
from geonb.fields.tables import Table
from tests.fields.test_turning_bands import UTM

EXTENT = np.array([500.0, 400, 20])
NESTED = Variogram(
    Spherical(0.5, (400, 250, 9), azimuth=30), Exponential(0.4, (900, 900, 20)), nugget=0.1
)


def use(dim, size, points=1_000_000, kept=0.001):
    corners = np.array(list(itertools.product(*[(0, each) for each in EXTENT[:dim]])))
    return Use(UTM[:dim] + corners, points, np.array(size[:dim], float), kept)


def conditioned(model, dim):
    heads = UTM[:2] + np.random.default_rng(0).random((40, 2)) * EXTENT[:2]
    depths = UTM[2] + np.arange(0.5, 20)
    sites = heads if dim == 2 else np.array([(*head, z) for head in heads for z in depths])
    return GaussianField(model, 1).conditioned(sites, GaussianField(model, 2)(sites)), sites


@pytest.mark.parametrize(("dim", "points"), [(2, 30_000), (3, 1_000_000)])
def test_a_table_gives_the_field_at_the_wells_between_them_and_beyond_itself(dim, points):
    field, sites = conditioned(NESTED, dim)
    quick = sketch(field, use(dim, (0.01, 0.01, 0.001), points))
    assert isinstance(quick.smooth, Table)
    around = UTM[:dim] + np.random.default_rng(1).uniform(-0.5, 1.5, (6000, dim)) * EXTENT[:dim]
    boxes = Lattices.filling((3, 3, 12)[:dim], sites, np.diag([20.0, 20, 4][:dim]))
    for places in sites, around, boxes:
        misses = quick(places, nugget=False) - field(places, nugget=False)
        assert np.sqrt(np.mean(misses**2)) < 0.025
        assert np.abs(misses).max() < 0.15
    assert np.array_equal(quick(sites), field(sites))
    assert np.array_equal(quick(around[::-1], False)[::-1], quick(around, False))
    assert np.array_equal(quick(sites[7:9], False), quick(sites, False)[7:9])


def test_noise_for_fast_waves_keeps_the_variance_and_the_means_of_cells():
    field, _ = conditioned(Variogram(Spherical(1, (30, 30, 5))), 3)
    quick, rng = sketch(field, use(3, (15, 15, 4), kept=0.01)), np.random.default_rng(0)
    centres = UTM + rng.random((100, 3)) * EXTENT
    places = np.asarray(Lattices.filling((8, 8, 8), centres, np.diag([15.0, 15, 4])))
    places += rng.uniform(-0.5, 0.5, places.shape) * (15, 15, 4) / 8
    exact, rough = (each(places, nugget=False).reshape(100, -1) for each in (field, quick))
    assert (rough - exact).var() > 0.1  # so a good part of the field is noise
    assert rough.var(axis=1).mean() == pytest.approx(exact.var(axis=1).mean(), rel=0.03)
    assert (rough - exact).mean(axis=1).var() < 0.005 * exact.mean(axis=1).var()


def test_a_field_that_gains_nothing_stays_itself_and_a_shift_is_kept():
    field, sites = conditioned(Variogram(Matern(1, (400, 400, 9), smoothness=0.8)), 3)
    assert sketch(field, use(3, (0.01, 0.01, 0.001))) is field
    free = GaussianField(NESTED)
    moved = sketch(ShiftedField(free, lambda places, nugget: 5.0), use(3, (10, 10, 1)))
    assert np.mean(moved(sites, False) - free(sites, False)) == pytest.approx(5, abs=0.03)


def test_the_noise_is_normal_white_and_a_function_of_place():
    free = GaussianField(Variogram(Spherical(1, 0.001)))  # all of which averages out in a cell
    quick = sketch(free, use(3, (15, 15, 4), kept=0.01))
    places = UTM + np.indices((50, 50, 40)).reshape(3, -1).T * 0.01
    noise = quick(places, nugget=False)
    error = 4 / np.sqrt(len(noise))
    assert (noise.mean(), noise.std()) == pytest.approx((0, 1), abs=error)
    assert np.mean(np.abs(noise) > 1.96) == pytest.approx(0.05, abs=error / 4)
    for neighbour in 1, 40, 2000:
        assert abs(np.mean(noise[neighbour:] * noise[:-neighbour])) < error
    assert np.array_equal(quick(places[::-7], nugget=False), noise[::-7])
    other = sketch(replace(free, seed=1), use(3, (15, 15, 4), kept=0.01))
    assert abs(np.mean(noise * other(places, nugget=False))) < error


def test_the_coarsest_table_serves_where_a_finer_one_would_not_pay():
    field, sites = conditioned(NESTED, 3)
    tables = [sketch(field, use(3, (0.01, 0.01, 0.001), n)) for n in (1000, 30_000, 1_000_000)]
    assert tables[0] is field
    assert 30_000 / 12 < tables[1].smooth.splines.size < tables[2].smooth.splines.size
    places = np.vstack([sites, UTM + np.random.default_rng(1).random((3000, 3)) * EXTENT])
    misses = tables[1](places, nugget=False) - field(places, nugget=False)
    assert np.sqrt(np.mean(misses**2)) < MOST_ERROR
