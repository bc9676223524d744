import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import geonb
from geonb import GaussianField, GeonbWarning, Grid, InputError, Lognormal, Spherical, Variogram
from geonb.welltest import Schedule, WellTest, anneal, simulated_permeability
from geonb_papers.sagar import cases as sagar
from geonb_papers.sagar.comparison import mean_miss, synthetic_test

pytestmark = pytest.mark.filterwarnings("error::geonb.GeonbWarning")

K = 5e-14
GRID = Grid.cartesian((61, 51), (10, 10), (6e5, 6e6))
MODEL = Variogram(Spherical(0.5, 90))
HISTOGRAM = Lognormal(K * np.exp(0.25), K * np.exp(0.25) * np.sqrt(np.expm1(0.5)))
CASE = sagar.TABLE_5_1


def table_5_1(tests=CASE.test, **options):
    hard = {"points": [sagar.WELL], "values": [CASE.at_well]}
    return anneal(sagar.GRID, CASE.distribution, CASE.variogram, tests, **hard, **options)


def small(tests=(), **options):
    return anneal(GRID, HISTOGRAM, MODEL, tests, **{"logarithmic": True} | options)


@pytest.fixture(scope="module")
def test(conditions):
    return WellTest(np.geomspace(2e3, 3e4, 6), K * np.geomspace(1.6, 1.1, 6), conditions)


@pytest.mark.parametrize("seed", [1, 2])
def test_table_5_1_realizations_honour_every_constraint(seed):
    ensemble = table_5_1(realizations=4, seed=seed)
    miss = mean_miss(sagar.GRID, ensemble.permeability, CASE.test)
    assert miss < 0.05
    alone = table_5_1((), realizations=4, seed=seed)
    assert mean_miss(sagar.GRID, alone.permeability, CASE.test) > 3 * miss

    fields = ensemble.permeability.to_numpy()
    assert (fields[:, 57 * 115 + 57] == CASE.at_well).all()
    quantiles = CASE.distribution.quantile((np.arange(115**2) + 0.5) / 115**2)
    quantiles[np.abs(quantiles - CASE.at_well).argmin()] = CASE.at_well
    assert (np.sort(fields) == quantiles).all()
    images = fields.reshape(4, 115, 115)
    for step in (1, 3, 8, 16):
        model = CASE.variogram([[step * 35 * geonb.units.ft, 0]])
        for turned in (images, images.transpose(0, 2, 1)):
            gamma = ((turned[:, step:] - turned[:, :-step]) ** 2).mean(axis=(1, 2)) / 2
            assert gamma / model == pytest.approx(1, abs=0.0101)


@pytest.mark.parametrize(("method", "start"), [("oliver", "random"), ("isa", "gaussian")])
def test_the_outer_loop_brings_the_simulated_test_within_two_percent(method, start):
    ensemble = table_5_1(realizations=2, corrections=3, method=method, start=start, unit="mD")
    simulated = simulated_permeability(sagar.GRID, ensemble.permeability, CASE.test)
    assert np.abs(simulated / CASE.test.permeabilities - 1).mean(axis=1).max() < 0.02
    assert ensemble.simulated_permeability.to_numpy() == pytest.approx(
        simulated / geonb.units.mD, rel=1e-5
    )


def test_two_wells_one_with_a_build_up_are_both_matched(conditions):
    truth = K * np.exp(GaussianField(MODEL, seed=3)(GRID.centers))
    places = GRID.bounds[0] + [(175, 175), (425, 325)]
    first, second = (synthetic_test(GRID, truth, conditions, place, count=6) for place in places)
    guess = WellTest(second.times, second.permeabilities, conditions, places[1], 2e4)
    seen = simulated_permeability(GRID, truth, guess)
    second = WellTest(guess.times, seen, conditions, places[1], 2e4).within(GRID)
    ensemble = small([first, second], corrections=4, schedule=Schedule(test_tolerance=0.02))
    assert max(mean_miss(GRID, ensemble.permeability, each) for each in (first, second)) < 0.025


def test_a_start_keeps_its_texture(test):
    start = GaussianField(MODEL, seed=1)(GRID.centers)
    kept = np.log(small(test, start=start).permeability[0])
    assert np.corrcoef(start, kept)[0, 1] > 0.8


def test_one_point_swaps_converge_but_let_the_histogram_move(test):
    ensemble = small(test, realizations=2, schedule=Schedule(swaps="one-point"))
    assert ensemble.converged.all()
    logs = np.sort(np.log(ensemble.permeability / K))
    assert (logs[0] != logs[1]).any()
    assert (ensemble.variogram / ensemble.variogram_model).data == pytest.approx(1, abs=0.0101)


def test_an_oblique_variogram_is_honoured_at_its_azimuth():
    model = Variogram(Spherical(0.5, (200, 50), azimuth=45))
    image = np.log(
        anneal(GRID, HISTOGRAM, model, logarithmic=True).permeability.to_numpy()
    ).reshape(51, 61)
    northeast = np.mean((image[2:, 2:] - image[:-2, :-2]) ** 2) / 2
    northwest = np.mean((image[2:, :-2] - image[:-2, 2:]) ** 2) / 2
    assert [northeast, northwest] == pytest.approx(model([[20, 20], [-20, 20]]), rel=0.011)


class PicklingExecutor(ThreadPoolExecutor):
    def submit(self, work, item):
        return super().submit(*pickle.loads(pickle.dumps((work, item))))


def test_a_realization_does_not_depend_on_the_ensemble_or_the_executor(test):
    with PicklingExecutor(2) as executor:
        three = small(test, realizations=3, seed=4, start="gaussian", executor=executor)
    two = small(test, realizations=2, seed=4, start="gaussian")
    assert (three.permeability[:2] == two.permeability).all()
    assert abs(np.corrcoef(np.log(two.permeability))[0, 1]) < 0.4


def test_conflicts_are_reported_and_name_the_constraint(conditions):
    impossible = WellTest([100, 400], [60 * K, 60 * K], conditions)
    with pytest.warns(GeonbWarning, match=r"did not converge.*tests\[0\] is off .* 60 times"):
        assert not small(impossible).converged.any()
    with pytest.warns(GeonbWarning, match=r"variogram is off .* sill is 3 times"):
        anneal(GRID, HISTOGRAM, MODEL.scaled(3), logarithmic=True)
    with pytest.warns(GeonbWarning, match="out of steps"):
        small(schedule=Schedule(max_steps=2))


def test_hard_data_are_merged_aloud_and_given_values_are_kept():
    values = HISTOGRAM.quantile(np.random.default_rng(0).random(GRID.n_cells))
    cells = [5, 900, 2000]
    ensemble = anneal(
        GRID,
        values,
        MODEL,
        points=GRID.centers[cells],
        values=values[cells],
        logarithmic=True,
        start="gaussian",
    )
    field = ensemble.permeability.to_numpy()[0]
    assert (field[cells] == values[cells]).all()
    assert (np.sort(field) == np.sort(values)).all()
    with pytest.warns(GeonbWarning, match="2 hard data share cells"):
        merged = small(points=GRID.centers[[7, 7]], values=[K, 4 * K], start="gaussian")
    assert merged.permeability[0, 7] / K == pytest.approx(2)


def test_the_result_is_an_ensemble_like_any_other(test, tmp_path):
    layer = Grid.cartesian((61, 51, 1), (10, 10, 5))
    ensemble = anneal(layer, HISTOGRAM, MODEL, test, logarithmic=True, start="gaussian", unit="mD")
    (path,) = geonb.export(ensemble, layer, "vtu", tmp_path / "vtu")
    assert (geonb.read_grid(path).cell_data["permeability"] == ensemble.permeability[0]).all()
    with pytest.warns(GeonbWarning, match="is in mD"):
        assert geonb.export(ensemble, layer, "modflow6", tmp_path / "modflow")
    ensemble.to_zarr(tmp_path / "store", zarr_format=2, consolidated=True)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "store").load(), ensemble)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"distribution": Lognormal(20, 21)}, "units.mD"),
        ({"distribution": geonb.Normal(K, K)}, "must be positive"),
        ({"logarithmic": False}, "needs logarithmic=True"),
        ({"grid": Grid.cartesian((9, 9, 2), (1, 1, 1))}, "one layer"),
        ({"points": [(0, 0)], "values": [K]}, "outside the grid"),
        ({"points": [(0, 0)]}, "both"),
        ({"lags": [(61, 0)]}, "joins no two cells"),
        ({"method": "olivier"}, "Did you mean 'oliver'"),
        ({"corrections": 1}, "give one or more"),
        ({"tests": ["test.csv"]}, "interpret"),
        ({"tests": CASE.test}, r"tests\[0\]: The well .* not inside"),
        ({"start": np.zeros(3)}, "shape"),
        ({"realizations": 10**7}, "limit"),
    ],
)
def test_bad_input_is_named(change, message):
    usual = {"grid": GRID, "distribution": HISTOGRAM, "variogram": MODEL, "logarithmic": True}
    with pytest.raises(InputError, match=message):
        anneal(**usual | change)
