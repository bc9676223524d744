"""What a match found, as a matched run keeps it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from geonb.arrays import FloatArray, IntArray
from geonb.simulators.observed import NUMBERS
from geonb.study.storage.store import Arrays

_FAILURE = ["draw", "step", "outcome", "reason"]


@dataclass(frozen=True, eq=False, repr=False)
class MatchRecord:
    """The predictions and misfits of a matched run, which `Run.match` gives.

    Attributes
    ----------
    observations
        A row for each, in the order given. ``use`` is "matched", "held back", "out of reach" or,
        without a value, "forecast". Times are in the model's unit, and values in their ``unit``.
    prior, posterior : (realizations, observations)
        What each realization predicted before and after the match. NaN where it has no value.
    misfits : (realizations, iterations + 1)
        The mean of ``((predicted - value) / error)²`` over the matched rows, before the first
        update and after each. A match within the errors ends near 1 or 2.
    draws : (realizations,)
        The realization of the unmatched study that each began as.
    failures
        A row for each failed run: the ``draw``, its ``step``, the ``outcome`` and the ``reason``.
    warnings
        Those that the match gave.
    identity
        A digest of the study, the model and the observations, which tells one match from another.
    """

    observations: pd.DataFrame
    prior: FloatArray
    posterior: FloatArray
    misfits: FloatArray
    draws: IntArray
    failures: pd.DataFrame
    warnings: list[str]
    identity: str

    def summary(self) -> pd.DataFrame:
        """For each use and quantity: the median member's root-mean-square miss before and after,
        in the rows' unit, and the share of values between P5 and P95, errors included."""
        table, rows = self.observations, []
        values, errors = table["value"].to_numpy(), table["error"].to_numpy()
        for (use, quantity, unit), part in table.dropna(subset="value").groupby(
            ["use", "quantity", "unit"], sort=False
        ):
            row = {"use": use, "quantity": quantity, "unit": unit, "rows": len(part)}
            at = part.index.to_numpy()
            for name, predicted in ("before", self.prior), ("after", self.posterior):
                misses = pd.DataFrame(predicted[:, at] - values[at])
                row[f"miss {name}"] = np.sqrt((misses**2).mean(axis=1).dropna().median())
            below = pd.DataFrame(special.ndtr(-misses.to_numpy() / errors[at])).mean()
            rows.append(row | {"within P5 to P95": below.between(0.05, 0.95).mean()})
        return pd.DataFrame(rows)

    def __repr__(self) -> str:
        first, last = np.median(self.misfits[:, [0, -1]], axis=0)
        return (
            f"<Match: {len(self.draws)} realizations, {len(self.failures)} failed runs, "
            f"median misfit from {first:,.1f} to {last:,.1f}>"
        )


def pack_record(record: MatchRecord) -> Arrays:
    table = record.observations
    notes = {
        "columns": list(table),
        "texts": {name: table[name].tolist() for name in table if name not in NUMBERS},
        "failures": record.failures.to_numpy().tolist(),
        "warnings": record.warnings,
        "identity": record.identity,
    }
    arrays = {name: getattr(record, name) for name in ("prior", "posterior", "misfits", "draws")}
    arrays["observations"] = table[list(NUMBERS)].to_numpy(np.float64)
    return arrays | {"notes": np.frombuffer(json.dumps(notes).encode(), np.uint8)}


def unpack_record(inputs: Mapping[str, Arrays]) -> MatchRecord | None:
    if (arrays := inputs.get("match")) is None:
        return None
    notes = json.loads(arrays["notes"].tobytes())
    table = pd.DataFrame(arrays["observations"], columns=list(NUMBERS)).assign(**notes["texts"])
    return MatchRecord(
        table[notes["columns"]], arrays["prior"], arrays["posterior"], arrays["misfits"],
        arrays["draws"], failure_table(notes["failures"]), notes["warnings"], notes["identity"],
    )  # fmt: skip


def failure_table(rows: list[Any]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=_FAILURE)
