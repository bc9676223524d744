import numpy as np
import pytest

from geonb import Exponential, Gaussian, InputError, Spherical, TruncationRule, Variogram
from geonb.facies import Plurigaussian
from geonb.facies.contacts import count_contacts, infer_rule
from geonb.facies.gibbs import GibbsSampler
from geonb.facies.indicators import infer_latent_variograms

# Facies 1 has two regions that meet only at a corner, which a sampler must cross.
CORNERS = TruncationRule([(20, 0.3), (100, -0.2)], {"++": 1, "--": 1, "+-": 2, "-+": 3})
BLOCKS = TruncationRule([(0, -0.4), (90, 0.2)], {"+*": 1, "-+": 2, "--": 3})


def wells(count, samples):
    heads = np.random.default_rng(0).random((count, 2)) * 70 * np.sqrt(count)
    return np.column_stack([heads.repeat(samples, axis=0), np.tile(np.arange(samples), count)])


def plan(rule, models, points, codes):
    offsets = np.broadcast_to(rule.offsets, (len(points), len(rule.lines)))
    return GibbsSampler.plan(rule, models, points, np.searchsorted(rule.codes, codes), offsets)


def test_the_sampler_reaches_the_law_that_rejection_sampling_gives():
    models = Variogram(Exponential(1, 30)), Variogram(Spherical(1, 20))
    points, codes = np.outer([0, 3, 6, 12, 14], [1.0, 0]), np.array([1, 1, 2, 3, 1])
    rng = np.random.default_rng(0)
    covariances = [model.covariance(points[:, None] - points) for model in models]
    free = np.array([rng.multivariate_normal(np.zeros(5), each, 1_500_000) for each in covariances])
    exact = free[:, (CORNERS(*free) == codes).all(axis=1)].transpose(1, 0, 2).reshape(-1, 10)

    sampler = plan(CORNERS, models, points, codes)
    drawn = np.array([sampler.draw(seed, 200).ravel() for seed in range(600)])
    error = exact.std(axis=0) * np.sqrt(1 / len(drawn) + 1 / len(exact))
    assert (np.abs(drawn.mean(axis=0) - exact.mean(axis=0)) < 4 * error).all()
    assert (np.abs(drawn.std(axis=0) - exact.std(axis=0)) < 4 * error).all()


def test_chains_along_dense_wells_forget_their_start():
    # Data from the model itself make the truth a draw of the same law as the chains' ends. Given
    # its facies, one truth's mean square scatters by 0.08, so ten leave a standard error of 0.025.
    model, points = Variogram(Spherical(1, (200, 200, 12))), wells(60, 50)
    draws = []
    for seed in range(10):
        truth = Plurigaussian(BLOCKS, (model,)).realize(seed)
        sampler = plan(BLOCKS, (model, model), points, truth(points))
        ends = [sampler.draw((seed, chain), 200) for chain in range(3)]
        draws.append([[field(points) for field in truth.fields], *ends])
    latent, ends = np.split(np.transpose(draws, (2, 1, 0, 3)), [1], axis=1)

    def mean(values):
        return values.reshape(2, -1).mean(axis=1)

    between_chains = 2 * mean(ends.var(axis=1, ddof=1))
    assert mean((ends - latent) ** 2) == pytest.approx(between_chains, rel=0.1)
    assert mean(ends**2) == pytest.approx(mean(latent**2), abs=0.1)


@pytest.mark.parametrize("kind", [Exponential, Gaussian])
def test_every_observed_facies_is_honoured(kind):
    model, points = Variogram(kind(1, (200, 200, 8))), wells(30, 40) + np.array([6e5, 6e6, 0])
    codes = Plurigaussian(CORNERS, (model,)).realize(seed=1)(points)
    conditioned = Plurigaussian(CORNERS, (model,)).conditioned(points, codes, sweeps=30)
    assert (conditioned.realize(seed=2)(points) == codes).all()


def test_a_code_that_the_rule_lacks_is_named():
    with pytest.raises(InputError, match="row 1: the rule lacks facies 9"):
        Plurigaussian(BLOCKS, (Variogram(Spherical(1, 9)),)).conditioned([[0, 0], [1, 1]], [1, 9])


def test_the_inferred_rule_keeps_apart_the_facies_that_never_touch():
    rule = TruncationRule.thresholds({3: 0.2, 1: 0.3, 4: 0.25, 2: 0.25})
    points = wells(40, 60)
    codes = Plurigaussian(rule, (Variogram(Gaussian(1, (200, 200, 15))),)).realize(1)(points)
    found = infer_rule(count_contacts(points, codes - 1, 4), rule.proportions)
    assert found.proportions == pytest.approx(rule.proportions)
    assert found([-2, -0.4, 0.3, 2]).tolist() in ([3, 1, 4, 2], [2, 4, 1, 3])


def test_latent_variograms_are_recovered_from_the_indicators():
    models = Variogram(Spherical(1, (150, 150, 6))), Variogram(Spherical(1, (400, 400, 20)))
    points = wells(200, 60)
    index = Plurigaussian(BLOCKS, models).realize(seed=1).indices(points)
    lags = np.array([[60, 0, 0], [0, 0, 1], [0, 0, 3]])
    for found, model in zip(infer_latent_variograms(BLOCKS, points, index), models, strict=True):
        assert found(lags) == pytest.approx(model(lags), rel=0.3)
