"""The rock of a match: a simulation like any other, whose realizations are the members."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geonb.arrays import FloatArray
from geonb.errors import check_count
from geonb.study.draws import draws_table
from geonb.study.match.moving import Member, Mover
from geonb.study.match.pilots import Pilots
from geonb.study.match.record import MatchRecord, pack_record, unpack_record
from geonb.study.realization import Field
from geonb.study.simulation import Simulation
from geonb.study.storage.store import Arrays
from geonb.tasks import Portable


class Matched(Simulation):
    """``prior`` is the study before the match, and ``record`` says which of its realizations each
    of these began as."""

    def __init__(self, mover: Mover, changes: FloatArray, record: MatchRecord) -> None:
        vars(self).update(vars(mover.prior))  # the same samples and fits
        self.prior, self.record, self._mover, self._changes = mover.prior, record, mover, changes
        self.study = replace(self.prior.study, realizations=len(changes))
        self.warnings = list(dict.fromkeys([*self.prior.warnings, *record.warnings]))

    def _member(self, number: int) -> Member:
        check_count("A matched realization", number, 0, len(self._changes) - 1)
        return int(self.record.draws[number]), self._changes[number]

    def _fields(self, number: int) -> list[Field]:
        return self._mover.fields(*self._member(number))

    def realization(self, number: int) -> xr.Dataset:
        """The cells' values in one matched realization."""
        return self._mover.cells(*self._member(number))

    def draws(self) -> pd.DataFrame:
        """What the prior realization behind each of these took for true."""
        numbers = np.asarray(self.record.draws, np.int64)
        table = draws_table(self.model, self.study.seed, int(numbers.max()) + 1).iloc[numbers]
        return table.reset_index(drop=True).rename_axis("realization")

    def _tasks(self, numbers: Sequence[int]) -> tuple[Callable[[Any], xr.Dataset], Sequence[Any]]:
        return partial(_cells, self._mover.portable()), [self._member(each) for each in numbers]

    def _kept(self) -> dict[str, Arrays]:
        pilots = {f"pilots_{at}": vars(each) for at, each in enumerate(self._mover.pilots)}
        return pilots | {"match": {**pack_record(self.record), "changes": self._changes}}

    def _told(self) -> dict[str, Any]:
        misfit = np.median(self.record.misfits, axis=0).tolist()
        return {
            "misfit": misfit,
            "left_out": int((self.record.failures["outcome"] == "left out").sum()),
        }


def _cells(mover: Portable[Mover], member: Member) -> xr.Dataset:
    return mover().cells(*member)


def as_stored(prior: Simulation, inputs: Mapping[str, Arrays]) -> Simulation:
    """The simulation of a store with these ``inputs``: ``prior`` itself unless it was matched."""
    if (record := unpack_record(inputs)) is None:
        return prior
    pilots = [Pilots(**inputs[f"pilots_{at}"]) for at in range(len(prior.model.rocks))]
    return Matched(Mover(prior, pilots), inputs["match"]["changes"], record)
