"""Stand-ins for the synthetic aquifer of Mourlanette (2020), sections 5.2 and 7.1.

The extent, thicknesses, cell count, statistics and rates are the thesis's. It gives neither the
wells' places nor its seeds, so those are ours.
"""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geonb import units
from geonb.arrays import FloatArray
from geonb.errors import InputError
from geonb.facies import TruncationRule
from geonb.flow import Well
from geonb.geostat import Beta, Gaussian, Lognormal, Variogram
from geonb.grids import Grid
from geonb.grids.lattice import make_lattice
from geonb.grids.surfaces import stack_layers
from geonb.study import Facies, Property, Simulation, Statistics, Study
from geonb.upscaling import CalibrationSettings, upscale
from geonb_papers.mourlanette.tracer_trial import TracerTrial, point_rock

SIDE = 2000.0
_INJECTORS = {"T": (1100, 1000), "W1": (500, 400), "W2": (1600, 1650)}
_PRODUCERS = [
    (700, 1100),
    (1100, 1450),
    (1550, 1050),
    (1200, 550),
    (350, 1600),
    (1700, 350),
    (300, 800),
]
#: "T" injects the tracer, "W1" and "W2" inject water, and "P1" to "P7" produce.
WELLS = (
    *(Well(name, place, rate=280 / units.day) for name, place in _INJECTORS.items()),
    *(Well(f"P{n}", place, rate=-120 / units.day) for n, place in enumerate(_PRODUCERS, 1)),
)
#: Thirty years of marked water, with maps at the times that the thesis shows.
TRIAL = TracerTrial(WELLS, "T", 30 * units.year, (7 * units.year, 13 * units.year, 30 * units.year))
VARIOGRAM = Variogram(Gaussian(0.5, (25, 25, 2.5)), Gaussian(0.5, (250, 250, 25)))
FACIES_VARIOGRAM = Variogram(Gaussian(0.5, (50, 50, 1.1)), Gaussian(0.5, (500, 500, 6.6)))
POROSITY = Beta(mean=0.15, std=0.05)
PERMEABILITY = Lognormal(mean=100, std=300)
#: Porosity and permeability, in mD, of the shale (0) and the sand (1).
FACIES = {
    0: (Beta(mean=0.05, std=0.02, maximum=0.1), Lognormal(mean=1.2, std=0.45)),
    1: (Beta(mean=0.2, std=0.02, maximum=0.25), Lognormal(mean=120, std=46)),
}


def _top(points: FloatArray) -> FloatArray:
    return 4 + 36 * points[:, 0] / SIDE


def centred_trial(columns: int) -> TracerTrial:
    """`TRIAL` with each well at the centre of its square in `fine_grid`, where it acts.

    Build `aquifer_grid` around these wells too. A well that is a few metres apart on two grids
    stands in other rock, which would count as an error of the coarser one.
    """
    width = SIDE / columns
    squares = np.array([well.position for well in WELLS]) / width
    places = (np.ceil(squares.round(6)) - 0.5) * width
    moved = (replace(well, position=place) for well, place in zip(WELLS, places, strict=True))
    return replace(TRIAL, wells=tuple(moved))


def aquifer_grid(
    cell_size: float = 62.0,
    well_cell_size: float = 2.0,
    wells: Sequence[Well] = WELLS,
    layers: int = 5,
) -> Grid:
    """The aquifer, 4 m thick in the west and 40 m in the east, in about 18,250 Voronoi cells."""
    return Grid.voronoi(
        SIDE * np.array([(0, 0), (1, 0), (1, 1), (0, 1)]),
        cell_size,
        wells=[well.position for well in wells],
        well_cell_size=well_cell_size,
        top=_top,
        bottom=0,
        layers=layers,
    )


def fine_grid(columns: int = 600, layers: int = 80) -> Grid:
    """The same aquifer in ``columns`` by ``columns`` squares, and proportional layers."""
    plan = make_lattice((columns, columns), SIDE / columns, None).layered.tessellation
    return Grid.from_geometry(stack_layers(plan, _top, 0, layers))


def aquifer_study(
    grid: Grid | None = None,
    *,
    facies: bool = False,
    calibration: CalibrationSettings | None = None,
    realizations: int = 20,
    seed: int = 1,
) -> Study:
    """Porosity and permeability (mD) on `aquifer_grid`; with ``facies``, in sand and shale."""
    by_facies = FACIES if facies else {}
    porosity = Property(
        distribution=POROSITY,
        variogram=VARIOGRAM,
        facies={code: Statistics(distribution=pair[0]) for code, pair in by_facies.items()},
    )
    permeability = Property(
        distribution=PERMEABILITY,
        variogram=VARIOGRAM,
        correlation={"porosity": 0.8},
        average="calibrated",
        unit="mD",
        facies={code: Statistics(distribution=pair[1]) for code, pair in by_facies.items()},
    )
    halves = Facies(
        rule=TruncationRule.thresholds({0: 0.5, 1: 0.5}),
        variogram=FACIES_VARIOGRAM,
        names={0: "shale", 1: "sand"},
    )
    return Study(
        aquifer_grid() if grid is None else grid,
        {"porosity": porosity, "permeability": permeability},
        facies=halves if facies else None,
        realizations=realizations,
        seed=seed,
        vertical="stratigraphic",
        calibration=calibration or CalibrationSettings(),
    )


def by_flow(study: Study, max_voxels: int) -> Study:
    """The same rock, with a flow solve in each cell in place of the exponents."""
    solved = replace(study.properties["permeability"], average="flow")
    return replace(
        study,
        properties={**study.properties, "permeability": solved},
        sampling=replace(study.sampling, max_voxels=max_voxels),
    )


def classical_seconds(study: Study, columns: int, layers: int) -> tuple[float, float]:
    """The processor time to fill `fine_grid`, and to upscale it by flow to 60×60×5 cells."""
    if columns % 60 or layers % 5 or min(columns, layers) < 1:
        raise InputError(f"{columns} columns and {layers} layers do not divide into 60 and 5.")
    simulation, width = Simulation(replace(study, vertical="elevation")), SIDE / columns
    ratio, height = columns // 60, study.grid.mean_thickness / layers
    filling = upscaling = 0.0
    for west in np.linspace(0, SIDE, 60, endpoint=False):
        strip = make_lattice((ratio, columns, layers), (width, width, height), (west, 0, 0))
        start = time.process_time()
        k = point_rock(simulation, strip.centers, 0)[1].reshape(5, -1, 60, ratio, ratio)
        middle = time.process_time()
        thickness = _top(strip.centers[:ratio]).mean() / layers
        upscale(k.transpose(0, 2, 4, 3, 1), (width, width, thickness))
        filling, upscaling = filling + middle - start, upscaling + time.process_time() - middle
    return filling, upscaling
