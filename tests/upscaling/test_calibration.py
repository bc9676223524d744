from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from geonb import (
    Calibration,
    CalibrationSettings,
    Gaussian,
    GaussianField,
    GeonbWarning,
    InputError,
    Variogram,
)
from geonb.upscaling import Experiment, wsp_design
from geonb.upscaling.blocks import Fabric
from geonb.upscaling.campaign import calibrate

LIGHT = CalibrationSettings(experiments=6, blocks=16, voxels=4096)


@dataclass
class Lognormal:
    ranges: tuple
    deviation: float = 1.0
    draws: int = 0
    codes = ()

    @property
    def fabric(self):
        return Fabric(90.0, 0.0, self.ranges, self.ranges, self.ranges[0] == self.ranges[1])

    @property
    def key(self):
        return repr((self.ranges, self.deviation))

    def draw(self, seed, points, target):
        self.draws += 1
        field = GaussianField(Variogram(Gaussian(1, self.ranges, azimuth=90)), seed, 200)
        return self.deviation * field(points), np.zeros(len(points), int)


def run(medium, sizes, settings=LIGHT):
    sizes = np.array(sizes, float)
    return calibrate(medium, sizes, np.ones(len(sizes)), np.ones((len(sizes), 1)), settings)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GEONB_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize(
    ("ranges", "expected"),
    [
        pytest.param((1e5, 1e5, 4), [1, 1, -1], id="layers"),
        pytest.param((4, 4, 1e5), [0, 0, 1], id="pillars"),
        pytest.param((4, 4), [0, 0], id="a 2-D medium has the geometric mean"),
    ],
)
def test_exponents_of_media_with_a_known_answer(ranges, expected):
    size = [[15] * len(ranges)]
    calibration = run(Lognormal(ranges), size, replace(LIGHT, blocks=32))
    assert calibration.exponents(size)[0] == pytest.approx(expected, abs=0.05)


def test_a_design_spreads_its_points_and_leaves_no_candidate_far_from_one():
    candidates = np.random.default_rng(0).random((2000, 3))
    design = candidates[wsp_design(candidates, 30)]
    assert 24 <= len(design) <= 30
    assert cdist(candidates, design).min(axis=1).max() <= pdist(design).min()


def test_the_surface_predicts_a_size_it_never_saw_and_is_held_beyond_its_edges():
    medium, widths = Lognormal((20, 20, 2)), np.geomspace(4, 40, 12)
    calibration = run(medium, [[w, w, 2] for w in widths], replace(LIGHT, blocks=48))
    tried = [each.size[0] for each in calibration.experiments]
    unseen = [[width := np.sqrt(np.prod(sorted(tried)[2:4])), width, 2]]
    alone = run(medium, unseen, replace(LIGHT, blocks=48, seed=1)).experiments[0]
    # Both sides have the sampling error of one experiment, at most.
    assert (np.abs(calibration.exponents(unseen)[0] - alone.omega) < 5 * alone.standard_error).all()
    assert (
        alone.standard_error.max() < np.ptp([each.omega for each in calibration.experiments]) / 20
    )
    assert calibration.exponents([[4000, 4000, 9]]) == pytest.approx(
        calibration.exponents([[40, 40, 2]]), abs=1e-5
    )
    assert np.abs(calibration.exponents(np.geomspace(0.01, 1e4, 300).reshape(-1, 3))).max() <= 1


def test_the_cache_serves_the_same_inputs_and_nothing_else():
    medium = Lognormal((8, 8))
    first, draws = run(medium, [[5, 5]]), medium.draws
    assert (run(medium, [[5, 5]]).experiments[0].flow == first.experiments[0].flow).all()
    assert medium.draws == draws
    for other, size, settings in [
        (Lognormal((8, 8), 0.5), 5, LIGHT),
        (Lognormal((8, 8)), 6, LIGHT),
        (Lognormal((8, 8)), 5, replace(LIGHT, boundary="linear")),
    ]:
        run(other, [[size, size]], settings)
        assert other.draws


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:900] + b"x" * 99 + b[999:]]
)
def test_a_damaged_cache_is_computed_again(cache, damage):
    first = run(Lognormal((8, 8)), [[5, 5]])
    (file,) = cache.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert (run(Lognormal((8, 8)), [[5, 5]]).surface.weights == first.surface.weights).all()
    assert Calibration.load(file).settings == LIGHT


def test_a_cache_that_cannot_be_written_only_costs_time(cache):
    cache.write_text("a file where the folder should be")
    assert run(Lognormal((8, 8)), [[5, 5]]).experiments


def test_a_binding_voxel_budget_is_reported():
    with pytest.warns(GeonbWarning, match="too fine for the budget of 4,096 voxels"):
        run(Lognormal((1, 1)), [[20, 20]])


def test_a_bad_fit_is_reported_and_its_correction_stays_within_the_wiener_bounds():
    with pytest.warns(GeonbWarning, match="misses the flow .* permeability in 1 of 1 trials"):
        calibration = run(Lognormal((8, 8), 5), [[12, 12]])
    logs = np.random.default_rng(0).normal(size=(200, 8)) * np.geomspace(0.01, 5, 200)[:, None]
    found = calibration.average(
        logs.ravel(), np.arange(201) * 8, *calibration.look_up([[12, 12]] * 200, None, 1)
    )
    assert (found <= np.log(np.exp(logs).mean(axis=1))[:, None] + 1e-9).all()
    assert (found >= -np.log(np.exp(-logs).mean(axis=1))[:, None] - 1e-9).all()


def test_a_saved_calibration_comes_back_whole_and_is_not_overwritten(tmp_path):
    calibration, path = run(Lognormal((8, 8)), [[5, 5], [9, 3]]), tmp_path / "omega.npz"
    calibration.save(path)
    assert Calibration.load(path).table().equals(calibration.table())
    assert (Calibration.load(path).exponents([[6, 4]]) == calibration.exponents([[6, 4]])).all()
    with pytest.raises(InputError, match="exists"):
        calibration.save(path)


def test_an_experiment_on_pillars_of_voxels_is_arithmetic_along_them():
    k = np.exp(np.random.default_rng(0).normal(size=(20, 6, 6, 1))).repeat(3, axis=3)
    experiment = Experiment.on_blocks(k, (1, 1, 1))
    assert experiment.omega[2] == 1
    assert experiment.residual[2] < 1e-3
