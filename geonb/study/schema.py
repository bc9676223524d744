"""The keys and types of a study file. What their values may be is checked where they are used."""

from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from geonb.errors import InputError, suggestion

FORMAT_VERSION = 1
Table = dict[str, Any]


class Section(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _know_every_key(cls, table: object) -> object:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}. {suggestion(key, cls.model_fields)}")
        return table

    def given(self) -> Table:
        """The keys that the file states, with their values."""
        return {
            key: getattr(self, key)
            for key in type(self).model_fields
            if key in self.model_fields_set
        }


class TableFile(Section):
    file: str
    missing: float | str | list[float | str] = []
    header: int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


class PlacedTable(TableFile):
    x: str = "x"
    y: str = "y"
    depth: bool = False


class WellsSection(PlacedTable):
    z: str | None = None
    name: str | None = None


class SurfacesSection(PlacedTable):
    top: str = "top"
    bottom: str = "bottom"


class CartesianSection(Section):
    shape: list[int]
    spacing: float | list[float]
    origin: list[float] | None = None


class PrismsSection(Section):
    cell_size: float
    well_cell_size: float | None = None
    layers: int | list[float] = 1
    margin: float | None = None
    boundary: list[list[float]] | None = None
    surfaces: SurfacesSection | None = None
    top: float | None = None
    bottom: float | None = None


class GridSection(Section):
    file: str | None = None
    cartesian: CartesianSection | None = None
    voronoi: PrismsSection | None = None
    triangular: PrismsSection | None = None


class StructureSection(Section):
    kind: str
    sill: float
    ranges: float | list[float] | None = None
    azimuth: float | None = None
    dip: float | None = None
    smoothness: float | None = None


class DistributionSection(Section):
    kind: str
    mean: float | None = None
    std: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    values: list[float] | None = None
    probabilities: list[float] | None = None


class StatisticsSection(Section):
    distribution: DistributionSection | None = None
    variogram: list[StructureSection] | None = None
    correlation: dict[str, float] | None = None


class PropertySection(StatisticsSection):
    column: str | None = None
    unit: str | None = None
    average: str | float | None = None
    minimum: float | None = None
    facies: dict[str, StatisticsSection] = {}


class LineSection(Section):
    angle: float
    offset: float


class RuleSection(Section):
    lines: list[LineSection]
    regions: dict[str, int]


class FaciesSection(Section):
    column: str | None = None
    names: dict[str, str] = {}
    proportions: str | dict[str, float | list[float] | str] | None = None
    variogram: list[StructureSection] | None = None
    second_variogram: list[StructureSection] | None = None
    sweeps: int | None = None
    rule: RuleSection | None = None


class CalibrationSection(Section):
    boundary: str | None = None
    face_mean: str | None = None
    experiments: int | None = None
    blocks: int | None = None
    resolution: int | None = None
    voxels: int | None = None
    correction: bool | None = None
    seed: int | None = None


class SamplingSection(Section):
    waves: int | None = None
    max_points: int | None = None
    tolerance: float | None = None


class StudySection(Section):
    version: int = FORMAT_VERSION
    seed: int | None = None
    realizations: int | None = None
    vertical: str | None = None
    grid: GridSection | None = None
    wells: WellsSection | None = None
    facies: FaciesSection | None = None
    properties: dict[str, PropertySection] = {}
    calibration: CalibrationSection | None = None
    sampling: SamplingSection | None = None


Checked = TypeVar("Checked", bound=Section)


def validate(section: type[Checked], table: Table) -> Checked:
    """The table as a section, or an error that names the first key at fault."""
    try:
        return section.model_validate(table)
    except ValidationError as failure:
        errors = failure.errors()
    # A union fails once for each of its members: the one that got furthest says most.
    places = [_place(table, error["loc"]) for error in errors]
    place = max((each for each in places if each.startswith(places[0])), key=len)
    error = errors[places.index(place)]
    if error["type"] == "value_error":
        reason = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        reason = f"the key {error['loc'][-1]!r} is missing. Add it."
    else:
        kinds = [
            _wanted(each["type"]) for each, at in zip(errors, places, strict=True) if at == place
        ]
        reason = f"must be {' or '.join(dict.fromkeys(kinds))}, not {error['input']!r:.60}."
    raise InputError(f"{place}: {reason}" if place else reason)


def _place(value: Any, steps: tuple[int | str, ...]) -> str:
    place = ""
    for step in steps:
        if isinstance(value, dict) and step in value:
            place, value = f"{place}.{step}", value[step]
        elif isinstance(value, list) and isinstance(step, int):
            place, value = f"{place}, entry {step + 1}", value[step]
    return place.removeprefix(".")


def _wanted(kind: str) -> str:
    words = {"int": "a whole number", "float": "a number", "finite": "a finite number"}
    words |= {"string": "text in quotes", "bool": "true or false", "list": "a list in [ ]"}
    return words.get(kind.split("_")[0], "a table")
