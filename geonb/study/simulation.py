"""A study made ready to run: checked, fitted, calibrated and conditioned."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_points
from geonb.errors import InputError, check_choice, check_count, noting_warnings
from geonb.study.audit import Audit, audit_cells
from geonb.study.fitting import Evidence, fit_study
from geonb.study.medium import PropertyMedium
from geonb.study.model import Study
from geonb.study.point_counts import point_counts
from geonb.study.proportions import Targets
from geonb.study.rock import PointField, Rock, correlated_fields, marginal
from geonb.study.samples import collect_samples, field_coordinates, with_facies_names
from geonb.study.support import Averager, cell_boxes
from geonb.study.variables import as_realization
from geonb.upscaling import Calibration
from geonb.upscaling.campaign import calibrate


class Simulation:
    """The steps of `simulate`, one at a time.

    Making one checks the samples and fits what the study leaves out; ``study`` is the result. The
    long work waits until it is needed. ``calibrations`` from an earlier run, by property, are used
    as they are.
    """

    def __init__(self, study: Study, calibrations: Mapping[str, Calibration] | None = None) -> None:
        if not isinstance(study, Study):
            raise InputError(f"study must be a Study, not {study!r}. Read one with Study.load.")
        with noting_warnings() as self.warnings:
            study = with_facies_names(study)
            self.samples: pd.DataFrame = collect_samples(study)
            self.evidence = Evidence(study, self.samples)
            self.study = study = fit_study(study, self.evidence)
            self._free = correlated_fields(study)
            self.point_counts = point_counts(study)
        self.targets = Targets.uniform(study.grid, [1.0])
        if study.facies and isinstance(study.facies.proportions, Mapping):
            self.targets = Targets.stated(study.grid, study.facies.proportions, study.codes)
        self._calibrated = [
            name for name, each in study.properties.items() if each.exponent is None
        ]
        self._calibrations: dict[str, Calibration] = {}
        self._latest: tuple[int, PointField] | None = None
        self.adopt(calibrations or {})

    def adopt(self, calibrations: Mapping[str, Calibration]) -> None:
        """Use these from now on."""
        study = self.study
        for name, each in calibrations.items():
            check_choice("A calibrated property", name, self._calibrated)
            if each.codes != study.codes or len(each.fabric.shortest) != study.grid.dim:
                raise InputError(f"The calibration of {name} is for other facies or dimensions.")
            self._calibrations[name] = each
            vars(self).pop("_averager", None)

    def calibrate(self, executor: Executor | None = None) -> dict[str, Calibration]:
        """Each calibrated property's exponents, from the cache on disk if they are there."""
        for name in self._calibrated:
            if name not in self._calibrations:
                medium = PropertyMedium.of(self.study, name)
                sizes, stretch = cell_boxes(self.study, medium.fabric)
                targets = self.targets.table[self.targets.rows[self.study.grid.active]]
                settings = self.study.calibration
                self._calibrations[name] = calibrate(
                    medium, sizes, stretch, targets, settings, executor
                )
        return dict(self._calibrations)

    @property
    def calibrations(self) -> dict[str, Calibration]:
        return self.calibrate()

    def boxes(self, name: str) -> tuple[FloatArray, FloatArray]:
        """The active cells' sizes and stretch, as a property's calibration takes them."""
        check_choice("A calibrated property", name, self._calibrated)
        return cell_boxes(self.study, PropertyMedium.of(self.study, name).fabric)

    @cached_property
    def _rock(self) -> Rock:
        return Rock.plan(self.study, self.evidence, self.targets, self._free)

    @cached_property
    def _averager(self) -> Averager:
        return Averager(self._rock, self.targets, self.point_counts, self.calibrations)

    def _field(self, number: int) -> PointField:
        check_count("realization", number, 0)
        latest = self._latest
        if latest is None or latest[0] != number:
            self._latest = latest = number, self._rock.realize(number)
        return latest[1]

    def realization(self, number: int) -> xr.Dataset:
        """The cells' values in one realization, which depends on the study and the number alone."""
        averages = self._averager(self._field(number), np.arange(len(self.point_counts)))
        return as_realization(self.study, self.calibrations, averages)

    def at(self, points: ArrayLike, number: int = 0, nugget: bool = True) -> pd.DataFrame:
        """The facies and properties at ``(n, dim)`` points of the field behind a realization.

        They have the support of a sample, and equal the wells' there. Without ``nugget`` it is
        averaged out, as in the cells: that is what a fine grid's voxels should hold.
        """
        study = self.study
        points = as_points(points, dim=study.grid.dim)
        places, rows = field_coordinates(study, points), self.targets.rows_at(points)
        facies, scores = self._field(number)(places, rows, nugget)
        for (name, each), values in zip(study.properties.items(), scores, strict=True):
            if nugget:
                for position, (_, own) in enumerate(study.statistics()):
                    here = facies == position
                    values[here] = marginal(own[name])[0].from_scores(values[here])
            else:
                values[:] = self._rock.transforms[name](facies, values)
                if each.exponent != 1:
                    np.exp(values, out=values)
        columns = {"facies": np.array(study.codes)[facies]} if study.codes else {}
        return pd.DataFrame(columns | dict(zip(study.properties, scores, strict=True)), copy=False)

    def audit(self, cells: int = 96, number: int = 0, name: str | None = None) -> Audit:
        """Check a calibrated property, by default the first, against flow in a sample of cells."""
        if not self._calibrated:
            raise InputError('An audit needs a property with average = "calibrated".')
        check_choice("A calibrated property", name := name or self._calibrated[0], self._calibrated)
        check_count("cells", cells, 2)
        return audit_cells(self._averager, self._field(number), name, cells)
