"""A table of samples, and which of its columns say where they are."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geonb.arrays import FloatArray
from geonb.errors import InputError
from geonb.io import numeric_column, read_table, text_column
from geonb.limits import check_limit
from geonb.study.stated.keys import key


@dataclass(frozen=True, eq=False)
class PlacedTable:
    """A table whose rows have a place in plan, and how to read it."""

    table: pd.DataFrame | str | Path = field(metadata=key("file", Path))
    _: KW_ONLY
    x: str = "x"
    y: str = "y"
    depth: bool = False
    missing: Sequence[float | str] = field(
        default=(), metadata=key(hint=float | str | list[float | str])
    )
    header: int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.table, pd.DataFrame | str | Path):
            raise InputError(
                f"table must be a DataFrame or a path, not {type(self.table).__name__}."
            )
        if not isinstance(self.table, pd.DataFrame):  # the working folder may change
            object.__setattr__(self, "table", Path(self.table).expanduser().absolute())

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The table, with NaN for what is missing."""
        if isinstance(self.table, str | Path):
            frame = read_table(
                self.table,
                self.missing,
                header=self.header,
                separator=self.separator,
                decimal=self.decimal,
                encoding=self.encoding,
                sheet=self.sheet,
            )
        else:
            frame = self.table.mask(
                self.table.isin(np.array(self.missing, object).ravel().tolist())
            )
        check_limit("data", len(frame), "wells", "Average the samples over longer intervals.")
        return frame

    def _places(self, *heights: str) -> FloatArray:
        columns = [numeric_column(self.frame, name) for name in (self.x, self.y, *heights)]
        return np.column_stack(columns) * [1, 1, -1 if self.depth else 1][: len(columns)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Wells(PlacedTable):
    """Samples, one a row, in a DataFrame or a file that `read_table` reads.

    ``x``, ``y``, ``z`` and ``name`` are columns; a 3-D grid takes "z" unless told. With ``depth``,
    z grows downward. The other arguments are those of `read_table`.
    """

    z: str | None = None
    name: str | None = None

    def points(self, dim: int) -> FloatArray:
        """``(rows, dim)`` places with z up, NaN where a coordinate is missing."""
        return self._places(*[self.z or "z"] * (dim == 3))

    def names(self) -> NDArray[np.str_]:
        """Each row's well, or "" if there is no such column."""
        return text_column(self.frame, self.name) if self.name else np.full(len(self.frame), "")
