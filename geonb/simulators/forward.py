"""The user's model as the forward function of a match."""

import errno
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import xarray as xr

from geonb.arrays import FloatArray
from geonb.errors import InputError, SetupError, SimulationError
from geonb.grids import Grid
from geonb.io.copying import RockWriter
from geonb.io.models import open_model
from geonb.io.modflow.into import ModflowModel
from geonb.simulators.deck import Deck
from geonb.simulators.modflow import Modflow

_LEAST_ROOM = 2**20  # bytes


@dataclass(frozen=True, eq=False)
class Forward:
    """Runs a copy of the model in a scratch folder. It pickles, with the model's files."""

    write: RockWriter
    simulator: Modflow | Deck
    time_limit: float

    def __call__(self, cells: xr.Dataset) -> FloatArray:
        try:
            self.simulator.program.find()
        except InputError as error:  # on a worker of a cluster
            raise SetupError(str(error)) from None
        with tempfile.TemporaryDirectory(
            prefix="geonb-member-", ignore_cleanup_errors=True
        ) as name:
            try:
                return self.simulator.run(self.write(cells, name), self.time_limit)
            except SimulationError as error:
                # That is no fault of this member's rock, so the member must not be left out.
                if "No space left" in str(error) or shutil.disk_usage(name).free < _LEAST_ROOM:
                    raise OSError(errno.ENOSPC, "No space left on device", name) from None
                raise


class UsersModel:
    """A model and a table of observations, checked against each other and a study's grid."""

    def __init__(self, path: Path, grid: Grid, table: pd.DataFrame, time_limit: float) -> None:
        self._model, self._grid, self._time_limit = open_model(path), grid, time_limit
        self._model.order(grid)
        self._simulator: Modflow | Deck
        if isinstance(self._model, ModflowModel):
            self._simulator, self.table = Modflow.plan(self._model, table)
        else:
            self._simulator, self.table = Deck.plan(self._model, table)
        self._simulator.program.find()

    def forward(self, cells: xr.Dataset) -> Forward:
        """For realizations that have the variables of ``cells``."""
        return Forward(self._model.writer(self._grid, cells), self._simulator, self._time_limit)
