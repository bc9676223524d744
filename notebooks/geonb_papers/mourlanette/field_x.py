"""A stand-in for Field X, the private oil-sands case of Mourlanette (2020), chapter 8.

The counts, variograms, proportions, porosities and overall permeability are the thesis's. The shape
of the field, the wells, the truncation rule and each facies' permeability are ours; the last are
chosen so that together they have the overall mean and deviation of log10 K.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.spatial import Delaunay
from scipy.stats import qmc

from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError, check_count
from geonb.facies import TruncationRule
from geonb.fields.streams import generator, substream
from geonb.geostat import Beta, Distribution, Exponential, Gaussian, Log10Normal, Variogram
from geonb.grids import Grid
from geonb.grids.surfaces import stack_layers
from geonb.grids.tessellation import tessellate
from geonb.limits import LIMITS
from geonb.study import Facies, Property, Sampling, Simulation, Statistics, Study, Wells
from geonb.upscaling import CalibrationSettings

VARIOGRAM = Variogram(Exponential(0.8, (300, 300, 7)), Gaussian(0.2, (1500, 1500, 35)))
FACIES_VARIOGRAM = Variogram(Exponential(0.75, (300, 300, 5)), Gaussian(0.25, (4000, 4000, 35)))
#: Porosity, and permeability in mD, of all facies together.
OVERALL = (Beta(0.204, 0.11, maximum=0.45), Log10Normal(1.6, 2.1))
#: The same for each facies, in the order of their codes.
FACIES = {
    "shale": (Beta(0.064, 0.072, maximum=0.3), Log10Normal(-1.2, 1.35)),
    "laminated shale": (Beta(0.163, 0.073, maximum=0.4), Log10Normal(0.7, 1.35)),
    "laminated sand": (Beta(0.253, 0.06, maximum=0.425), Log10Normal(2.5, 0.9)),
    "channel sand": (Beta(0.297, 0.055, maximum=0.45), Log10Normal(3.5, 0.6)),
    "breccia": (Beta(0.206, 0.075, maximum=0.4), Log10Normal(2.0, 1.1)),
}
#: Table 8.1: the whole formation, then its Lower, Middle and Upper units.
PROPORTIONS = np.array([0.23, 0.21, 0.21, 0.33, 0.02])
UNIT_PROPORTIONS = np.array(
    [[0.33, 0.05, 0.10, 0.51, 0.01], [0.19, 0.26, 0.22, 0.29, 0.04], [0.15, 0.41, 0.44, 0.0, 0.0]]
)
#: Shares of the thickness with which the units' proportions add up to the formation's.
UNIT_SHARES = np.array([0.35, 0.5, 0.15])
#: The radius of the field, and of its refined and densely drilled middle.
RADIUS, CORE = 12_000.0, 1500.0

_FULL_SIZE, _FULL_LAYERS = 2_000_000, 20
_GROWTH, _LARGEST = 0.25, 2650.0  # of a triangle's side, away from the core
_SAMPLES_A_WELL = 125
_TRUTH = 1_000_000  # the realization that the wells sample, which no ensemble reaches


def field_x(
    prisms: int = _FULL_SIZE,
    samples: int = 125_000,
    facies: int = 5,
    seed: int = 1,
    realizations: int = 1,
) -> Study:
    """A study on about ``prisms`` cells, with synthetic wells drawn from its own model.

    ``facies`` is 0, 2 (shales and sands in fixed proportions) or 5 (in each unit's proportions).
    The grid depends on ``prisms`` alone, and more ``samples`` add wells. As in the thesis, the
    calibration has linear boundary conditions.

    >>> study = field_x(prisms=8000, samples=250, facies=2)
    >>> round(study.grid.n_cells, -3), study.codes, len(study.wells.frame)
    (8000, (0, 1), 250)
    """
    if facies not in (0, 2, 5):
        raise InputError(f"facies must be 0, 2 or 5, not {facies!r}.")
    check_count("samples", samples, 0, LIMITS["data"])
    grid = field_grid(prisms)
    stated, rocks = (None, []) if facies == 0 else _two() if facies == 2 else _five(prisms)
    porosity, permeability = (
        Property(
            distribution=overall,
            variogram=VARIOGRAM,
            facies={code: Statistics(distribution=rock[i]) for code, rock in enumerate(rocks)},
        )
        for i, overall in enumerate(OVERALL)
    )
    permeability = replace(
        permeability, unit="mD", average="calibrated", correlation={"porosity": 0.8}
    )
    study = Study(
        grid,
        {"porosity": porosity, "permeability": permeability},
        facies=stated,
        realizations=realizations,
        seed=seed,
        vertical="stratigraphic",
        calibration=CalibrationSettings(boundary="linear"),
    )
    if not samples:
        return study
    return replace(
        study,
        wells=Wells(_drill(study, samples), name="well"),
        properties={name: replace(each, column=name) for name, each in study.properties.items()},
        facies=stated and replace(stated, column="facies"),
    )


def field_grid(prisms: int = _FULL_SIZE) -> Grid:
    """A disc of triangular prisms: small in the core, and over 2 km across at the rim."""
    check_count("prisms", prisms, 5000, LIMITS["cells"])
    units = layer_units(prisms)
    # A triangulation has two triangles to a vertex.
    side = brentq(lambda side: 2 * _rings(side)[1].sum() * len(units) - prisms, 0.5, _LARGEST)
    radii, counts = _rings(side)
    ring = np.repeat(np.arange(len(counts)), counts)
    turns = (np.arange(len(ring)) - (counts.cumsum() - counts)[ring] + 0.382 * ring) / counts[ring]
    places = radii[ring] * np.exp(2j * np.pi * turns)
    vertices = np.column_stack([places.real, places.imag])
    triangles = Delaunay(vertices).simplices
    plan = tessellate(vertices, 3 * np.arange(len(triangles) + 1), triangles.ravel())
    thicknesses = (UNIT_SHARES / np.bincount(units))[units]
    return Grid.from_geometry(stack_layers(plan, _top, _base, thicknesses))


def layer_units(prisms: int) -> IntArray:
    """Each layer's unit, from the base up: 0 is the Lower, 1 the Middle and 2 the Upper."""
    layers = _FULL_LAYERS * (prisms / _FULL_SIZE) ** 0.25
    return np.repeat(np.arange(3), np.rint(layers * UNIT_SHARES).clip(1).astype(np.int64))


def _rings(side: float) -> tuple[FloatArray, IntArray]:
    """Radii and vertex counts, from the rim inward, for triangles of this side in the core."""
    radii, counts, radius = [0.0], [1], RADIUS
    while radius > side / 2:
        local = min(side + _GROWTH * max(radius - CORE, 0), _LARGEST)
        radii.append(radius)
        counts.append(round(2 * np.pi * radius / local))
        radius -= np.sqrt(3) / 2 * max(side, local / (1 + _GROWTH / 2))
    return np.array(radii), np.array(counts)


def _top(points: FloatArray) -> FloatArray:
    return np.asarray(270 + 0.001 * points[:, 0] + 3 * np.sin(points[:, 1] / 2300))


def _base(points: FloatArray) -> FloatArray:
    """An eroded floor, with a valley under the core."""
    across = points[:, 0] - 0.5 * points[:, 1] - 900 * np.sin(points[:, 1] / 1900)
    return np.asarray(_top(points) - 60 - 25 * np.exp(-((across / 2000) ** 2)))


def _five(prisms: int) -> tuple[Facies, Sequence[Sequence[Distribution]]]:
    """Shale grades into channel sand along one field; the other puts breccia in the channels."""
    regions = {"+***": 0, "-+**": 1, "--+*": 2, "---+": 3, "----": 4}
    rule = TruncationRule([(0, -0.7), (0, -0.15), (0, 0.4), (90, 1.5)], regions)
    by_layer = UNIT_PROPORTIONS[layer_units(prisms)].T.tolist()
    return _facies(rule, dict(enumerate(by_layer)), list(FACIES)), list(FACIES.values())


def _two() -> tuple[Facies, Sequence[Sequence[Distribution]]]:
    """The two shales and the two sands pooled, by their moments, without the breccia (8.4)."""
    rocks, pools = list(FACIES.values()), []
    for rows in (slice(0, 2), slice(2, 4)):
        porosities, permeabilities = zip(*rocks[rows], strict=True)
        porosity = Beta(*_pooled(porosities, PROPORTIONS[rows]), maximum=porosities[1].maximum)
        pools.append((porosity, Log10Normal(*_pooled(permeabilities, PROPORTIONS[rows]))))
    shales = float(PROPORTIONS[:2].sum() / PROPORTIONS[:4].sum())
    shares = {0: shales, 1: 1 - shales}
    return _facies(TruncationRule.thresholds(shares), shares, ["shales", "sands"]), pools


def _facies(rule: TruncationRule, shares: Mapping[int, ArrayLike], names: list[str]) -> Facies:
    return Facies(
        rule=rule, proportions=shares, variogram=FACIES_VARIOGRAM, names=dict(enumerate(names))
    )


def _pooled(parts: Sequence[Beta | Log10Normal], weights: FloatArray) -> tuple[float, float]:
    means, deviations = np.array([(part.mean, part.std) for part in parts]).T
    mean = np.average(means, weights=weights)
    variance = np.average(deviations**2 + (means - mean) ** 2, weights=weights)
    return float(mean), float(np.sqrt(variance))


def _drill(study: Study, samples: int) -> pd.DataFrame:
    """Vertical wells, four in five of them in the core, sampled evenly from base to top."""
    well, step = np.divmod(np.arange(samples), _SAMPLES_A_WELL)
    spots = qmc.Halton(2, rng=generator(substream(study.seed, "wells"))).random(well[-1] + 1)
    areas = np.interp(spots[:, 0], [0, 0.8, 1], np.square([0, CORE, 0.9 * RADIUS]))
    places = np.sqrt(areas) * np.exp(2j * np.pi * spots[:, 1])
    heads = np.column_stack([places.real, places.imag]).round(2)
    # The grid's horizons are flat on each triangle, so ask it where they lie.
    middle = (_top(heads) + _base(heads)) / 2
    low, high = (
        study.grid.stratigraphic(np.column_stack([heads, middle + rise]))[well, 2]
        for rise in (0, 1)
    )
    wanted = (step + 0.5) / _SAMPLES_A_WELL * study.grid.mean_thickness
    z = middle[well] + (wanted - low) / (high - low)
    table = pd.DataFrame(np.column_stack([heads[well], z.round(3)]), columns=["x", "y", "z"])
    truth = Simulation(replace(study, sampling=Sampling(max_points=1, tolerance=1e12)))
    table = table.join(truth.at(table.to_numpy(), _TRUTH))
    table.insert(0, "well", np.char.add("X", (well + 1).astype(str)))
    return table
