"""A study made ready to run: the public face of the steps from samples to cells."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from geonb.arrays import FloatArray, IntArray, as_points
from geonb.errors import InputError, check_choice, check_count, gathering_warnings, noting_warnings
from geonb.study.audit import Audit, Zone, audit_cells, warn_of_budget
from geonb.study.averages import Average, Averager, Calibrated, PowerMean
from geonb.study.blind_scores import Validation
from geonb.study.cells import as_cells
from geonb.study.collecting import collect_samples
from geonb.study.draws import draws_table
from geonb.study.fitting import fit_model
from geonb.study.flow_cells import Flow, least_points
from geonb.study.logs.values import with_facies_names
from geonb.study.medium import PropertyMedium, fabric_of
from geonb.study.model import Rock
from geonb.study.point_counts import point_counts
from geonb.study.realization import Field, Realizer
from geonb.study.samples import Samples
from geonb.study.shortcuts import Shortcuts
from geonb.study.stated.keys import Unstated
from geonb.study.stated.study import Study
from geonb.study.storage.inputs import self_contained
from geonb.study.storage.store import Arrays
from geonb.study.unstated import warn_of_arithmetic, warn_of_dip, warn_of_trends
from geonb.study.validation import validate
from geonb.study.zones import Zoning
from geonb.tasks import Portable
from geonb.upscaling import Calibration
from geonb.upscaling.campaign import calibrate


class Simulation:
    """The steps of `simulate`, one at a time.

    Making one checks the samples and fits what the study leaves out; its attribute ``study`` is the
    result. The long work waits until it is needed.

    Parameters
    ----------
    study
        What to simulate.
    calibrations
        From an earlier run, by property. They are used as they are.
    """

    def __init__(self, study: Study, calibrations: Mapping[str, Calibration] | None = None) -> None:
        if not isinstance(study, Study):
            raise InputError(f"study must be a Study, not {study!r}. Read one with Study.load.")
        with noting_warnings() as self.warnings, gathering_warnings():
            study = with_facies_names(study)
            zoning, self._asked = Zoning.of(study), study
            self.samples: pd.DataFrame = collect_samples(study, zoning)
            self.model = fit_model(study, zoning, self.samples)
            self.study = self.model.as_stated(study)
            for rock in self.model.rocks:
                rock.free_fields  # noqa: B018  # refuses correlations that cannot hold together
                warn_of_trends(rock)
            warn_of_arithmetic(study.properties)
            if isinstance(study.vertical, Unstated):
                warn_of_dip(self.model.rocks)
            counts = np.zeros(study.grid.n_cells, np.int64)
            for rock in self.model.rocks:
                counts[rock.frame.cells] = point_counts(rock, study.sampling)
        self.point_counts: IntArray = counts[study.grid.active].clip(least_points(study))
        self._unchecked = [
            name for name, each in study.properties.items() if each.average == "flow"
        ]
        self._calibrated = {
            rock.frame.titled(name): (rock, name)
            for name, each in study.properties.items()
            if each.average == "calibrated"
            for rock in self.model.rocks
        }
        self._calibrations: dict[str, Calibration] = {}
        self._latest: tuple[int, list[Field]] | None = None
        self.adopt(calibrations or {})

    def adopt(self, calibrations: Mapping[str, Calibration]) -> None:
        """Use these ``calibrations`` from now on.

        Parameters
        ----------
        calibrations
            From an earlier run, by property. They are used as they are.
        """
        for title, each in calibrations.items():
            check_choice("A calibrated property", title, self._calibrated)
            codes = self._calibrated[title][0].codes
            if each.codes != codes or len(each.fabric.shortest) != self.model.grid.dim:
                raise InputError(f"The calibration of {title} is for other facies or dimensions.")
            self._calibrations[title] = each
            vars(self).pop("_averagers", None)

    def calibrate(self, executor: Executor | None = None) -> dict[str, Calibration]:
        """Each calibrated property's exponents, from the cache on disk if they are there.

        Parameters
        ----------
        executor
            Takes the experiments, such as a process pool or Dask's.
        """
        with gathering_warnings():
            for title, (rock, name) in self._calibrated.items():
                if title not in self._calibrations:
                    medium, cells = PropertyMedium.of(rock, name), rock.frame.cells
                    targets = np.ones((len(cells), 1))
                    if rock.facies:
                        targets = rock.facies.targets.table[rock.facies.targets.rows[cells]]
                    self._calibrations[title] = calibrate(
                        medium, *self.boxes(title), targets, self.study.calibration, executor, title
                    )
        return dict(self._calibrations)

    @property
    def calibrations(self) -> dict[str, Calibration]:
        return self.calibrate()

    @property
    def evidence(self) -> Samples:
        """The samples' ``points``, ``weights`` and ``proportions``, in a study without zones."""
        if len(self.model.rocks) > 1:
            raise AttributeError("Each zone has its own: see `model.rocks`.")
        return self.model.rocks[0].samples

    @property
    def targets(self) -> SimpleNamespace:
        """Without zones: the facies' ``mean`` proportions, and each cell's as ``table[rows]``."""
        grid, rock = self.evidence.frame.grid, self.model.rocks[0]
        table, rows = np.ones((1, 1)), np.zeros(grid.n_cells, np.int64)
        if rock.facies:
            table, rows = rock.facies.targets.table, rock.facies.targets.rows
        return SimpleNamespace(grid=grid, table=table, rows=rows, mean=rock.shares)

    def boxes(self, name: str) -> tuple[FloatArray, FloatArray]:
        """The active cells' sizes and stretch, as the calibration of ``name`` takes them.

        Parameters
        ----------
        name
            A calibrated property; with zones, such as "permeability in upper".
        """
        check_choice("A calibrated property", name, self._calibrated)
        fabric = fabric_of(*self._calibrated[name])
        return self._calibrated[name][0].frame.boxes(fabric.azimuth, fabric.dip)

    @cached_property
    def _realizers(self) -> list[Realizer]:
        return [Realizer(rock, self.study.sampling) for rock in self.model.rocks]

    def _fields(self, number: int) -> list[Field]:
        """A realization, zone by zone."""
        check_count("realization", number, 0)
        latest = self._latest
        if latest is None or latest[0] != number:
            fields = [each(self.study.seed, number) for each in self._realizers]
            self._latest = latest = number, fields
        return latest[1]

    def _average(self, rock: Rock, name: str) -> Average:
        if (exponent := rock.properties[name].stated.exponent) is not None:
            return PowerMean(exponent)
        if rock.properties[name].stated.average == "flow":
            return Flow(rock, name, self.study.sampling.max_voxels)
        return Calibrated(self.calibrations[rock.frame.titled(name)], rock.frame)

    @cached_property
    def _averagers(self) -> list[Averager]:
        active = np.flatnonzero(self.model.grid.active)
        return [
            Averager(
                rock.frame,
                counts := self.point_counts[np.searchsorted(active, rock.frame.cells)],
                {name: self._average(rock, name) for name in rock.properties},
                Shortcuts.of(rock, counts) if self.study.sampling.shortcuts else None,
            )
            for rock in self.model.rocks
        ]

    def _cells(self, fields: list[Field]) -> xr.Dataset:
        zones = [each(field) for each, field in zip(self._averagers, fields, strict=True)]
        return as_cells(self.model, zones)

    def realization(self, number: int) -> xr.Dataset:
        """The cells' values in one realization, which depends on the study and ``number`` alone.

        Parameters
        ----------
        number
            The realization, from 0.
        """
        if number == 0:
            self.check_voxels()
        return self._cells(self._fields(number))

    # What a run asks of a simulation, and a matched one answers otherwise.

    def _tasks(self, numbers: Sequence[int]) -> tuple[Callable[[Any], xr.Dataset], Sequence[Any]]:
        """A function and its arguments that give these realizations, here or on an executor."""
        return partial(_realization, Portable(self, self._recipe())), numbers

    def _recipe(self) -> Callable[[], "Simulation"]:
        """What makes it again on a worker, without the study's files."""
        return partial(Simulation, self_contained(self.study, self.samples), self.calibrations)

    def _kept(self) -> dict[str, Arrays]:
        """What its store needs beside the study."""
        return {}

    def _told(self) -> dict[str, Any]:
        """Further attributes of its ensemble."""
        return {}

    def _zones(self, number: int) -> list[Zone]:
        return list(zip(self.model.rocks, self._averagers, self._fields(number), strict=True))

    def check_voxels(self) -> None:
        """Warn, once, if ``max_voxels`` leaves "flow" cells of the first realization too coarse."""
        names, self._unchecked = self._unchecked, []
        with noting_warnings() as notes:
            for name in names:
                warn_of_budget(self._zones(0), name, self.study.seed)
        self.warnings += notes

    def draws(self) -> pd.DataFrame:
        """What each realization takes for true, a row each: its means, shares, trends and ranges.

        Means and deviations are in the properties' units, and ranges in the grid's. What the study
        states has no column.
        """
        return draws_table(self.model, self.study.seed, self.study.realizations)

    def validate(
        self, folds: int | None = None, realizations: int = 24, executor: Executor | None = None
    ) -> Validation:
        """Leave out whole wells, fit the study's gaps again without them, and predict them.

        Parameters
        ----------
        folds
            The wells are dealt into so many groups, which are left out in turn. By default each
            of up to 12 wells is left out alone, and more go a fifth at a time.
        realizations
            At the blind samples, for each group; 9 or more. The scores allow for their count.
        executor
            Takes the groups, and changes no number.
        """
        return validate(Simulation, self._asked, self.samples, folds, realizations, executor)

    def at(self, points: ArrayLike, number: int = 0, nugget: bool = True) -> pd.DataFrame:
        """The facies and properties at some points in one realization, with a row for each.

        They have the support of a sample, and equal the wells' there. A study with zones adds the
        code of each point's.

        Parameters
        ----------
        points : (n, dim)
            In the grid's coordinates, with z up.
        number
            The realization, from 0.
        nugget
            False averages it out, as in the cells: that is what a fine grid's voxels should hold.
        """
        points = as_points(points, dim=self.model.grid.dim)
        fields, zoning = self._fields(number), self.model.zoning
        if not zoning.zoned:
            return _values_at(self.model.rocks[0], fields[0], points, nugget)
        codes = zoning.codes_at(points)
        if len(self.samples):  # a sample is of its logged zone, wherever the grid has it
            axes = list("xyz"[: points.shape[1]])
            distance, nearest = KDTree(self.samples[axes]).query(points, distance_upper_bound=1e-9)
            codes[distance == 0] = self.samples["zone"].to_numpy()[nearest[distance == 0]]
        parts = []
        for rock, field in zip(self.model.rocks, fields, strict=True):
            rows = np.flatnonzero(codes == rock.frame.code)
            found = _values_at(rock, field, points[rows], nugget)
            parts.append(found.assign(zone=rock.frame.code).set_axis(rows))
        return pd.concat(parts).sort_index().reset_index(drop=True)

    def audit(
        self, cells: int = 96, number: int = 0, name: str | None = None, voxels: int | None = None
    ) -> Audit:
        """Check a "calibrated" or "flow" property against flow through much finer voxels.

        Parameters
        ----------
        cells
            How many to check, from all zones. A share of 30% is uncertain by 5 points with 96
            cells, and by 2 with 400.
        number
            The realization.
        name
            The property; by default the first that has a value along each axis.
        voxels
            The most in a cell of the reference. By default there are twice as many along each axis
            as lie behind the run's value, and some 35,000 or more where the rock can hold seals.
        """
        names = [each for each, stated in self.study.properties.items() if stated.directional]
        if not names:
            raise InputError('An audit needs a property with average = "calibrated" or "flow".')
        check_choice("An audited property", name := name or names[0], names)
        check_count("cells", cells, 2)
        if voxels is not None:
            check_count("voxels", voxels, 8, 2_097_152)
        return audit_cells(self._zones(number), name, cells, self.study.seed, voxels)


def _realization(simulation: Portable[Simulation], number: int) -> xr.Dataset:
    return simulation().realization(number)


def _values_at(rock: Rock, field: Field, points: FloatArray, nugget: bool) -> pd.DataFrame:
    cells = rock.frame.nearest_cells(points) if field.by_cell else None
    found = field.values(rock.frame.places(points), cells, nugget)
    columns = {"facies": np.array(rock.codes)[found.facies]} if rock.codes else {}
    return pd.DataFrame(columns | found.values, copy=False)
