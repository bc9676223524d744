"""A study of any well file, and a timed realization of any study."""

import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from geonb.errors import GeonbWarning, InputError, check_count, noting_warnings
from geonb.limits import LIMITS
from geonb.study import Facies, Property, Simulation, Study, Wells
from geonb.study.stated.grid import GridKeys, Prisms

_TRIANGLE = np.sqrt(3) / 4  # the area of one with sides of 1


def study_of_wells(
    wells: Wells, porosity: str, permeability: str, facies: str = "", prisms: int = 100_000
) -> Study:
    """Everything fitted from these columns, on about ``prisms`` cells in a box around the wells.

    The layers are level. For horizons, or a grid of your own, write a study file.
    """
    check_count("prisms", prisms, 100, LIMITS["cells"])
    points = wells.points(3)
    points = points[~np.isnan(points).any(axis=1)]
    extent = np.ptp(points, axis=0) if len(points) else np.zeros(3)
    if not (extent[:2].any() and extent[2]):
        source = wells.table if isinstance(wells.table, str | Path) else "wells"
        raise InputError(
            f"{source}: the samples enclose no volume. It takes two wells and two elevations."
        )
    layers, margin = round(prisms ** (1 / 3) / 2), 0.05 * float(extent[:2].max())
    side = np.sqrt(np.prod(extent[:2] + 2 * margin) * layers / prisms / _TRIANGLE)
    section = Prisms(
        cell_size=float(side),
        margin=margin,
        layers=layers,
        top=float(points[:, 2].max()),
        bottom=float(points[:, 2].min()),
    )
    return Study(
        GridKeys(triangular=section).build([wells], {}),
        {
            "porosity": Property(column=porosity),
            "permeability": Property(column=permeability, average="calibrated"),
        },
        wells=wells,
        facies=Facies(column=facies) if facies else None,
    )


@dataclass(frozen=True, eq=False)
class Case:
    """A study's first realization, each step's ``seconds`` of processor time, and its warnings.

    The warnings are kept here instead of being shown.
    """

    simulation: Simulation
    realization: xr.Dataset
    seconds: dict[str, float]
    warnings: tuple[str, ...]

    @classmethod
    def run(cls, study: Study) -> "Case":
        marks = [time.process_time()]
        with noting_warnings() as notes, warnings.catch_warnings():
            warnings.simplefilter("ignore", GeonbWarning)
            simulation = Simulation(study)
            marks.append(time.process_time())
            simulation.calibrate()
            marks.append(time.process_time())
            realization = simulation.realization(0)
            marks.append(time.process_time())
        steps = zip(("fitting", "calibration", "realization"), np.diff(marks).tolist(), strict=True)
        return cls(simulation, realization, dict(steps), tuple(notes))

    def well_misfit(self) -> float:
        """The largest difference between the point field and a sample, over that column's range."""
        simulation = self.simulation
        if simulation.samples.empty:
            raise InputError("The study has no wells to compare with.")
        field = simulation.at(simulation.samples[list("xyz"[: simulation.study.grid.dim])])
        known = simulation.samples[field.columns.intersection(simulation.samples.columns)]
        return float(((field - known).abs().max() / (known.max() - known.min())).max())
