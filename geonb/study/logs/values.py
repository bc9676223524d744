"""The facies, zone and properties in one file's rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray
from geonb.errors import InputError, suggestion
from geonb.io import numeric_column, text_column
from geonb.io.tables.columns import column_label, locate_row
from geonb.io.tables.notation import is_number
from geonb.io.unit_names import FRACTIONS, MILLIDARCIES
from geonb.study.logs.bounds import Sides, bounded_column
from geonb.study.logs.notes import Notes
from geonb.study.stated.rock import Facies
from geonb.study.stated.study import Study
from geonb.study.stated.tables import Part

_STRANGE = 2.0**40  # the first code for words that name no facies
_UNCONVERTED = "Nothing was converted, so the two are mixed as they are. Bring them to one unit."
_FAMILIES = (FRACTIONS | {"dec": 1.0, "decp": 1.0, "m3/m3": 1.0, "p.u": 0.01}, MILLIDARCIES)


def with_facies_names(study: Study) -> Study:
    """Number the facies from 1 if their column holds words, or name them as the logs do."""
    facies = study.facies
    if not (facies and facies.column) or facies.names:
        return study
    words: dict[str, str] = {}
    stated: set[tuple[int, str]] = set()
    for wells in study.well_tables:
        column = wells.columns.get("facies", facies.column)
        for part in (each for each in wells.parts() if each.has(column)):
            label = column_label(part.frame, column)
            if not part.is_numeric(label):
                words |= {
                    w.casefold(): w for w in np.unique(text_column(part.frame, label)).tolist()
                }
            elif part.log and part.log.kind == "RMS":
                stated |= set(part.log.codes.get(label, {}).items())
            elif part.frame.count().rename(str)[label]:
                return study
    words.pop("", None)
    names = dict(sorted(stated)) or {code: words[w] for code, w in enumerate(sorted(words), 1)}
    distinct = len({name.casefold() for name in names.values() if name}) == len(stated or names)
    if not distinct or any(is_number(name) for name in names.values()):
        return study
    return replace(study, facies=replace(facies, names=names))


@dataclass
class ValueReader:
    """Reads the same things alike from all of a study's files."""

    study: Study
    notes: Notes = field(default_factory=Notes)
    strangers: dict[str, float] = field(default_factory=dict)
    units: dict[str, tuple[str, str]] = field(default_factory=dict)

    def facies(self, part: Part, column: str) -> FloatArray:
        """A word that names no facies gets a code too, as it may lie outside the modelled rock."""
        facies = self.study.facies or Facies()
        names = {name: code for code, name in facies.names.items()}
        names |= {word: names[name] for name, words in facies.words.items() for word in words}
        return self._codes(part, column, names, self.strangers)

    def zones(self, part: Part, column: str) -> FloatArray:
        names = dict(zip(self.study.zones, self.study.zone_codes, strict=True))
        codes = self._codes(part, column, names, {})
        return np.where(codes >= _STRANGE, np.nan, codes)

    def stranger(self, code: float) -> str | None:
        return next((word for word, own in self.strangers.items() if own == code), None)

    def _codes(
        self, part: Part, column: str, names: Mapping[str, int], strangers: dict[str, float]
    ) -> FloatArray:
        known = {name.casefold(): code for name, code in names.items()}
        numeric = part.is_numeric(column)
        if known and not (numeric and (part.log or not any(map(is_number, known)))):
            positions, words = pd.factorize(text_column(part.frame, column))
            if any(word.casefold() in known for word in words):
                codes = [
                    known[word.casefold()]
                    if word.casefold() in known
                    else strangers.setdefault(str(word), _STRANGE + len(strangers))
                    if word
                    else np.nan
                    for word in words
                ]
                return np.asarray(np.take(codes, positions), np.float64)
            if not any(is_number(word) for word in words) and any(words):
                row = int(np.argmax(words[positions] != ""))
                word = str(words[positions[row]])
                raise InputError(
                    f"{locate_row(part.frame, row)}: {column} is {word!r}, which the study does "
                    f"not name. {suggestion(word, names)}"
                )
        values = numeric_column(part.frame, column)
        values = np.where(np.abs(values - values.round()) < 1e-4, values.round() + 0.0, values)
        between = values % 1 > 0
        if part.log and 0 < between.sum() < 0.2 * np.isfinite(values).sum():
            row = int(between.argmax())
            message = (
                f"{locate_row(part.frame, row)}: {column} is {values[row]:g}, between two codes, "
                f"as where a log was resampled. Its {between.sum():,} such values count as missing."
            )
            self.notes.add(f"between codes of {column}", part.names[0], message)
            values[between] = np.nan
        return values

    def values(self, part: Part, column: str, name: str) -> tuple[FloatArray, Sides]:
        """In the unit of the first file that states one."""
        values, sides = bounded_column(part.frame, column)
        if not (unit := part.unit(column)):
            return values, sides
        first, file = self.units.setdefault(name, (unit, part.file))
        ours, theirs = unit.casefold().rstrip("."), first.casefold().rstrip(".")
        sizes = next((each for each in _FAMILIES if ours in each and theirs in each), None)
        if ours != theirs and not (sizes and sizes[ours] == sizes[theirs]):
            outcome = f"It was converted to {first}." if sizes else _UNCONVERTED
            message = f"{part.file}: {column} is in {unit}, but {file} has it in {first}. {outcome}"
            self.notes.add(f"{name} in {ours}", part.file, message)
            values = values * (sizes[ours] / sizes[theirs] if sizes else 1)
        return values, sides
