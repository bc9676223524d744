import warnings

import numpy as np
import pytest

from geonb import Gaussian, GeonbWarning, Matern, Spherical, TruncationRule, Variogram
from geonb.facies import Plurigaussian, gibbs
from tests.facies.test_plurigaussian import BLOCKS, plan, wells

HALVES = TruncationRule.thresholds({1: 0.5, 2: 0.5})
Z = np.arange(0.25, 20, 0.5)
WELL, LOGGED = np.column_stack([0 * Z, 0 * Z, Z]), np.where(Z // 2 % 2, 1, 2)


@pytest.mark.parametrize(
    "smooth", [Gaussian(1, (500, 500, 8)), Matern(1, (500, 500, 14), smoothness=2.5)]
)
def test_beds_too_thin_for_a_smooth_model_are_told_and_still_there_beside_the_well(smooth):
    with pytest.warns(GeonbWarning, match="thinner than the facies variogram allows"):
        model = Plurigaussian(HALVES, (Variogram(smooth),)).conditioned(WELL, LOGGED)
    for seed in range(5):
        field = model.realize(seed)
        assert (field(WELL) == LOGGED).all()
        assert (field(WELL + np.array([0.01, 0, 0])) == LOGGED).mean() > 0.95


@pytest.mark.parametrize("kind", [Gaussian, Spherical])
def test_wells_drawn_from_the_model_give_no_warning(kind):
    model, points = Plurigaussian(BLOCKS, (Variogram(kind(1, (200, 200, 8))),)), wells(4, 40)
    for seed in range(8):
        with warnings.catch_warnings(action="error"):
            model.conditioned(points, model.realize(seed)(points))


@pytest.mark.parametrize(("vertical_range", "mixes"), [(5, True), (400, False)])
def test_a_chain_stops_early_only_if_it_has_mixed(vertical_range, mixes, monkeypatch):
    model, points = Variogram(Spherical(1, (100, 100, vertical_range))), wells(6, 400)
    codes = Plurigaussian(BLOCKS, (model,)).realize(0)(points)
    sampler, sweep, sweeps = plan(BLOCKS, (model, model), points, codes), gibbs.sweep, []
    monkeypatch.setattr(gibbs, "sweep", lambda *arguments: sweeps.append(sweep(*arguments)))
    early = sampler.draw(1, 200, stop_early=True)
    assert len(sweeps) < 100 if mixes else len(sweeps) == 200
    if mixes:
        one, other = sampler.draw(2, 200), sampler.draw(3, 200)
        assert np.mean((early - one) ** 2) == pytest.approx(np.mean((other - one) ** 2), rel=0.15)
        assert np.mean(early**2) == pytest.approx(np.mean(one**2), rel=0.1)
