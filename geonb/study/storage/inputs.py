"""What a store keeps beside the ensemble, so that it needs none of the study's files."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geonb.grids import Grid
from geonb.study.stated.maps import Map
from geonb.study.stated.study import Study, as_table, from_table, with_proportions_in_grid
from geonb.study.stated.text import as_text, parse
from geonb.study.stated.wells import Collected
from geonb.study.storage.store import Arrays
from geonb.upscaling import Calibration


def self_contained(study: Study, samples: pd.DataFrame) -> Study:
    """The same study on its cleaned samples, which are in memory and named after the properties."""
    maps = {name: Map.from_arrays(each.to_arrays()) for name, each in study.maps.items()}
    study = replace(study, maps=maps)
    if not len(samples):
        return study
    properties = {
        name: replace(each, column=each.column and name) for name, each in study.properties.items()
    }
    facies = study.facies and replace(study.facies, column=study.facies.column and "facies")
    zone = "zone" if study.zones and "zone" in samples else None
    length = "length" in samples and "length" not in properties and "length"
    wells = Collected(samples, name="well", zone=zone, length=length)
    return replace(study, wells=wells, properties=properties, facies=facies)


def pack(study: Study, samples: pd.DataFrame) -> dict[str, Arrays]:
    wells, names = pd.factorize(samples["well"])
    notes = json.dumps({"columns": list(samples)[1:], "wells": list(names)})
    arrays = {"well": wells, "values": samples.iloc[:, 1:].to_numpy(np.float64)}
    maps = {
        f"map_{number}": each.to_arrays() | {"name": np.frombuffer(name.encode(), np.uint8)}
        for number, (name, each) in enumerate(sorted(study.maps.items()))
    }
    return maps | {
        "grid": study.grid.to_arrays(),
        "samples": arrays | {"notes": np.frombuffer(notes.encode(), np.uint8)},
    }


def pack_calibrations(calibrations: Mapping[str, Calibration]) -> dict[str, Arrays]:
    return {f"calibration_{name}": each.to_arrays() for name, each in calibrations.items()}


def pack_draws(draws: pd.DataFrame) -> dict[str, Arrays]:
    notes = np.frombuffer(json.dumps(list(draws)).encode(), np.uint8)
    return {} if draws.empty else {"draws": {"values": draws.to_numpy(), "notes": notes}}


def fingerprint(study: Study, samples: pd.DataFrame) -> str:
    """Differs whenever the ensemble would, but not when the study's files move."""
    study = with_proportions_in_grid(study)
    packed = ("grid", "wells", "maps")
    table = {key: value for key, value in as_table(study).items() if key not in (*packed, "match")}
    digest = hashlib.sha256(as_text(table).encode())
    inputs = pack(replace(study, grid=study.grid.with_source({})), samples)
    for arrays in inputs.values():
        for name in sorted(arrays):
            digest.update(arrays[name].tobytes())
    return digest.hexdigest()


def unpack_samples(inputs: Mapping[str, Arrays]) -> pd.DataFrame:
    arrays = inputs["samples"]
    notes = json.loads(arrays["notes"].tobytes())
    samples = pd.DataFrame(arrays["values"], columns=notes["columns"])
    samples.insert(0, "well", np.array(notes["wells"], str)[arrays["well"]])
    return samples


def unpack_draws(inputs: Mapping[str, Arrays], count: int) -> pd.DataFrame:
    index = pd.RangeIndex(count, name="realization")
    if (arrays := inputs.get("draws")) is None:
        return pd.DataFrame(index=index)
    return pd.DataFrame(arrays["values"], index, json.loads(arrays["notes"].tobytes()))


def unpack_study(text: str, inputs: Mapping[str, Arrays]) -> Study:
    table = parse(text)
    if "wells" in table:
        table["wells"] = {"file": ""}  # never read: the stored samples take its place
    maps = {
        arrays["name"].tobytes().decode(): Map.from_arrays(arrays)
        for title, arrays in inputs.items()
        if title.startswith("map_")
    }
    study = from_table(table, Path(), Grid.from_arrays(inputs["grid"]), maps=maps)
    return self_contained(study, unpack_samples(inputs))


def unpack_calibrations(inputs: Mapping[str, Arrays]) -> dict[str, Calibration]:
    return {
        title.removeprefix("calibration_"): Calibration.from_arrays(arrays)
        for title, arrays in inputs.items()
        if title.startswith("calibration_")
    }
