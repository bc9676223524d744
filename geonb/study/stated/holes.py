"""The keys that say where a table's rows lie: at x, y and z, or along holes from their collars."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from geonb.errors import InputError, check_choice
from geonb.study.stated.keys import key
from geonb.study.stated.tables import PlacedTable, StatedTable


@dataclass(frozen=True, eq=False, kw_only=True)
class Collars(PlacedTable):
    """Where each hole starts, one a row.

    Columns that are left out are the ones that `Wells` names, or else go by their usual names.

    Parameters
    ----------
    table
        A DataFrame, or a file that `read_table` reads.
    name
        The column of the wells' names.
    x, y
        The columns of the place, in the grid's coordinates.
    z
        The column of the elevation from which depths along the hole count.
    depth
        Whether z grows downward.
    missing, header, separator, decimal, encoding, sheet
        As `read_table` takes them.
    """

    z: str | None = None
    name: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Surveys(StatedTable):
    """Deviation surveys, a station a row. Columns that are left out go by their usual names.

    Parameters
    ----------
    missing, header, separator, decimal, encoding, sheet
        As `read_table` takes them.
    name
        The column of the wells' names.
    table
        A DataFrame, a file that `read_table` reads, or a pattern with a file for each well.
    md
        The column of depths along the hole.
    inclination
        The column of degrees from straight down.
    dip
        The column of degrees from the horizontal, which may replace the inclination.
    azimuth
        The column of degrees clockwise from the grid's north.
    depth_unit
        "m" or "ft", for a file that does not say.
    """

    name: str | None = None
    md: str | None = None
    inclination: str | None = None
    dip: str | None = None
    azimuth: str | None = None
    depth_unit: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_units(depth_unit=self.depth_unit)
        if self.inclination and self.dip:
            raise InputError("give `inclination` or `dip`, but not both.")


@dataclass(frozen=True, eq=False, kw_only=True)
class Holes(PlacedTable):
    """The part of `Wells` that places its rows."""

    z: str | None = None
    name: str | None = None
    md: str | None = None
    interval: Sequence[str] | None = None
    collars: Collars | pd.DataFrame | str | Path | None = field(
        default=None, metadata=key(hint=Collars | Path)
    )
    surveys: Surveys | pd.DataFrame | str | Path | None = field(
        default=None, metadata=key(hint=Surveys | Path)
    )
    depth_unit: str | None = None
    grid_unit: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_units(depth_unit=self.depth_unit, grid_unit=self.grid_unit)
        if self.interval is not None and (
            isinstance(self.interval, str) or len(self.interval) != 2
        ):
            raise InputError(
                f'interval names two columns, such as ["from", "to"], not {self.interval!r}.'
            )
        if self.interval and self.md:
            raise InputError("give `md` or `interval`, but not both.")
        for name, kind in (("collars", Collars), ("surveys", Surveys)):
            if (table := getattr(self, name)) is not None and not isinstance(table, kind):
                object.__setattr__(self, name, kind(table))

    @property
    def along_holes(self) -> bool:
        return bool(self.md or self.interval or self.collars or self.surveys)


def _check_units(**units: str | None) -> None:
    for name, unit in units.items():
        if unit is not None:
            check_choice(name, unit, ["m", "ft"])
