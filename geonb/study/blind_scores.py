"""What a blind test found: scores for each variable, interval and well."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geonb.errors import InputError
from geonb.files import refuse_existing, replacing
from geonb.io import write_table

FORMAT_VERSION = 1
FILES = ("validation.json", "validation.csv", "validation_wells.csv")
_INTERVALS = np.arange(1, 10) / 10


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The result of `Simulation.validate`.

    Parameters
    ----------
    samples
        A row for each blind sample and variable, with what was ``observed``, and the ``predicted``
        median or likeliest facies, in their ``unit``.
    warnings
        What limits the test.
    """

    samples: pd.DataFrame
    warnings: Sequence[str]

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each variable.

        ``error`` is that of the ensemble's mean, and ``plain error`` that of the other wells' mean,
        in the property's unit. For facies they are Brier scores, from 0 (sure and right) to 2, and
        ``right`` is the share of samples that have the likeliest facies. ``held`` is the share
        between P10 and P90, which should be 0.8, give or take ``held error``.
        """
        groups = self.samples.groupby("variable", sort=False)
        rows = {
            name: {"wells": part["well"].nunique(), **_scores(part), "held error": _chance(part)}
            for name, part in groups
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("variable")

    @property
    def coverage(self) -> pd.DataFrame:
        """The share of each property's samples in the central intervals of 10 to 90%."""
        parts = self.samples[self.samples["variable"] != "facies"].groupby("variable", sort=False)
        held = {name: [_held(part, each).mean() for each in _INTERVALS] for name, part in parts}
        return pd.DataFrame(held, pd.Index(_INTERVALS, name="interval"))

    @property
    def wells(self) -> pd.DataFrame:
        """The same scores for each variable and well, the worst first.

        ``bias`` is what was predicted less what was observed.
        """
        tables = [
            pd.DataFrame(
                {"variable": name, "well": well, **_scores(own)}
                for well, own in part.groupby("well")
            ).sort_values("error", ascending=False, kind="stable")
            for name, part in self.samples.groupby("variable", sort=False)
        ]
        return pd.concat(tables, ignore_index=True).drop(columns="measure")

    def __repr__(self) -> str:
        lines, wells = [], self.wells
        for name, row in self.summary.iterrows():
            line = f"{name}: {row['measure']} {row['error']:.3g} against {row['plain error']:.3g}"
            if name == "facies":
                line += f" for the plain shares; {row['right']:.0%} right against "
                line += f"{row['plain right']:.0%}."
            else:
                line += f" for the plain mean; P10 to P90 holds {row['held']:.0%}."
            worst = wells["well"][wells["variable"] == name][:3]
            lines.append(f"{line} Worst of {row['wells']:,} wells: {', '.join(worst)}.")
        return "\n".join(lines)

    def save(self, folder: str | Path, overwrite: bool = False) -> None:
        """Write the samples and the wells as tables, and validation.json, which `load` reads.

        Parameters
        ----------
        folder
            Where to write.
        overwrite
            Whether to replace what is there already.
        """
        whole, samples, wells = paths = [Path(folder) / name for name in FILES]
        for path in paths:
            refuse_existing(path, overwrite)
        for path, table in (samples, self.samples), (wells, self.wells):
            write_table(table, path)
        table = self.samples.to_dict("list")
        with replacing(whole) as draft:
            keys = {
                "format_version": FORMAT_VERSION,
                "warnings": list(self.warnings),
                "samples": table,
            }
            draft.write_text(json.dumps(keys), encoding="utf-8")

    @classmethod
    def load(cls, folder: str | Path) -> "Validation":
        """Read what `save` or ``geonb validate`` wrote.

        Parameters
        ----------
        folder
            The one that holds validation.json.
        """
        path = Path(folder) / FILES[0]
        try:
            keys = json.loads(path.read_bytes())
            if keys["format_version"] <= FORMAT_VERSION:
                return cls(pd.DataFrame(keys["samples"]), keys["warnings"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is not the result of `geonb validate` ({error}).") from None
        raise InputError(f"{path} needs a newer geonb. Upgrade it.")


def _scores(part: pd.DataFrame) -> dict[str, object]:
    misfit, plain = max(part["misfit"].mean(), 0), part["plain misfit"].mean()
    found = {"samples": len(part), "measure": part["measure"].iloc[0]}
    if part["variable"].iloc[0] == "facies":
        right = {
            "right": (part["predicted"] == part["observed"]).mean(),
            "plain right": (part["plain"] == part["observed"]).mean(),
        }
        return found | {"error": misfit, "plain error": plain} | right
    errors = {"error": np.sqrt(misfit), "plain error": np.sqrt(plain), "bias": part["bias"].mean()}
    return found | errors | {"held": _held(part, 0.8).mean()}


def _held(part: pd.DataFrame, interval: float) -> pd.Series:
    """For each sample, the part of its span of ranks that lies in a central interval."""
    ends = part[["rank from", "rank to"]]
    inside = ends.clip(0.5 - interval / 2, 0.5 + interval / 2)
    return (inside["rank to"] - inside["rank from"]) / (ends["rank to"] - ends["rank from"])


def _chance(part: pd.DataFrame) -> float:
    """The standard error of the share held, with each well as one trial."""
    if part["variable"].iloc[0] == "facies" or (wells := part["well"].nunique()) < 2:
        return np.nan
    held = _held(part, 0.8)
    surplus = (held - held.mean()).groupby(part["well"]).sum()
    return float(np.sqrt(wells / (wells - 1) * (surplus**2).sum()) / len(part))
