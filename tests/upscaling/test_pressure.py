import re

import numba
import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from geonb.errors import InputError
from geonb.upscaling.solver import pressure
from geonb.upscaling.solver.pressure import BOUNDARIES, FACE_MEANS, upscale, upscale_diagonal

MEANS = {
    "harmonic": lambda a, b: 2 / (1 / a + 1 / b),
    "geometric": lambda a, b: np.sqrt(a * b),
    "arithmetic": lambda a, b: (a + b) / 2,
}


def listed_faces(k, spacing, boundary, face_mean, direction):
    """Rows of (voxel behind, voxel ahead, axis, length, permeability); the outside is k.size."""
    number = np.arange(k.size).reshape(k.shape)
    for voxel in np.ndindex(k.shape):
        for axis, size in enumerate(spacing):
            last = voxel[axis] == k.shape[axis] - 1
            ahead = (*voxel[:axis], 0 if last else voxel[axis] + 1, *voxel[axis + 1 :])
            if not last or boundary == "periodic":
                yield number[voxel], number[ahead], axis, size, MEANS[face_mean](k[voxel], k[ahead])
            elif boundary == "linear" or axis == direction:
                yield number[voxel], k.size, axis, size / 2, k[voxel]
                yield k.size, number[ahead], axis, size / 2, k[ahead]


def direct(k, spacing, boundary="confined", face_mean="harmonic"):
    """The slow twin: mean fluxes from a sparse LU, refined to win back what contrast costs it."""
    tensor = np.zeros((k.ndim, k.ndim))
    for direction in range(k.ndim):
        rows = listed_faces(k, spacing, boundary, face_mean, direction)
        behind, ahead, axis, length, face_k = map(np.array, zip(*rows, strict=True))
        nodes = sparse.identity(k.size + 1, format="csr")
        difference = (nodes[ahead] - nodes[behind])[:, int(boundary == "periodic") : k.size]
        conductance = face_k / (length * np.array(spacing)[axis])
        drop = np.where(axis == direction, length, 0).astype(np.longdouble)
        if difference.shape[1]:
            factors = splu((difference.T @ sparse.diags(conductance) @ difference).tocsc())
            for _ in range(8):
                imbalance = (difference.T @ (conductance * drop)).astype(float)
                drop -= difference @ factors.solve(imbalance).astype(np.longdouble)
        flux = (conductance * drop * length).astype(float)
        tensor[:, direction] = np.bincount(axis, flux, k.ndim) / k.size
    return tensor


def errors(tensor, expected):
    return np.abs(tensor - expected) / np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))


def gaussian(shape, smoothing=0.0, seed=0):
    noise = np.random.default_rng(seed).normal(size=shape)
    field = ndimage.gaussian_filter(noise, smoothing, mode="wrap")
    return field / np.sqrt(np.mean(field**2))


HARD_MEDIA = {
    "rough lognormal": lambda shape: np.exp(5 * gaussian(shape)),
    "smooth lognormal": lambda shape: np.exp(4 * gaussian(shape, 1.5)),
    "isolated grains": lambda shape: np.where(gaussian(shape) > 0.9, 1e8, 1.0),
    "near percolation": lambda shape: np.where(gaussian(shape) > 0.5, 1e6, 1.0),
    "lenses": lambda shape: np.where(gaussian(shape, 1.0) > 1.0, 1e8, 1.0),
    "baffles": lambda shape: np.where(gaussian(shape, (3, 3, 0)) > 0, 1e-8, 1.0),
}


@pytest.mark.parametrize("face_mean", FACE_MEANS)
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    "shape", [(6, 5, 7), (1, 4, 3), (2, 2, 2), (3, 1, 2), (1, 1, 5), (1, 1, 1), (9, 7), (2, 1)]
)
def test_tensor_matches_a_direct_solve(shape, boundary, face_mean):
    k, spacing = np.exp(2 * gaussian(shape)), (3.0, 2.0, 0.5)[: len(shape)]
    tensor = upscale(k, spacing, boundary, face_mean)
    assert errors(tensor, direct(k, spacing, boundary, face_mean)).max() < 1e-5
    assert boundary == "confined" or np.array_equal(tensor, tensor.T)


@pytest.mark.parametrize("spacing", [(1, 1, 1), (4, 3, 1), (200, 100, 1), (1, 1, 100)])
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("medium", HARD_MEDIA)
def test_hard_media_match_a_direct_solve_within_the_tolerance(medium, boundary, spacing):
    k = HARD_MEDIA[medium]((10, 9, 8))
    expected = direct(k, spacing, boundary)
    assert errors(upscale(k, spacing, boundary), expected).max() < 1e-5
    for tolerance in (1e-2, 1e-5):
        diagonal = upscale_diagonal(k, spacing, boundary, tolerance=tolerance)
        assert diagonal == pytest.approx(expected.diagonal(), rel=tolerance, abs=0)


@pytest.mark.parametrize("boundary", ["confined", "periodic"])
@pytest.mark.parametrize("axis", range(3))
def test_layers_give_the_harmonic_mean_across_and_the_arithmetic_mean_along(axis, boundary):
    layers = np.array([0.1, 10.0, 3.0, 1e-4, 250.0])
    k = np.moveaxis(np.broadcast_to(layers, (3, 4, 5)), -1, axis)
    expected = np.diag(np.where(np.arange(3) == axis, 1 / np.mean(1 / layers), layers.mean()))
    assert errors(upscale(k, (3, 2, 0.5), boundary), expected).max() < 1e-5


def test_tilted_periodic_layers_have_their_means_along_the_diagonals():
    size = 128
    k = np.where(np.add.outer(np.arange(size), np.arange(size)) % size < size // 2, 10.0, 1.0)
    tensor = upscale(k, (1, 1), "periodic")
    across, along = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    assert across @ tensor @ across == pytest.approx(20 / 11)
    # Two faces in each period lie between the layers, and take the harmonic mean.
    assert along @ tensor @ along == pytest.approx(5.5 + (20 / 11 - 5.5) * 2 / size)


def test_an_isotropic_lognormal_plane_gives_the_geometric_mean():
    logs = gaussian((32, 64, 64), (0, 3, 3))
    diagonals = upscale(np.exp(logs), (1, 1), "periodic", "geometric").diagonal(axis1=1, axis2=2)
    excess = np.log(diagonals).mean(axis=1) - logs.mean(axis=(1, 2))
    # Duality holds for the ensemble, not block by block. The arithmetic mean is 0.5 away.
    assert abs(excess.mean()) < 4 * excess.std() / np.sqrt(len(excess)) < 0.05


def test_spe10_model_1(shared):
    text = (shared / "data/spe10-model1/PERM_SPE10MODEL1.INC").read_text()
    values = re.sub("--.*", "", text).split("PERMX")[1].split("/")[0].split()
    tensor = upscale(np.array(values, float).reshape(20, 1, 100).T, (25, 25, 2.5))
    assert tensor[0, 0] == pytest.approx(119.646, abs=5e-4)
    assert tensor[2, 2] == pytest.approx(2.8500, abs=5e-5)


@pytest.mark.parametrize("factor", [1e-200, 1e-15, 1e200])
def test_units_of_permeability_carry_over_and_those_of_length_cancel(factor):
    k, spacing = np.exp(gaussian((5, 4, 6))), np.array([3, 2, 0.5])
    assert errors(upscale(k * factor, spacing * factor) / factor, upscale(k, spacing)).max() < 1e-5


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_block_is_the_same_in_any_batch_on_any_threads_and_lanes(boundary, monkeypatch):
    deviations = np.linspace(0, 5, 21).reshape(3, 7, 1, 1, 1)
    k, spacing = np.exp(deviations * gaussian((3, 7, 6, 5, 4))), (3, 3, 0.3)
    together = upscale(k, spacing, boundary)
    alone = [[upscale(block, spacing, boundary) for block in row] for row in k]
    assert np.array_equal(together, alone)
    monkeypatch.setattr(numba, "get_num_threads", lambda: 1)
    assert np.array_equal(together, upscale(k, spacing, boundary))
    monkeypatch.setattr(pressure, "_LANE_VOXELS", 0)
    assert np.array_equal(together, upscale(k, spacing, boundary))


def test_a_large_block_of_mirrored_copies_equals_one_copy():
    k = np.exp(gaussian((8, 8, 8)))
    diagonal = upscale_diagonal(np.pad(k, (0, 56), mode="symmetric"), (2, 2, 1))
    assert diagonal == pytest.approx(direct(k, (2, 2, 1)).diagonal(), rel=1e-5)


def test_an_empty_batch_gives_no_tensors():
    assert upscale(np.ones((2, 0, 3, 3, 3)), (1, 1, 1)).shape == (2, 0, 3, 3)


def test_single_precision_is_solved_in_double_and_left_unchanged():
    k = np.exp(3 * gaussian((4, 5, 6))).astype(np.float32)
    k.flags.writeable = False
    assert np.array_equal(upscale(k, (1, 1, 1)), upscale(k.astype(float), (1, 1, 1)))


@pytest.mark.parametrize("value", [0.0, -1.0, np.nan, np.inf])
def test_a_bad_permeability_is_named_by_its_index(value):
    k = np.ones((2, 3, 4, 5))
    k[1, 2, 0, 3] = value
    with pytest.raises(InputError, match=r"k\[1, 2, 0, 3\] is .* positive"):
        upscale(k, (1, 1, 1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spacing": (1, 0, 1)}, "spacing must"),
        ({"spacing": 1.0}, "spacing must"),
        ({"k": np.ones((3, 3))}, "must end in 3 axes"),
        ({"k": np.ones((3, 0, 3))}, "at least one voxel"),
        ({"boundary": "periodical"}, "Did you mean 'periodic'"),
        ({"face_mean": "mean"}, "face_mean cannot"),
        ({"tolerance": 0.0}, "tolerance must"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        upscale(**{"k": np.ones((2, 2, 2)), "spacing": (1, 1, 1)} | change)


def test_a_block_that_does_not_converge_is_named(monkeypatch):
    monkeypatch.setattr(pressure, "ITERATIONS", 3)
    k = np.stack([np.ones((8, 8, 8)), np.exp(3 * gaussian((8, 8, 8)))])
    with pytest.raises(InputError, match=r"k\[1\] did not converge"):
        upscale(k, (1, 1, 1))
