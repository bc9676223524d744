"""A small synthetic reservoir, with its wells and its study file."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray
from geonb.facies import TruncationRule
from geonb.files import refuse_existing, replacing
from geonb.geostat import Beta, Distribution, Gaussian, Lognormal, Spherical, Variogram
from geonb.grids import Grid
from geonb.study.simulation import Simulation
from geonb.study.stated.rock import Facies, Property, Statistics
from geonb.study.stated.study import Study
from geonb.study.stated.wells import Wells

_NAMES = {1: "sand", 2: "silt", 3: "shale"}
_THICKNESS = 24.0
_STUDY = """\
# A synthetic reservoir. What this file leaves out is fitted from the wells.
seed = 1
realizations = 10
vertical = "stratigraphic"  # correlate between top and base

[grid.voronoi]  # covers the wells, with a margin
cell_size = 90
well_cell_size = 45
layers = 6
surfaces = { file = "synthetic_surfaces.csv", x = "x", y = "y", top = "top", bottom = "base" }

[wells]
file = "synthetic_wells.csv"
name = "well"
x = "x"
y = "y"
z = "z"

[facies]
column = "facies"
names = { 1 = "sand", 2 = "silt", 3 = "shale" }

[properties.porosity]
column = "porosity"

[properties.permeability]
column = "permeability"
unit = "mD"
average = "calibrated"

[calibration]  # lighter than the defaults, to be quick
experiments = 8
blocks = 32
voxels = 8192
"""


def _truth() -> Simulation:
    """Mild enough in its contrasts for a power mean to stand for flow in every cell."""
    texture = Variogram(Spherical(0.9, (350, 350, 8)), nugget=0.1)
    porosity = Property(
        variogram=texture,
        facies=_by_facies(Beta(0.26, 0.03), Beta(0.17, 0.03), Beta(0.09, 0.025)),
    )
    permeability = Property(
        average="calibrated",
        variogram=texture,
        correlation={"porosity": 0.5},
        facies=_by_facies(Lognormal(350, 200), Lognormal(80, 45), Lognormal(20, 11)),
    )
    properties = {"porosity": porosity, "permeability": permeability}
    facies = Facies(
        rule=TruncationRule.thresholds({1: 0.45, 2: 0.3, 3: 0.25}),
        variogram=Variogram(Gaussian(0.6, (420, 420, 9)), Spherical(0.4, (420, 420, 9))),
    )
    box = Grid.cartesian((30, 24, 12), (40, 40, 2))
    return Simulation(Study(box, properties, facies=facies, seed=3))


def _by_facies(*distributions: Distribution) -> dict[int, Statistics]:
    pairs = zip(_NAMES, distributions, strict=True)
    return {code: Statistics(distribution=each) for code, each in pairs}


def demo_tables() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Samples of 42 vertical wells through a dome, and its top and base."""
    rng = np.random.default_rng(0)
    heads = (np.indices((7, 6)).reshape(2, -1).T + rng.uniform(0.05, 0.95, (42, 2))) * [165, 140]
    heights = np.arange(0.375, _THICKNESS, 0.75)
    flat = np.column_stack([heads.repeat(len(heights), axis=0), np.tile(heights, len(heads))])
    wells = _truth().at(flat)
    wells["facies"] = wells["facies"].map(_NAMES)
    x, y = flat[:, :2].T
    top, base = _horizons(x, y)
    names = np.repeat([f"W{number + 1:02}" for number in range(len(heads))], len(heights))
    z = base + (top - base) * flat[:, 2] / _THICKNESS
    wells = pd.DataFrame({"well": names, "x": x, "y": y, "z": z}).round(2).join(wells.round(4))
    x, y = np.mgrid[-200:1400:50, -200:1100:50].reshape(2, -1).astype(float)
    top, base = _horizons(x, y)
    return wells, pd.DataFrame({"x": x, "y": y, "top": top, "base": base}).round(2)


def _horizons(x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
    top = -1230 + 30 * np.exp(-(((x - 600) / 600) ** 2) - ((y - 400) / 450) ** 2)
    return top, top - _THICKNESS * (0.85 + 0.3 * x / 1200)


def write_demo(folder: str | Path, overwrite: bool = False) -> Path:
    """Write the synthetic wells, surfaces and study file, and return the study file's path.

    Parameters
    ----------
    folder
        Where to write.
    overwrite
        Whether to replace what is there already.
    """
    wells, surfaces = (table.to_csv(index=False, lineterminator="\n") for table in demo_tables())
    texts = {"synthetic_wells.csv": wells, "synthetic_surfaces.csv": surfaces, "study.toml": _STUDY}
    files = {Path(folder, name): text.encode() for name, text in texts.items()}
    for path, content in files.items():
        refuse_existing(path, overwrite or (path.is_file() and path.read_bytes() == content))
    for path, content in files.items():
        with replacing(path) as draft:
            draft.write_bytes(content)
    return Path(folder, "study.toml")


def demo_study() -> Study:
    """The demo's study, with its wells in memory."""
    with TemporaryDirectory() as folder:
        study = Study.load(write_demo(folder))
        assert isinstance(study.wells, Wells)
        wells = replace(study.wells, table=study.wells.frame)
    return replace(study, wells=wells, grid=study.grid.with_source({}))
