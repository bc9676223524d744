"""A study's variograms, one for each property, facies and zone, and the way back into it."""

import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from geonb.errors import InputError, blaming, check_choice, muted
from geonb.files import replacing
from geonb.geostat import Variogram
from geonb.io.text import read_text
from geonb.study import Property, Run, Simulation, Statistics, Study, variogram_text
from geonb.study.stated.keys import Table, read
from geonb.study.stated.text import as_text, parse
from geonb_widgets.builder.document import written
from geonb_widgets.lengths import length_of
from geonb_widgets.plots.look import facies_name

Source = Study | Simulation | Run | str | Path
Stated = TypeVar("Stated", bound=Statistics)


@dataclass(frozen=True)
class Part:
    """A property in one facies and zone. Realizations take the ``drawn`` variograms in turn."""

    name: str
    code: int | None
    zone: str
    model: Variogram
    drawn: tuple[Variogram, ...]

    @property
    def keys(self) -> list[str]:
        """The way to its table in a study file."""
        facies = [] if self.code is None else ["facies", str(self.code)]
        return ["zones", self.zone] * bool(self.zone) + ["properties", self.name, *facies]

    def text(self, model: Variogram) -> str:
        table = tomllib.loads(variogram_text(model))
        for key in reversed(self.keys):
            table = {key: table}
        return as_text(table)


class StudyVariograms:
    """``table`` has the samples' places, and a column of normal scores for each of the ``parts``.

    Both are as the study's own fit sees them: along the zone's layering, and without the trend.
    """

    def __init__(self, source: Source) -> None:
        self.file = None
        if isinstance(source, str | Path):
            self.file = Path(source).expanduser().absolute()
            if self.file.suffix.lower() != ".toml":
                raise InputError(
                    f"{self.file.name} is no study file. Read a table with geonb.read_table, or a "
                    "run with geonb.open_run."
                )
            source = Study.load(self.file)
        self.length = length_of(source)
        self.study = source if isinstance(source, Study) else source.study
        if isinstance(source, Study):
            with muted():  # a run gives them, and the band shows what most of them say
                source = Simulation(source)
        simulation = source if isinstance(source, Simulation) else source.simulation
        self.names = simulation.study.facies.names if simulation.study.facies else {}
        self.parts: dict[str, Part] = {}
        tables = []
        for rock in simulation.model.rocks:
            columns = dict(zip("xyz", rock.samples.places.T, strict=False))
            for name, each in rock.properties.items():
                scores = rock.scores(name)
                for code, marginal in zip(rock.codes or (None,), each.marginals, strict=True):
                    own = np.where(rock.samples.of(code), scores, np.nan)
                    if len(np.unique(own[~np.isnan(own)])) > 1:
                        within = "" if code is None else f" of {facies_name(code, self.names)}"
                        columns[title := rock.frame.titled(name + within)] = own
                        variants = marginal.drawn.variants if marginal.drawn else ()
                        drawn = tuple(one.variogram for one in variants if one.variogram)
                        self.parts[title] = Part(
                            name, code, rock.frame.name, marginal.variogram, drawn
                        )
            tables.append(pd.DataFrame(columns))
        if not self.parts:
            raise InputError("The study's wells have too few samples for a variogram.")
        self.table = pd.concat(tables, ignore_index=True)

    def find(self, name: str | None, facies: int | str | None, zone: str | None) -> str:
        """The title of the part that has the most samples, among those that are asked for."""
        codes = {label: code for code, label in self.names.items()}
        code = codes.get(facies, facies) if isinstance(facies, str) else facies
        parts = self.parts
        wanted = ("zone", "zone", zone), ("column", "name", name), ("facies", "code", code)
        for argument, key, value in wanted:
            if value is not None:
                known = dict.fromkeys(getattr(each, key) for each in parts.values())
                if known.keys() <= {"", None}:
                    raise InputError(f"The study has no {argument} to choose. Leave it out.")
                if key == "code" and value not in known:
                    listed = ", ".join(
                        f"{each} ({facies_name(each, self.names)})" for each in known
                    )
                    raise InputError(f"facies cannot be {facies!r}. There are samples of {listed}.")
                if key != "code":
                    check_choice(argument, str(value), known)
                parts = {
                    title: each for title, each in parts.items() if getattr(each, key) == value
                }
        return max(parts, key=lambda title: self.table[title].count())

    def write(self, title: str, model: Variogram) -> Variogram:
        """State a model in ``study`` and in its file. Return it as stated, with a sill of 1."""
        if not model.sill:
            raise InputError("This model has no variance. Raise a sill or the nugget.")
        part = self.parts[title]
        rows = tomllib.loads(variogram_text(model.scaled(1 / model.sill)))["variogram"]
        stated: Variogram = read(Variogram, rows, Path())
        study = _with_variogram(self.study, part, stated)
        if self.file:
            _write_file(self.file, part, rows)
        self.study = study
        return stated


def _with_variogram(study: Study, part: Part, model: Variogram) -> Study:
    def put(stated: Stated) -> Stated:
        # A fitted study would go on drawing if the model were still that of its first variant.
        drawn = stated.drawn and replace(stated.drawn, variants=stated.drawn.variants[:1])
        return replace(stated, variogram=model, drawn=drawn)

    properties = dict((study.zones[part.zone] if part.zone else study).properties)
    own = properties.get(part.name, Property())
    if part.code is None:
        properties[part.name] = put(own)
    else:
        facies = {**own.facies, part.code: put(own.facies.get(part.code, Statistics()))}
        properties[part.name] = replace(own, facies=facies)
    if not part.zone:
        return replace(study, properties=properties)
    zone = replace(study.zones[part.zone], properties=properties)
    return replace(study, zones={**study.zones, part.zone: zone})


def _write_file(file: Path, part: Part, rows: list[Table]) -> None:
    """It is read anew, so that whatever else has been edited in it stays."""
    text = read_text(file)
    with blaming(file.name):
        known = parse(text)
        for key, name in ("properties", part.name), ("zones", part.zone):
            if name and name not in known.get(key, ()):
                raise InputError(f"it no longer has [{key}.{name}]. Open it in a new fitter.")
    home = table = tomllib.loads(text)
    for key in part.keys:
        home = home.setdefault(key, {})
    home["variogram"] = rows
    del home.get("drawn", {}).get("variants", [])[1:]
    try:
        with replacing(file.resolve()) as draft:
            draft.write_bytes(written(table, text).encode())
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error}.") from None
