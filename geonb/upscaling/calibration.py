"""A finished calibration: its experiments, its surface, and its stored form."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from geonb.arrays import FloatArray, IntArray, as_floats
from geonb.errors import InputError
from geonb.files import save_arrays, saved_arrays
from geonb.upscaling.blocks import CalibrationSettings, Fabric
from geonb.upscaling.experiment import Experiment
from geonb.upscaling.power import log_power_means
from geonb.upscaling.surface import Surface, coordinates

FORMAT_VERSION = 1
_QUANTILES = np.linspace(0.1, 0.9, 5)
# Below this residual of ln K, quantiles from a few dozen blocks add more noise than they remove.
_WORTH_MAPPING = 0.6
_ALIKE = 1.8  # a ratio of two sides, both as lengths and in ranges


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """Power-averaging exponents for any cell of one medium, and the experiments behind them.

    Sizes and exponents run along the ``fabric``'s (major, minor, vertical) axes, which are
    (x, y, z) unless the variogram is rotated. Proportions follow ``codes``.

    Parameters
    ----------
    experiments
        The blocks of each size that was tried.
    surface
        Interpolates their exponents over size and proportions.
    fabric
        The medium's axes and ranges.
    codes
        The facies codes, or none.
    settings
        Those that the experiments were made with.
    """

    experiments: tuple[Experiment, ...]
    surface: Surface
    fabric: Fabric
    codes: tuple[int, ...]
    settings: CalibrationSettings

    def exponents(
        self, sizes: ArrayLike, proportions: ArrayLike | None = None, stretch: ArrayLike = 1.0
    ) -> FloatArray:
        """ω along each axis for ``(..., dim)`` box sizes. Beyond the calibrated sizes it is held.

        Parameters
        ----------
        sizes : (..., dim)
            Along (major, minor, vertical), in the grid's unit.
        proportions : (..., facies)
            Shares from 0 to 1, in the order of ``codes``. None for a medium without facies.
        stretch : number or (...)
            A box's thickness over its thickness in the stratigraphic coordinate.
        """
        return self.look_up(sizes, proportions, stretch)[0]

    def look_up(
        self, sizes: ArrayLike, proportions: ArrayLike | None, stretch: ArrayLike
    ) -> tuple[FloatArray, IntArray]:
        """As `exponents`, with each box's nearest site of the surface, which `average` takes.

        Parameters
        ----------
        sizes : (..., dim)
            Along (major, minor, vertical), in the grid's unit.
        proportions : (..., facies)
            Shares from 0 to 1, in the order of ``codes``. None for a medium without facies.
        stretch : number or (...)
            A box's thickness over its thickness in the stratigraphic coordinate.
        """
        boxes, dim = as_floats(sizes, "sizes"), len(self.fabric.shortest)
        if boxes.shape[-1:] != (dim,) or not (boxes > 0).all():
            raise InputError(f"sizes must be positive, with shape (..., {dim}).")
        shares = as_floats([1.0] if proportions is None else proportions, "proportions")
        count = max(len(self.codes), 1)
        if shares.shape[-1:] != (count,) or not (shares >= 0).all():
            raise InputError(f"proportions must be {count} shares, for facies {self.codes}.")
        stretches = as_floats(stretch, "stretch")
        batch = np.broadcast_shapes(boxes.shape[:-1], shares.shape[:-1], stretches.shape)
        omega, nearest = self.surface(
            coordinates(
                np.broadcast_to(boxes, (*batch, dim)).reshape(-1, dim),
                np.broadcast_to(stretches, batch).ravel(),
                np.broadcast_to(shares, (*batch, count)).reshape(-1, count),
            )
        )
        return omega.reshape(*batch, dim), nearest.reshape(batch)

    @cached_property
    def _quantile_maps(self) -> tuple[FloatArray, FloatArray]:
        """Quantiles of the power means, and how far the flow's lie above: ``(sites, dim, 5)``."""
        dim = len(self.fabric.shortest)
        knots, shifts = np.zeros((2, len(self.surface.sites), dim, len(_QUANTILES)))
        for site, omega in enumerate(self.surface(self.surface.sites)[0]):
            mirrored, position = divmod(site, len(self.experiments))
            experiment, order = (
                self.experiments[position],
                [1, 0, 2][:dim] if mirrored else slice(None),
            )
            size, residual = experiment.size[order], experiment.residual[order]
            spans = size / self.fabric.shortest / [1, 1, experiment.stretch][:dim]
            power, flow = experiment.power(omega), experiment.flow[:, order]
            for axis in range(dim):
                # Axes that the block cannot tell apart share one map. Each map is noisy, and two
                # would give every cell near this experiment the same false anisotropy.
                apart = np.abs(np.log([size / size[axis], spans / spans[axis]])).max(axis=0)
                alike = apart < np.log(_ALIKE)
                if np.sqrt(np.mean(residual[alike] ** 2)) > _WORTH_MAPPING:
                    knots[site, axis] = np.quantile(power[:, alike], _QUANTILES)
                    shifts[site, axis] = np.quantile(flow[:, alike], _QUANTILES) - knots[site, axis]
        return knots, shifts

    def average(
        self, logs: FloatArray, offsets: IntArray, omega: FloatArray, nearest: IntArray
    ) -> FloatArray:
        """``(cells, dim)`` ln K, from ln k at each cell's points and what `look_up` gave.

        Where the power law fits badly, the nearest experiment maps the power means onto the flow's
        quantiles (Mourlanette 2020, section 9.2.2). No value leaves its cell's Wiener bounds.

        Parameters
        ----------
        logs : (points,)
            ln k, cell after cell.
        offsets : (cells + 1,)
            Where each cell's points start, and where the last end.
        omega : (cells, dim)
            The exponents.
        nearest : (cells,)
            Each cell's nearest site of the surface.
        """
        if not self.settings.correction or not self._quantile_maps[1].any():
            return log_power_means(logs, offsets, omega)
        wiener = np.broadcast_to([-1.0, 1.0], (len(omega), 2))
        every = log_power_means(logs, offsets, np.hstack([omega, wiener]))
        means, low, high = every[:, :-2], every[:, -2:-1], every[:, -1:]
        knots, shifts = (table[nearest] for table in self._quantile_maps)
        along = (means[..., None] - knots[..., :-1]) / np.maximum(np.diff(knots), 1e-12)
        shift = shifts[..., 0] + (along.clip(0, 1) * np.diff(shifts)).sum(axis=-1)
        return np.asarray((means + shift).clip(low, high))

    def table(self) -> pd.DataFrame:
        """One row an experiment: its size, proportions, exponents and residuals."""
        axes = ("major", "minor", "vertical")
        rows = []
        for each in self.experiments:
            row: dict[str, float] = {"blocks": len(each.flow), "stretch": each.stretch}
            for name in ("size", "omega", "residual"):
                values = zip(axes, getattr(each, name), strict=False)
                row |= {f"{name}_{axis}": value for axis, value in values}
            shares = zip(self.codes, each.proportions, strict=False)
            rows.append(row | {f"proportion_{code}": share for code, share in shares})
        return pd.DataFrame(rows)

    def __repr__(self) -> str:
        return f"<Calibration: {len(self.experiments)} experiments, {self.settings.boundary}>"

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        notes = {
            "format_version": FORMAT_VERSION,
            "fabric": asdict(self.fabric),
            "codes": self.codes,
            "settings": asdict(self.settings),
        }
        arrays = {f"surface_{name}": array for name, array in asdict(self.surface).items()}
        for name in ("size", "stretch"):
            arrays[name] = np.array([getattr(each, name) for each in self.experiments])
        for name in ("flow", "curves", "shares"):
            arrays[name] = np.concatenate([getattr(each, name) for each in self.experiments])
        arrays["blocks"] = np.array([len(each.flow) for each in self.experiments])
        return arrays | {"notes": np.frombuffer(json.dumps(notes, default=int).encode(), np.uint8)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "Calibration":
        """The calibration that `to_arrays` took apart.

        Parameters
        ----------
        arrays
            All that `to_arrays` gave, by name.
        """
        notes = json.loads(arrays["notes"].tobytes())
        if notes["format_version"] > FORMAT_VERSION:
            raise InputError(f"Format {notes['format_version']} needs a newer geonb. Upgrade it.")
        cuts = np.cumsum(arrays["blocks"])[:-1]
        blocks = [np.split(arrays[name], cuts) for name in ("flow", "curves", "shares")]
        parts = zip(arrays["size"], arrays["stretch"].tolist(), *blocks, strict=True)
        fabric: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in notes["fabric"].items()
        }
        return cls(
            tuple(Experiment(*part) for part in parts),
            Surface(*(arrays[f"surface_{field.name}"] for field in fields(Surface))),
            Fabric(**fabric),
            tuple(notes["codes"]),
            CalibrationSettings(**notes["settings"]),
        )

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write an ``.npz`` file of plain arrays.

        Parameters
        ----------
        path
            The ``.npz`` file.
        overwrite
            Whether to replace a store that is there already.
        """
        save_arrays(Path(path), self.to_arrays(), overwrite)

    @classmethod
    def load(cls, path: str | Path) -> "Calibration":
        """Read what `save` wrote.

        Parameters
        ----------
        path
            The ``.npz`` file.
        """
        with saved_arrays(Path(path), "a readable calibration") as arrays:
            return cls.from_arrays(arrays)
