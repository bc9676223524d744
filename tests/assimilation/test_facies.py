import pickle
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

from geonb import InputError
from geonb.assimilation import FaciesPrior, FaciesRock, enkf, es_mda, predict, rml
from geonb.fields import MovingAverage
from geonb.units import day, ft, psi
from geonb_papers.liu import cases
from geonb_papers.liu.comparison import (
    along_descent,
    blended_rml,
    compare,
    over_truths,
    save_facies,
)

FIELDS = MovingAverage((12, 10), (8, 4), 30), MovingAverage((12, 10), 6, weight=0.5)
PRIOR = FaciesPrior(cases.RULE, FIELDS, {25: 1, 28: 2, 64: 3})


@pytest.fixture(scope="module")
def case():
    return cases.drawdowns(seed=3, size=16)


def test_conditional_draws_are_those_that_rejection_keeps():
    free = PRIOR.sample(12_000, seed=1, conditional=False)
    kept, drawn = free[PRIOR.honoured(free).all(axis=1)], PRIOR.sample(300, seed=2)
    assert PRIOR.honoured(drawn).all()
    error = kept.std(axis=0) * np.sqrt(1 / len(kept) + 1 / len(drawn))
    assert (abs(drawn.mean(axis=0) - kept.mean(axis=0)) < 4 * error).all()
    assert (abs(drawn.std(axis=0) - kept.std(axis=0)) < 4 * error).all()
    assert PRIOR.sample(3, seed=2) == pytest.approx(drawn[:3])


def test_keeping_mends_strays_and_leaves_the_others():
    free = PRIOR.sample(300, seed=1, conditional=False)
    kept, sound = PRIOR.keep(free), PRIOR.honoured(free).all(axis=1)
    assert PRIOR.honoured(kept).all()
    assert sound.any()
    assert (kept[sound] == free[sound]).all()


def test_opposite_facies_in_neighbouring_cells_are_kept():
    prior = FaciesPrior(cases.RULE, (MovingAverage((30, 30), 25),) * 2, {400: 1, 401: 3, 430: 2})
    assert prior.honoured(prior.sample(5)).all()
    assert prior.honoured(prior.keep(prior.sample(5, conditional=False))).all()


def test_all_120_members_honour_eighteen_wells():
    prior = cases.eighteen_wells()
    free = prior.sample(120, seed=1, conditional=False)
    by_kalman = prior.assimilate(free, rounds=1, finish=False)
    assert (~prior.honoured(by_kalman)).sum() < (~prior.honoured(free)).sum() / 2
    observed = [code for _, _, code in cases._TABLE_7]
    assert (prior.facies(prior.keep(by_kalman))[:, prior.cells] == observed).all()


def test_the_root_has_the_kriging_covariance_and_its_own_transpose():
    root = pickle.loads(pickle.dumps(PRIOR.root))
    matrix = root @ np.eye(root.shape[1])
    full, cells = FIELDS[0].covariance(np.arange(120)), PRIOR.cells
    kriged = full - full[:, cells] @ np.linalg.solve(full[cells][:, cells], full[cells])
    assert (matrix @ matrix.T)[:120, :120] == pytest.approx(kriged, abs=1e-5)
    assert root.T @ np.eye(240) == pytest.approx(matrix.T, abs=1e-10)


def test_the_gradient_by_the_fields_agrees_with_finite_differences(case):
    model, start = case.model.blurred(0.3), case.prior.sample(1, seed=4)[0]
    step = 1e-6 * np.random.default_rng(0).normal(size=len(start))
    up, down = case.observations.mismatch([model(start + step), model(start - step)])
    assert 2 * model.gradient(start, case.observations)[1] @ step == pytest.approx(
        up - down, rel=1e-5
    )
    objective = along_descent(case, start, 0.3, [-0.3, 0.3])
    assert objective[1] < objective[0]


@pytest.mark.filterwarnings("ignore:The ensemble has collapsed")
@pytest.mark.parametrize("name", ["enkf", "es_mda", "rml"])
def test_every_method_fits_better_and_keeps_the_wells(name):
    case = cases.pressure_flood(seed=2, max_step=60 * day)
    data = case.observations[case.observations.times <= 45 * day]
    model, prior, members = (
        replace(case.model, observations=data),
        case.prior,
        case.prior.sample(30),
    )
    if name == "rml":
        members, stages = members[:8], [model.blurred(0.3)]
        match = rml(model, members, data, root=prior.root, gradients=8, stages=stages)
    else:
        method, near = {"enkf": enkf, "es_mda": es_mda}[name], model.localization(4000 * ft)
        match = method(model, members, data, localization=near, constraint=prior.keep)
    assert prior.honoured(match.parameters).all()
    assert np.median(match.objective) < np.median(predict(model, members, data).objective) / 3
    assert match.runs == pytest.approx({"enkf": 60, "es_mda": 150, "rml": 8 * 17}[name])


def test_a_restart_is_held_within_physical_bounds():
    model = cases.line_flood().model
    wild = np.concatenate([np.linspace(-1e8, 1e8, 32), np.linspace(-1, 2, 32), np.zeros(32)])
    state = model.physical(wild, 10 * day)
    assert np.percentile(state.pressure, [0, 100]) == pytest.approx([1900 * psi, 4500 * psi])
    assert np.percentile(state.saturation, [0, 100]) == pytest.approx([0.2, 0.8])
    values, _ = model.advance(np.zeros(64), wild, 10 * day, 20 * day)
    assert (np.isfinite(values) == (model.observations.times == 20 * day)).all()


@pytest.mark.filterwarnings("ignore:The ensemble has collapsed")
def test_es_mda_through_dask_gives_the_local_result(case):
    given = case.model, case.prior.sample(8), case.observations
    local = es_mda(*given, steps=2, constraint=case.prior.keep)
    cluster = LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        remote = es_mda(*given, steps=2, constraint=case.prior.keep, executor=client.get_executor())
    assert remote.parameters == pytest.approx(local.parameters)
    assert not remote.failures


def test_a_trial_over_truths_counts_its_runs_and_its_cover():
    row = over_truths([4], runs=70, max_step=20 * day).iloc[0]
    case = cases.five_spot(4, 20 * day)
    match = blended_rml(case, 70, seed=4)
    low, high = np.percentile(match.forecasts, [10, 90], axis=0, method="weibull")
    truth = case.true_values[-4:]
    assert (row["members"], row["runs"]) == (3, 63)
    assert row["forecasts covered"] == ((low <= truth) & (truth <= high)).sum()
    assert row["median objective"] == compare(case, {"": match})["median objective"][0]


def test_saved_facies_open_with_xarray_and_replace_only_their_own_kind(case, tmp_path):
    first, path = case.prior.sample(4), tmp_path / "results.zarr"
    match = predict(case.model, first[::-1], case.observations)
    save_facies(path, case, first, match)
    save_facies(path, case, first, match.best(2))
    saved = xr.open_zarr(path)
    assert saved.attrs["format_version"] == 1
    assert (saved["true_facies"] == case.prior.facies(case.truth)).all()
    best = np.sort(match.objective.argsort()[:2])
    assert (saved["facies"] == case.prior.facies(first[::-1][best])).all()
    assert (saved["prior_facies"] == case.prior.facies(first[best])).all()
    with pytest.raises(InputError, match="exists"):
        save_facies(tmp_path, case, first, match)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: replace(PRIOR, wells={120: 1}), "from 0 to 119"),
        (lambda: replace(PRIOR, wells={3: 4}), "facies 4 in cell 3"),
        (lambda: replace(PRIOR, fields=(FIELDS[0], MovingAverage((3, 3), 1))), "one shape"),
        (lambda: PRIOR.facies(np.zeros(120)), "first field and then"),
        (lambda: FaciesRock(PRIOR, {1: 1e-13}, {1: 0.2}), "permeability of facies 2"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
