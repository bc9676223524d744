from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geonb
from geonb_papers.mourlanette.cases import Case, study_of_wells
from geonb_papers.mourlanette.cells import in_facies_colors
from geonb_papers.mourlanette.comparisons import (
    compare_audits,
    compare_means,
    flow_tensors,
    support_effect,
    with_correction,
    with_points,
)
from geonb_papers.mourlanette.experiments import run_experiment, simplex_points, with_share
from geonb_widgets import plots
from geonb_widgets.plots.look import facies_colors

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")

MODEL = geonb.Variogram(geonb.Gaussian(1, 20))
PLANE = geonb.Grid.cartesian((8, 5), (40, 30), origin=(500, -90))


def medium(deviation=0.4, model=MODEL, facies=None):
    rock = geonb.Property(
        distribution=geonb.Log10Normal(2, deviation), variogram=model, average="calibrated"
    )
    settings = geonb.CalibrationSettings(experiments=1, correction=False)
    study = geonb.Study(PLANE, {"permeability": rock}, facies=facies, calibration=settings)
    return geonb.Simulation(study)


def test_large_isotropic_blocks_in_2d_have_the_geometric_mean():
    experiment = run_experiment(medium(), (80, 80), blocks=64, seed=1)
    assert experiment.omega.mean() == pytest.approx(0, abs=0.06)
    assert experiment.flow.mean() == pytest.approx(np.log(100), abs=0.08)


def test_blocks_are_sorted_by_what_they_hold():
    facies = geonb.Facies(proportions={0: 0.3, 1: 0.7}, variogram=MODEL)
    experiment = run_experiment(medium(facies=facies), (10, 10), blocks=400, seed=1)
    shale = experiment.shares[:, 0]
    assert shale.mean() == pytest.approx(0.3, abs=0.08)
    near = with_share(experiment, 0.5, 0.1)
    np.testing.assert_array_equal(near.flow, experiment.flow[(shale >= 0.4) & (shale <= 0.6)])
    assert len(with_share(experiment, 0, 0.2).flow) == (shale == 0).sum()
    with pytest.raises(geonb.InputError, match="No block"):
        with_share(experiment, 0.51, 1e-6)


def test_simplex_points_have_the_marginals_of_a_flat_dirichlet():
    points = simplex_points(4000, 5, seed=1)
    assert points.sum(axis=1) == pytest.approx(1)
    assert all(stats.kstest(column, "beta", (1, 4)).pvalue > 1e-3 for column in points.T)


def test_one_point_is_the_centre_and_many_come_nearer_to_flow():
    simulation = medium()
    table = compare_audits({n: with_points(simulation, n) for n in (1, 64)}, 40).droplevel(1)
    audit = simulation.audit(40).table  # on finer voxels
    centres = np.sqrt(np.mean((audit["centre"] - audit["flow"]) ** 2))
    assert table.loc[1, "error"] == pytest.approx(centres, rel=0.05)
    assert table.loc[64, "error"] < centres / 3


def test_in_2d_the_geometric_mean_has_no_bias_and_the_arithmetic_half_the_variance_within():
    simulation = medium()
    table = compare_means(simulation, simulation.audit(40)).droplevel("direction")
    inside = PLANE.sample_points(256, [0])
    within = (0.4 * np.log(10)) ** 2 * (1 - MODEL.covariance(inside[:, None] - inside).mean())
    assert table.loc["geometric mean", "bias"] == pytest.approx(0, abs=0.05)
    assert table.loc["arithmetic mean", "bias"] == pytest.approx(within / 2, rel=0.3)
    assert table["error"].idxmax() == "centre"


def test_series_take_the_colours_of_their_facies():
    line = [0, 1], [0, 1]
    figure = plots.curves({"sand": line, "$hale": line}, points={"sand": line}, x="x", y="y")
    colors = facies_colors([1, 3])
    drawn = [
        each.opts.get().kwargs["color"]
        for each in in_facies_colors(figure, {1: "sand", 3: "$hale"})
    ]
    assert drawn == [colors[1], colors[3], colors[1]]


def test_the_correction_is_switched_without_touching_the_exponents():
    simulation = medium(deviation=2)
    plain, off = simulation.realization(0), with_correction(simulation, False).realization(0)
    on = with_correction(simulation, True).realization(0)
    assert off.equals(plain)
    assert on["permeability_omega_x"].equals(plain["permeability_omega_x"])
    assert not on["permeability_x"].equals(plain["permeability_x"])


def test_flow_tensors_of_stripes_are_each_cells_own_means():
    simulation = medium(model=geonb.Variogram(geonb.Gaussian(1, (1e8, 20), azimuth=90)))
    tensors = flow_tensors(simulation, "permeability", voxels=6)
    across = PLANE.centers[:, None] + np.outer(np.arange(-12.5, 15, 5), [0, 1])
    k = simulation.at(across.reshape(-1, 2))["permeability"].to_numpy().reshape(-1, 6)
    assert tensors[:, 0, 0] == pytest.approx(k.mean(axis=1), rel=1e-3)
    assert tensors[:, 1, 1] == pytest.approx(1 / (1 / k).mean(axis=1), rel=1e-3)


def test_the_support_effect_of_a_gaussian_variogram_has_a_closed_form():
    porosity = geonb.Property(distribution=geonb.Normal(0.2, 0.04), variogram=MODEL)
    study = geonb.Study(PLANE, {"porosity": porosity}, realizations=60)
    row = support_effect(geonb.Simulation(study), "porosity", classes=1).iloc[0]
    u = np.sqrt(3) * np.array([40, 30]) / 20
    exact = np.prod(
        np.sqrt(np.pi) * (2 * stats.norm.cdf(u * 2**0.5) - 1) / u + np.expm1(-u * u) / u**2
    )
    assert row["theory"] == pytest.approx(exact, rel=0.03)
    assert [row["cells"], row["centres"]] == pytest.approx([exact, 1], rel=0.12)
    with pytest.raises(geonb.InputError, match="normal property"):
        support_effect(medium(), "permeability")


@pytest.fixture
def logs():
    rng = np.random.default_rng(0)
    heads, z = rng.uniform(0, 500, (20, 2)), np.arange(20.0)
    points = np.column_stack([heads.repeat(20, axis=0), np.tile(z, 20)])
    scores = geonb.GaussianField(geonb.Variogram(geonb.Spherical(1, (300, 300, 8))))(points)
    k = np.exp(3 + scores + rng.normal(0, 0.3, 400))
    return pd.DataFrame(points, columns=list("xyz")).assign(phi=0.2 + 0.03 * scores, k=k)


def test_a_study_of_wells_boxes_them_and_passes_through_them(logs):
    study = study_of_wells(geonb.Wells(logs), "phi", "k", prisms=1000)
    assert study.grid.n_cells == pytest.approx(1000, rel=0.25)
    assert (study.grid.locate(logs[["x", "y", "z"]]) >= 0).all()
    light = geonb.CalibrationSettings(experiments=1, blocks=8, voxels=64, resolution=32)
    case = Case.run(replace(study, calibration=light, sampling=geonb.Sampling(max_points=4)))
    assert any("budget" in text for text in case.warnings)
    assert case.well_misfit() < 1e-3
    case.simulation.samples.loc[0, "porosity"] += 0.1 * np.ptp(logs["phi"])
    assert case.well_misfit() == pytest.approx(0.1, abs=0.01)


def test_one_well_or_a_wrong_column_is_refused(logs):
    with pytest.raises(geonb.InputError, match="two wells"):
        study_of_wells(geonb.Wells(logs[:20]), "phi", "k")
    with pytest.raises(geonb.InputError, match="east"):
        study_of_wells(geonb.Wells(logs, x="east"), "phi", "k")
