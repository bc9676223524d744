"""The file from which an interrupted history match goes on."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geonb.arrays import FloatArray
from geonb.assimilation.members import Failure, Forecast, ForwardModel, Guarded
from geonb.errors import InputError
from geonb.files import save_arrays, saved_arrays
from geonb.flow.flood.observations import Observations

FORMAT_VERSION = 1
Arrays = dict[str, NDArray[Any]]
PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """An ``.npz`` file of plain arrays, tied to the inputs of the run that wrote it.

    A model cannot be fingerprinted, so the file holds one member's predictions, and that member is
    run again before the file is trusted.
    """

    path: Path | None
    fingerprint: str
    forecast: Forecast
    probe: Arrays

    @classmethod
    def of(
        cls,
        path: PathLike | None,
        model: ForwardModel,
        observations: Observations,
        settings: tuple[object, ...],
        *arrays: FloatArray,
    ) -> "Checkpoint":
        digest = hashlib.sha256(json.dumps(settings, default=float).encode())
        if path is not None:
            for array in observations.values, observations.errors, observations.times, *arrays:
                digest.update(repr(array.shape).encode() + array.tobytes())
        place = None if path is None else Path(path).expanduser()
        return cls(place, digest.hexdigest(), Forecast(model, observations), {})

    def load(self) -> tuple[Arrays, dict[int, str]] | None:
        """The arrays and failures last saved, or None if there is no file yet."""
        if self.path is None:
            return None
        if not self.path.exists():
            self._check_writable(self.path)
            return None
        kind = "a history-matching checkpoint"
        with saved_arrays(self.path, kind, "Choose another path.") as arrays:
            version, fingerprint = int(arrays.pop("format_version")), str(arrays.pop("fingerprint"))
            failures = dict(
                zip(arrays.pop("failed").tolist(), arrays.pop("why").tolist(), strict=True)
            )
            self.probe.update({name: arrays.pop(name) for name in ("probe", "probe_values")})
        if version != FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format {version}, not {FORMAT_VERSION}. Update geonb."
            )
        if fingerprint != self.fingerprint:
            raise InputError(
                f"{self.path} is from a run with another method, prior, data, seed or settings. "
                "Choose another path, or delete it to start again."
            )
        self._check_model()
        return arrays, failures

    def save(self, arrays: Arrays, failures: Mapping[int, str], sound: FloatArray) -> None:
        """Store the work so far. ``sound`` are the parameters of a member known to run."""
        if self.path is None:
            return
        if not self.probe:
            result = Guarded(self.forecast)((sound, None))
            if isinstance(result, Failure):
                return  # the next step saves
            self.probe.update(probe=sound, probe_values=result[0])
        about: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "fingerprint": self.fingerprint,
            "failed": np.array(list(failures), np.int64),
            "why": np.array(list(failures.values()), str),
        }
        save_arrays(self.path, about | arrays | self.probe)

    def _check_model(self) -> None:
        seen = self.forecast.observations
        change = self.forecast((self.probe["probe"], None))[0] - self.probe["probe_values"]
        if (abs(change) > 0.1 * seen.errors)[seen.known].any():
            raise InputError(
                f"{self.path} is from a model that gave other predictions. "
                "Choose another path, or delete it to start again."
            )

    @staticmethod
    def _check_writable(path: Path) -> None:
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"checkpoint cannot be written in {folder}. Choose another path.")
