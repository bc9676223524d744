"""From a file's rows to places: as its columns give them, or along each hole from its collar."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import InputError
from geonb.io import numeric_column, text_column
from geonb.io.tables.columns import locate_row
from geonb.study.logs import collars
from geonb.study.logs.collars import USUAL, ByWell, column_for
from geonb.study.logs.intervals import check_intervals, cut
from geonb.study.logs.lengths import lengths_along
from geonb.study.logs.notes import Notes, Ruler, length_unit
from geonb.study.logs.surveys import Survey, read_surveys, survey_for
from geonb.study.stated.holes import Collars, Holes, Surveys
from geonb.study.stated.tables import Part, squeezed

_SEA_LEVEL = "tvdss tvdmsl sstvd ztvdss"
_DEGREES = "lon long longitude lng lat latitude longdd latdd"
_NO_PLACE = "Give [wells] `collars`, a table of each well's name, x, y and elevation"


@dataclass(frozen=True, eq=False)
class Placed:
    """Samples of one file: the row that each comes from, its place, length and well."""

    rows: IntArray
    points: FloatArray
    lengths: FloatArray | None
    wells: pd.Categorical


class Placer:
    """Places the files of one table of wells. ``unit`` is the grid's, if the grid knows it."""

    def __init__(self, holes: Holes, dim: int, unit: str = "") -> None:
        self.holes, self.dim, self.notes = holes, dim, Notes()
        self.unit = holes.grid_unit or length_unit(unit)

    @cached_property
    def plan_columns(self) -> tuple[Part, list[str]]:
        """The first file that holds x and y, and those of the two that it has."""
        if isinstance(stated := self.holes.collars, Collars):
            part = next(stated.parts())
            return part, collars.collar_columns(part, self.holes, stated, 2)
        part = next(self.holes.parts())
        return part, [name for axis in "xy" if (name := self._curve(part, axis))]

    @property
    def names_degrees(self) -> bool:
        part, names = self.plan_columns
        units = [part.unit(name).casefold()[:3] for name in names]
        found = Part(part.frame.iloc[:0, :0].reindex(columns=names), ()).usual(_DEGREES)
        return bool(found or "deg" in units or "°" in units)

    @cached_property
    def ruler(self) -> Ruler:
        part, names = self.plan_columns
        head = part.log.head.get("x", (0, ""))[1] if part.log else ""
        unit = self.unit or length_unit(part.unit(names[0]) if names else head)
        return Ruler(unit or "m", bool(self.unit), self.notes)

    @cached_property
    def collars(self) -> ByWell[FloatArray] | None:
        if not isinstance(stated := self.holes.collars, Collars):
            return None
        return collars.read_collars(self.holes, stated, self.dim, self.ruler)

    @cached_property
    def surveys(self) -> ByWell[Survey] | None:
        if not isinstance(stated := self.holes.surveys, Surveys):
            return None
        return read_surveys(self.holes, stated, self.ruler)

    def wells(self, part: Part) -> pd.Categorical:
        if column := self._name_column(part):
            codes, names = pd.factorize(text_column(part.frame, column))
            return pd.Categorical.from_codes(codes, list(map(str, names)))
        found = self.collars and self.collars.find(part.names)
        name = found[0] if found else next(iter(part.names), "")
        return pd.Categorical.from_codes(np.zeros(len(part.frame), np.int8), [name])

    def _name_column(self, part: Part) -> str | None:
        name = self.holes.name
        if name is None and not part.log and (self.holes.collars or self.holes.surveys):
            return part.usual(USUAL["name"])
        # Beside a file a well, it may be meant for the table of collars alone.
        optional = part.names and (part.log or self.holes.collars or self.holes.surveys)
        return name if name and (not optional or part.has(name)) else None

    def place(self, part: Part, used: BoolArray | None = None, thickness: float = 0) -> Placed:
        """Every row, in order. Only the ``used`` ones are checked.

        With a cell's ``thickness``, long intervals become several samples.
        """
        wells, rows = self.wells(part), np.arange(len(part.frame))
        if self._is_direct(part):
            points = self._direct(part)
            return Placed(rows, points, self._spacing(part, points), wells)
        used = np.zeros(len(rows), bool) if used is None else used
        (top, bottom), unit = self._depths(part, wells)
        heads = self._inline_heads(part, wells)
        hole = pd.factorize(wells.codes)[0]
        if heads is not None and not any(wells.categories):
            hole = np.unique(np.nan_to_num(heads), axis=0, return_inverse=True)[1].ravel()
        depths, lengths = top, np.full(len(rows), np.nan)
        if self.holes.interval:
            check_intervals(part, wells, hole, top, bottom, used, self.notes)
            rows, depths, lengths = cut(top, bottom, used, thickness, part.file)
        points = np.empty((len(rows), self.dim))
        alone = len(wells.categories) == 1 and not self.holes.is_pattern
        for own in pd.Series(rows).groupby(hole[rows]).indices.values():
            well, first = str(wells[rows[own[0]]]), rows[own[0]]
            names = (well,) if self._name_column(part) else (well, *part.names)
            head = self._head(part, names, used[rows[own]].any()) if heads is None else heads[first]
            reach = np.nanmax(bottom[rows[own]], initial=-np.inf, where=used[rows[own]])
            survey = None
            if self.surveys:
                survey = survey_for(self.surveys, part.file, names, reach, unit, alone, self.ruler)
            offsets = survey.path.offsets(depths[own]) if survey else depths[own, None] * [0, 0, -1]
            points[own] = head + offsets[:, : self.dim]
            if part.log and not self.holes.interval:
                self._follow_curves(part, well, points, own, head, survey)
            if not self.holes.interval:
                lengths[own] = lengths_along(depths[own])
        return Placed(rows, points, lengths, wells[rows])

    def _curve(self, part: Part, axis: str) -> str | None:
        """The column of x or y, if the file has it."""
        if (stated := getattr(self.holes, axis)) != axis or not part.log:
            return stated if part.has(stated) else None
        return part.usual(USUAL[axis].rpartition(" ")[0])  # a bare east or north is an offset

    def _is_direct(self, part: Part) -> bool:
        """Whether the file's own columns are the samples' places."""
        holes = self.holes
        if not part.log:
            return not holes.along_holes
        if part.log.kind == "RMS":
            return True
        if holes.md or holes.interval or not (self._curve(part, "x") and self._curve(part, "y")):
            return False
        if (
            holes.surveys
            and np.ptp(_known(numeric_column(part.frame, self._curve(part, "x") or ""))) == 0
        ):
            return False  # the curves only repeat the collar
        return self.dim == 2 or bool(self._height(part))

    def _height(self, part: Part) -> tuple[str, int] | None:
        """A log's curve of heights, and its sign."""
        holes = self.holes
        if holes.z and (part.has(holes.z) or not holes.collars):
            return holes.z, -1 if holes.depth or squeezed(holes.z) == "tvdss" else 1
        if name := part.usual(_SEA_LEVEL):
            # Some programs write it as an elevation, which falls as the hole goes down.
            own, index = (
                numeric_column(part.frame, each) for each in (name, part.frame.columns[0])
            )
            known = ~np.isnan(own + index)
            rms = part.log and part.log.kind == "RMS"
            ends = own[known][np.argsort(index[known])[[0, -1]]] if known.any() else [0, 0]
            return name, 1 if not rms and ends[1] < ends[0] <= 0 else -1
        return (name, -1 if holes.depth else 1) if (name := part.usual("z")) else None

    def _scaled(self, part: Part, name: str, unit: str | None = None) -> FloatArray:
        well = next(iter(part.names), part.file)
        what = part.file + f", well {well}" * bool(part.names) + f": {name}"
        scale = self.ruler.scale(length_unit(part.unit(name)) or unit or "", well, what)
        return numeric_column(part.frame, name) * scale

    def _direct(self, part: Part) -> FloatArray:
        holes = self.holes
        z, sign = holes.z or "z", -1 if holes.depth else 1
        if part.log and self.dim == 3:
            z, sign = self._height(part) or (z, sign)
        names = [self._curve(part, "x") or holes.x, self._curve(part, "y") or holes.y, z][
            : self.dim
        ]
        if part.log or holes.grid_unit or holes.depth_unit:
            units = [None, None, holes.depth_unit]
            columns = [self._scaled(part, *each) for each in zip(names, units, strict=False)]
        else:
            # A plain table's numbers are used as they stand, since its grid may mix units too.
            columns = [numeric_column(part.frame, name) for name in names]
            own = [f"{name} in {unit}" for name in names if (unit := length_unit(part.unit(name)))]
            own += [f"the grid in {self.unit}"] * bool(self.unit)
            if len({each.split()[-1] for each in own}) > 1:
                message = (
                    f"{part.file} mixes units of length, such as feet and metres: "
                    f"{', '.join(own)}. "
                    'Nothing was converted. To convert, set `grid_unit` in [wells] to "m" or "ft".'
                )
                self.notes.add("mixed units", part.file, message)
        return np.column_stack(columns) * [1, 1, sign][: self.dim]

    def _spacing(self, part: Part, points: FloatArray) -> FloatArray | None:
        """A log's rows follow its hole; a plain table's need not."""
        if not part.log:
            return None
        if self.dim == 2:
            index = "TVDSS" if part.log.kind == "RMS" else part.frame.columns[0]
            points = np.column_stack([points, self._scaled(part, index, self.holes.depth_unit)])
        known, along = ~np.isnan(points).any(axis=1), np.full(len(points), np.nan)
        steps = np.diff(points[known], axis=0, prepend=points[known][:1])
        along[known] = np.cumsum(np.linalg.norm(steps, axis=1))
        return lengths_along(along)

    def _depths(self, part: Part, wells: pd.Categorical) -> tuple[list[FloatArray], str]:
        """Each row's top and bottom along its hole, and the unit that they came in."""
        holes, index = self.holes, str(part.frame.columns[0])
        if part.log and not (holes.md or holes.interval):
            if re.fullmatch("e?time?|twt|owt", squeezed(index)):
                raise InputError(f"{part.file} is indexed by time. Name its depths as `md`.")
            names = [index]
        elif self.dim == 2 and not (holes.md or holes.interval or holes.surveys):
            return [np.zeros(len(wells))] * 2, ""
        else:
            names = list(holes.interval or [column_for(part, "md", holes.md, "wells")])
        unit = next(
            filter(None, (length_unit(part.unit(each)) for each in names)), holes.depth_unit
        )
        depths = [self._scaled(part, name, unit) for name in names]
        return [depths[0], depths[-1]], unit or ""

    def _inline_heads(self, part: Part, wells: pd.Categorical) -> FloatArray | None:
        """Each row's collar, where the table itself gives them."""
        holes = self.holes
        if holes.collars or part.log:
            return None
        names = [holes.x, holes.y, holes.z or "z"][: self.dim]
        if not part.has(holes.x) and not part.has(holes.y):
            raise InputError(
                f"{part.file}, well {wells[0] or 'without a name'}: nothing says where it is. "
                f"{_NO_PLACE}, or name their columns here as `x`, `y` and `z`."
            )
        heads = np.column_stack([self._scaled(part, name) for name in names])
        if holes.depth and self.dim == 3:
            heads[:, 2] *= -1
            message = (
                f"{part.file}: with `depth = true`, each collar lies {names[2]} below the datum. "
                "If that is an elevation, drop `depth`: depths along a hole always grow downward."
            )
            self.notes.add("collar depth", part.file, message)
        if not any(wells.categories):
            return heads
        first = pd.DataFrame(heads).groupby(wells.codes).transform("first").to_numpy()
        if (moved := (np.abs(heads - first) > 1e-3).any(axis=1)).any():
            row = int(moved.argmax())
            raise InputError(
                f"{locate_row(part.frame, row)}, well {wells[row]}: {', '.join(names)} change "
                "along the well, but with `md` or `interval` they give its collar. If they are the "
                "samples' own places, drop that key; if these are two holes, name them apart."
            )
        return np.asarray(first)

    def _head(self, part: Part, names: tuple[str, ...], needed: bool) -> FloatArray:
        """A collar from the table of collars, or else from the log."""
        found = self.collars and (self.collars.find(names) or self.collars.find([""]))
        head = found[1].copy() if found else np.full(self.dim, np.nan)
        title = f"{part.file}, well {names[0] or 'without a name'}"
        for at, axis in enumerate("xyz"[: self.dim]):
            if np.isnan(head[at]) and part.log and axis in part.log.head:
                value, unit = part.log.head[axis]
                # An elevation without a unit is in that of the depths.
                unit = unit or (part.unit(part.frame.columns[0]) if axis == "z" else "")
                head[at] = value * self.ruler.scale(unit, names[0], f"{title}: its collar's {axis}")
            elif np.isnan(head[at]) and part.log and at < 2 and (name := self._curve(part, axis)):
                head[at] = _known(self._scaled(part, name))[0]
        lacking = [axis for axis, value in zip("xyz", head, strict=False) if np.isnan(value)]
        if not needed or not lacking or (lacking == ["z"] and part.log and self._height(part)):
            return head
        if self.collars:
            file = self.plan_columns[0].file
            cause = f"its collar in {file} lacks {lacking[0]}. Fill it in."
            if not found:
                cause = f"{file} has no collar of this name. Add one.{self.collars.hint(names[0])}"
        elif lacking == ["z"]:
            cause = (
                f"it gives x and y, but no elevation to count its depths from. {_NO_PLACE}; or, if "
                f'they count from the grid\'s zero, z = "{part.frame.columns[0]}" and depth = true.'
            )
        else:
            cause = f"it has no x and y, as curves or in its header. {_NO_PLACE}."
        raise InputError(f"{title} has no place: {cause}")

    def _follow_curves(
        self,
        part: Part,
        well: str,
        points: FloatArray,
        own: IntArray,
        head: FloatArray,
        survey: Survey | None,
    ) -> None:
        """Without a survey, a log's own curves of position are better than a vertical hole."""
        title, index = f"{part.file}, well {well}", str(part.frame.columns[0])
        if survey:
            if squeezed(self.holes.md or index).startswith("tvd"):
                raise InputError(
                    f"{title}: a survey needs depths along the hole. Name them as `md`."
                )
            if self.dim == 3 and np.isnan(head[2]) and (height := self._height(part)):
                points[own, 2] = (
                    height[1] * self._scaled(part, height[0], self.holes.depth_unit)[own]
                )
            return
        straight, drift = points[own].copy(), 0.0
        for at, axis in enumerate("xy"):
            if (name := self._curve(part, axis)) and np.ptp(
                _known(curve := self._scaled(part, name))
            ):
                points[own, at], drift = curve[own], max(drift, float(np.ptp(_known(curve))))
        if self.dim == 2:
            return
        if height := self._height(part):
            points[own, 2] = height[1] * self._scaled(part, height[0], self.holes.depth_unit)[own]
        elif name := part.usual("tvd tvdkb tvdrkb"):
            points[own, 2] = head[2] - self._scaled(part, name, self.holes.depth_unit)[own]
        elif drift > 0.05 * np.ptp(_known(straight[:, 2])):
            raise InputError(
                f"{title} is deviated, as its x and y show, but has no curve of true depth. Name "
                "that as `z`, or give `surveys`."
            )
        if not drift and np.ptp(_known(points[own, 2])) < 0.98 * np.ptp(_known(straight[:, 2])):
            message = (
                f"{title} is deviated, as its true depths show, but was placed straight below its "
                "collar. Give [wells] its `surveys`."
            )
            self.notes.add("deviated", well, message)


def _known(values: FloatArray) -> FloatArray:
    """The values that are there, or one NaN."""
    return values[~np.isnan(values)] if not np.isnan(values).all() else np.array([np.nan])
