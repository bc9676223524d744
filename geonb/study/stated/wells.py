"""A table of samples, and which of its columns say where they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geonb.arrays import FloatArray
from geonb.errors import InputError
from geonb.study.logs.placing import Placer
from geonb.study.stated.holes import Holes
from geonb.study.stated.keys import Table
from geonb.study.stated.tables import StatedTable


@dataclass(frozen=True, eq=False, kw_only=True)
class Wells(Holes):
    """Samples, one a row. See docs/logs-and-maps.md for each kind of file.

    Parameters
    ----------
    table
        A DataFrame, a file that `read_table` reads, or a pattern such as ``"logs/*.las"`` with a
        file for each well.
    x, y, z
        The columns of each sample's place, or with ``md`` or ``interval`` of its collar. A 3-D grid
        takes "z" unless told. LAS and RMS wells that hold their own place need none.
    name
        The column of the wells' names.
    depth
        z grows downward.
    md
        The column of depths along the hole. A LAS file's first curve, unless told.
    interval : (2,)
        The columns of the depths along the hole from and to which a row holds.
    collars, surveys
        Where each hole starts and how it deviates: `Collars` and `Surveys`, or just their tables.
        A hole without a survey is vertical.
    depth_unit, grid_unit
        "m" or "ft": the unit of depths whose file does not say, and that of a grid that does not.
    zone
        The column of the zones' codes.
    length
        The column of the samples' lengths, by which they weigh. Unless told, it follows from the
        intervals or the spacing. With False, all weigh alike before declustering.
    columns
        This table's own column for "facies" or a property, where a study's tables differ.
    missing, header, separator, decimal, encoding, sheet
        As `read_table` takes them.
    """

    zone: str | None = None
    length: str | bool | None = None
    columns: Mapping[str, str] = field(default_factory=dict)

    def points(self, dim: int) -> FloatArray:
        """``(rows, dim)`` places with z up, NaN where a coordinate is missing.

        An interval is at its middle.

        Parameters
        ----------
        dim
            2 or 3.
        """
        placer = Placer(self, dim)
        return np.concatenate([placer.place(part).points for part in self.parts()])

    def names(self) -> NDArray[np.str_]:
        """Each row's well, or "" if nothing names it."""
        placer = Placer(self, 2)
        return np.concatenate([np.asarray(placer.wells(part), np.str_) for part in self.parts()])


def as_tables(wells: Wells | Sequence[Wells] | None) -> tuple[Wells, ...]:
    tables = () if wells is None else tuple(wells) if isinstance(wells, list | tuple) else (wells,)
    for each in tables:
        if not isinstance(each, Wells):
            raise InputError(f"wells must be a Wells, not {type(each).__name__}.")
    return tables


def frames_to_files(
    wells: Sequence[Wells], tables: Table | list[Table], path: Path
) -> dict[Path, pd.DataFrame]:
    """Name a file beside ``path`` in the ``tables`` of keys for each table that is in memory."""
    files = {}
    for number, keys in enumerate(tables if isinstance(tables, list) else [tables]):
        own = wells[number]
        for name, stated in (("wells", own), ("collars", own.collars), ("surveys", own.surveys)):
            if isinstance(stated, StatedTable) and isinstance(stated.table, pd.DataFrame):
                if "log" in stated.table.attrs:
                    raise InputError("A log in memory would lose its header. Give Wells its file.")
                file = path.with_suffix(f".{name}{number + 1 if number else ''}.csv")
                units = stated.table.attrs.get("units", {})
                headers = {name: f"{name} [{unit}]" for name, unit in units.items()}
                files[file] = stated.frame.rename(columns=headers)
                inner = keys if stated is own else keys[name]
                inner["file"] = file.name
                for option in ("header", "separator", "decimal", "encoding", "sheet"):
                    inner.pop(option, None)  # they were of another file
    return files


class Collected(Wells):
    """A table that `collect_samples` gave. None of its rows is left out a second time."""
