"""Blind wells: leave some out, fit the study again, and predict them."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geonb.arrays import BoolArray, FloatArray
from geonb.errors import InputError, check_count, muted, warn
from geonb.fields.streams import generator, substream
from geonb.geostat.holes import holes
from geonb.study.blind_scores import Validation
from geonb.study.stated.study import Study
from geonb.study.storage.inputs import self_contained
from geonb.tasks import run_tasks

_ONE_BY_ONE = 12  # wells; more are left out a fifth at a time
_FOLDS = 5


def validate(
    build: Callable[[Study], Any],
    study: Study,
    samples: pd.DataFrame,
    folds: int | None,
    realizations: int,
    executor: Executor | None,
) -> Validation:
    """``build`` makes a `Simulation` of a study, and ``study`` still has its gaps."""
    check_count("realizations", realizations, 9, 10_000)  # fewer have no P10
    columns = [name for name, each in study.properties.items() if each.column]
    if not len(samples) or not (columns or "facies" in samples):
        raise InputError("A blind test needs wells, and a `column` of them to predict. Add them.")
    wells = _well_names(samples, study.grid.dim)
    names = np.unique(wells)
    if len(names) < 2:
        raise InputError("A blind test leaves out whole wells, so it needs two. The study has one.")
    if folds is None:
        folds = len(names) if len(names) <= _ONE_BY_ONE else _FOLDS
    check_count("folds", folds, 2, len(names))
    shuffled = generator(substream(study.seed, "blind wells")).permutation(names)
    blind = [np.isin(wells, shuffled[fold::folds]) for fold in range(folds)]
    work = partial(_predict, build, self_contained(study, samples), samples, realizations)
    parts, notes = {}, _notes(study)
    for fold, found in run_tasks(work, blind, executor, "Blind wells"):
        parts[fold] = found
    for fold, found in sorted(parts.items()):
        if isinstance(found, str):
            listed = np.unique(wells[blind[fold]])
            notes.append(
                f"Without {', '.join(listed[:5])}{', ...' * (len(listed) > 5)} the study cannot be "
                f"fitted, so the scores leave out {blind[fold].sum():,} samples. {found}"
            )
    tables = [each for _, each in sorted(parts.items()) if not isinstance(each, str)]
    if not tables:
        raise InputError(f"No well can be left out. {parts[0]}")
    for note in notes:
        warn(note)
    table = pd.concat(tables).sort_index(kind="stable")
    table.insert(0, "well", wells[table.index])
    units = {name: each.unit for name, each in study.properties.items()}
    table["unit"] = [units.get(name, "") for name in table["variable"]]
    return Validation(table.reset_index(drop=True), notes)


def _well_names(samples: pd.DataFrame, dim: int) -> np.typing.NDArray[np.str_]:
    """Samples without a name are grouped by their path, and named after its place."""
    names, points = samples["well"].to_numpy(object), samples[list("xyz"[:dim])].to_numpy(float)
    if (unnamed := names == "").any():
        _, first, which = np.unique(holes(points[unnamed]), return_index=True, return_inverse=True)
        labels = [f"at ({x:.8g}, {y:.8g})" for x, y in points[unnamed][first, :2]]
        names = names.copy()
        names[unnamed] = np.array(labels, object)[which]
    return np.asarray(names, str)


def _notes(study: Study) -> list[str]:
    parts = [study.facies, *study.properties.values()]
    for zone in study.zones.values():
        parts += [zone.facies, *zone.properties.values()]
    parts += [own for each in parts for own in getattr(each, "facies", {}).values()]
    if not any(each and each.drawn for each in parts):
        return []
    return [
        "This study holds the fits to all wells, as fitted.toml does, so the blind wells have "
        "shaped its distributions and ranges. For a fair test validate the study that you wrote."
    ]


def _predict(
    build: Callable[[Study], Any], study: Study, samples: pd.DataFrame, count: int, blind: BoolArray
) -> pd.DataFrame | str:
    """A row for each blind sample and variable, or why the other wells are not enough."""
    samples = samples.reset_index(drop=True)
    seen, hidden = samples[~blind].reset_index(drop=True), samples[blind]
    points = hidden[list("xyz"[: study.grid.dim])]
    try:
        with muted():
            simulation = build(self_contained(study, seen))
            # Fitting is over. From these `at` takes each point's logged zone, and nothing else.
            simulation.samples = samples
            members = [simulation.at(points.to_numpy(), number) for number in range(count)]
    except InputError as error:
        return str(error)
    parts = []
    for name in [each for each in ("facies", *study.properties) if each in samples]:
        values, observed = np.array([each[name] for each in members]), hidden[name].to_numpy()
        known = seen[name].dropna().to_numpy()
        if name == "facies":
            scores = _of_facies(values, observed, known)
        else:
            scores = _of_property(values, observed, known, study.properties[name].in_logs)
        parts.append(points.assign(variable=name, **scores)[~np.isnan(observed)])
    return pd.concat(parts)


def _of_property(
    members: FloatArray, observed: FloatArray, known: FloatArray, in_logs: bool
) -> dict[str, Any]:
    """Misfits are squared, and cleared of what the few members' own scatter adds."""
    count, scale = len(members), np.log10 if in_logs else np.asarray
    low, middle, high = np.quantile(members, [0.1, 0.5, 0.9], axis=0, method="weibull")
    miss = scale(members).mean(axis=0) - scale(observed)
    plain = scale(known).mean() if len(known) else np.nan
    return {
        "measure": "RMS error of log10" if in_logs else "RMS error",
        "observed": observed,
        "predicted": middle,
        "P10": low,
        "P90": high,
        "bias": miss,
        "misfit": miss**2 - scale(members).var(axis=0, ddof=1) / count,
        "plain misfit": (plain - scale(observed)) ** 2,
        # The observation's rank among the members lies evenly between these, whatever their count.
        "rank from": (members < observed).sum(axis=0) / (count + 1),
        "rank to": ((members <= observed).sum(axis=0) + 1) / (count + 1),
    }


def _of_facies(members: FloatArray, observed: FloatArray, known: FloatArray) -> dict[str, Any]:
    codes = np.unique(np.concatenate([members.ravel(), observed, known]))
    chances, shares = (members[..., None] == codes).mean(axis=0), (known[:, None] == codes).mean(0)
    logged = observed[:, None] == codes
    scatter = chances * (1 - chances) / (len(members) - 1)
    return {
        "measure": "Brier score",
        "observed": observed,
        "predicted": codes[chances.argmax(axis=1)],
        "misfit": ((chances - logged) ** 2 - scatter).sum(axis=1),
        "plain misfit": ((shares - logged) ** 2).sum(axis=1),
        "plain": codes[shares.argmax()],
    }
