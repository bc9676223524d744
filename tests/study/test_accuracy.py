"""Direct values against flow upscaling of the same point field."""

from dataclasses import replace

import numpy as np
import pytest

import geonb
from geonb_papers.mourlanette.aquifers import aquifer_study

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")


def test_on_the_synthetic_medium_direct_values_match_an_independent_fine_grid(shared):
    study = geonb.Study.load(shared / "studies/synthetic_blocks.toml")
    simulation, shape, size = geonb.Simulation(study), (28, 28, 24), np.array([90, 90, 8])
    cells = np.random.default_rng(0).choice(study.grid.n_cells, 256, replace=False)
    steps = ((np.indices(shape).reshape(3, -1).T + 0.5) / shape - 0.5) * size
    flow = []
    for batch in cells.reshape(-1, 32):
        voxels = simulation.at((study.grid.centers[batch, None] + steps).reshape(-1, 3))
        k = voxels["permeability"].to_numpy().reshape(-1, *shape)
        flow.extend(geonb.upscale(k, size / shape, tolerance=1e-3).diagonal(axis1=1, axis2=2))
    direct = simulation.realization(0)
    for axis, truth in zip("xyz", np.log(flow).T, strict=True):
        found = np.log(direct[f"permeability_{axis}"].values[cells])
        assert np.corrcoef(found, truth)[0, 1] >= 0.98
        assert abs(np.mean(found - truth)) < 0.05
        assert found.var() / truth.var() == pytest.approx(1, abs=0.1)


def test_on_the_two_facies_medium_direct_values_match_flow():
    grid = geonb.Grid.cartesian((30, 30, 5), (60, 60, 4.4))
    audit = geonb.Simulation(aquifer_study(grid, facies=True)).audit(256, voxels=8192)
    summary = audit.summary(by_size=False)
    assert (summary["correlation"] >= 0.95).all()
    assert (summary["bias"].abs() < 0.1).all()


def test_an_audit_exposes_a_wrong_exponent_and_centre_sampling(plain):
    simulation = geonb.Simulation(plain)
    right = simulation.calibrations["permeability"]
    wrong = replace(right, surface=replace(right.surface, means=np.full(3, -9.0)))
    good = simulation.audit(64)
    bad = geonb.Simulation(plain, {"permeability": wrong}).audit(64)
    assert bad.table["flow"].equals(good.table["flow"])
    assert (bad.summary()["bias"] < -3 * good.summary()["bias"].abs()).iloc[0]
    assert (good.summary(method="centre")["scatter"] > 3 * good.summary()["scatter"]).all()
