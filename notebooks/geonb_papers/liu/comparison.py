"""Methods side by side on a case with a known truth (Liu 2005, chapter 9)."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray, IntArray
from geonb.assimilation.facies_prior import FaciesPrior
from geonb.assimilation.likelihood import rml
from geonb.assimilation.match import Match
from geonb.assimilation.methods import enkf, es_mda, predict
from geonb.errors import check_count
from geonb.fields.streams import Seed, substream
from geonb.files import replacing
from geonb.grids.ensemble import as_ensemble
from geonb.units import day, ft
from geonb_papers.liu.cases import Case, five_spot

# These settings were chosen on the truths of seeds 101 to 150, which no reported figure uses.
_GRADIENTS, _WIDTH = 10, 0.25
_INFLATIONS, _RADIUS = tuple(np.geomspace(3000, 100, 7)), 2000 * ft
_PRIOR_MEMBERS = 100
_STORE = {"format": "geonb facies match", "format_version": 1}


def blended_rml(
    case: Case, runs: int = 800, seed: Seed = 1, executor: Executor | None = None
) -> Match:
    """RML on rock blended across the transition zone, with as many members as ``runs`` buy."""
    check_count("runs", runs, least=2 * _GRADIENTS + 1)
    starts = case.prior.sample(runs // (2 * _GRADIENTS + 1), substream(seed, "prior"))
    return rml(
        case.model, starts, case.observations, root=case.prior.root, gradients=_GRADIENTS,
        stages=[case.model.blurred(_WIDTH)], seed=seed, executor=executor,
    )  # fmt: skip


def localized_es_mda(
    case: Case, runs: int = 800, seed: Seed = 1, executor: Executor | None = None
) -> Match:
    """Seven localized, tempered steps with descent, and as many members as ``runs`` buy."""
    check_count("runs", runs, least=2 * (len(_INFLATIONS) + 1))
    members = case.prior.sample(runs // (len(_INFLATIONS) + 1), substream(seed, "prior"))
    return es_mda(
        case.model, members, case.observations, steps=_INFLATIONS, descent=True,
        localization=case.model.localization(_RADIUS), constraint=case.prior.keep, seed=seed,
        executor=executor,
    )  # fmt: skip


def small_ensembles(case: Case, count: int, size: int, seed: Seed = 1) -> list[Match]:
    """Independent runs of the plain filter, each with ``size`` members."""
    seeds = [substream(seed, "ensemble", number) for number in range(count)]
    model, prior, data = case.model, case.prior, case.observations
    return [enkf(model, prior.sample(size, n), data, constraint=prior.keep, seed=n) for n in seeds]


def covered(case: Case, match: Match) -> int:
    """How many of the true forecasts lie within the ensemble's P10 to P90."""
    return int(match.covers(case.true_values)[~case.observations.known].sum())


def compare(case: Case, matches: Mapping[str, Match]) -> pd.DataFrame:
    """One row a method: its cost, its fit, its spread and the forecasts that it covers."""
    rows = [
        {
            "method": name,
            "members": len(match.members),
            "runs": round(match.runs),
            "median objective": round(np.median(match.objective)),
            "variance of the fields": round(match.parameters.var(axis=0, ddof=1).mean(), 2),
            "forecasts covered": covered(case, match),
        }
        for name, match in matches.items()
    ]
    return pd.DataFrame(rows)


def over_truths(
    seeds: Iterable[int],
    method: Callable[[Case, int, Seed, Executor | None], Match] = blended_rml,
    runs: int = 800,
    max_step: float = 2 * day,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Match the five-spot once for each seed's truth, and count the water cuts covered."""
    tables = []
    for seed in seeds:
        case = five_spot(seed, max_step)
        match = method(case, runs, seed, executor)
        table = compare(case, {"": match}).drop(columns="method")
        # NumPy's default percentiles are the narrower, and some readers will think in those.
        low, high = np.percentile(match.forecasts, [10, 90], axis=0)
        truth = case.true_values[~case.observations.known]
        table["by linear percentiles"] = ((low <= truth) & (truth <= high)).sum()
        members = case.prior.sample(min(_PRIOR_MEMBERS, runs), substream(seed, "prior"))
        history = case.observations.without_gaps()
        model = replace(case.model, observations=history)
        prior = predict(model, members, history, executor=executor)
        table.insert(0, "truth", seed)
        table.insert(3, "prior's objective", round(np.median(prior.objective)))
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def along_descent(
    case: Case, start: FloatArray, width: float, lengths: Sequence[float]
) -> FloatArray:
    """The objective of the sharp facies down the gradient that a transition ``width`` gives.

    ``lengths`` are those of the change in the white noise (Liu 2005, section 7.3).
    """
    root, data = case.prior.root, case.observations
    slope = root.rmatvec(case.model.blurred(width, blended=False).gradient(start, data)[1])
    direction = -root.matvec(slope / np.linalg.norm(slope))
    return predict(case.model, start + np.outer(lengths, direction), data).objective


def beside_wells(prior: FaciesPrior) -> IntArray:
    """``(wells, 4)``: the cells that share a side with each well's. No well may lie on an edge."""
    columns = prior.fields[0].shape[0]
    return np.asarray(prior.cells[:, None] + np.array([-1, 1, -columns, columns]))


def save_facies(path: str | Path, case: Case, prior: FloatArray, match: Match) -> None:
    """Write a Zarr store of ``true_facies``, and each member's ``prior_facies`` and ``facies``.

    ``prior`` is the ensemble that ``match`` began with. Only an earlier such store is replaced.
    """
    path = Path(path)
    maps = {"prior_facies": prior[match.members], "facies": match.parameters}
    codes = {name: case.prior.facies(members).astype(np.int16) for name, members in maps.items()}
    saved = as_ensemble(case.flood.grid, codes).assign_attrs(_STORE)
    saved["true_facies"] = "cell", case.prior.facies(case.truth).astype(np.int16)
    saved["objective"] = "realization", match.objective
    with replacing(path, overwrite=_is_store(path)) as draft:
        saved.to_zarr(draft, zarr_format=2, consolidated=True)


def _is_store(path: Path) -> bool:
    try:
        return bool(json.loads((path / ".zattrs").read_text()) == _STORE)
    except (OSError, ValueError):
        return False
