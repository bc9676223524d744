import numpy as np
import pytest

from geonb import Exponential, Gaussian, GaussianField, Matern, Spherical, Variogram

ROUGH = {
    "exponential": lambda reach: Variogram(Exponential(1, reach)),
    "spherical": lambda reach: Variogram(Spherical(1, reach)),
    "matern": lambda reach: Variogram(Matern(1, reach, smoothness=0.3)),
    "nested": lambda reach: Variogram(Spherical(0.5, reach), Gaussian(0.5, reach)),
}


def strongest_share(model, edition):
    """Of the Laplacian's power on 64×64 nodes, the share in the ten strongest plane waves."""
    fields = np.array(
        [GaussianField(model, seed, edition=edition).on_lattice((66, 66), 1) for seed in range(5)]
    )
    rough = np.diff(fields, 2, axis=1)[:, :, 1:-1] + np.diff(fields, 2, axis=2)[:, 1:-1]
    power = np.sort(np.abs(np.fft.fft2(rough)).reshape(5, -1) ** 2)
    return np.mean(power[:, -20:].sum(axis=1) / power.sum(axis=1))


@pytest.mark.parametrize("reach", [300, 1000, 10_000])
@pytest.mark.parametrize("name", ROUGH)
def test_a_rough_field_is_not_hatched_far_below_its_range(name, reach):
    # White noise has 3% in its ten strongest waves, and a field drawn by Cholesky has 4%.
    assert strongest_share(ROUGH[name](reach), edition=2) < 0.12


def test_waves_alone_are_hatched():
    assert strongest_share(ROUGH["exponential"](1000), edition=1) > 0.5


@pytest.mark.parametrize("name", ROUGH)
def test_each_realization_has_the_variogram_far_below_its_range(name):
    model = ROUGH[name]((1000, 400, 10))
    rng = np.random.default_rng(0)
    tails, turns = rng.random((2, 8000, 3))
    tails, turns = tails * 1e4, np.linalg.qr(rng.normal(size=(8000, 3, 3))).Q[..., 0]
    for seed in range(2):
        field = GaussianField(model, seed)
        for share in 1e-2, 2e-3, 4e-4, 1e-4:
            lags = share * turns * (1000, 400, 10)
            gamma = np.mean((field(tails + lags) - field(tails)) ** 2) / 2
            assert gamma == pytest.approx(model(lags).mean(), rel=0.12)


def test_the_texture_leaves_the_rest_of_the_field_as_it_was_drawn():
    model, points = ROUGH["spherical"](100), np.random.default_rng(0).random((5000, 3)) * 1000
    change = GaussianField(model, 3)(points) - GaussianField(model, 3, edition=1)(points)
    assert change.var() == pytest.approx(2 * 0.01, rel=0.1)  # a hundredth goes, and one comes
