"""The figures that people decide by, and whether an ensemble is large enough to give them."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from geonb.arrays import FloatArray
from geonb.errors import InputError, check_choice, muted, warn
from geonb.io.rock import NET_TO_GROSS, POROSITY, per_fraction

_LEVELS = {"P10": 0.1, "P50": 0.5, "P90": 0.9}
_FEWEST = 20  # realizations, to judge the error of a tail from the ensemble itself
_OF_SPAN, _OF_MEDIAN = 0.1, 0.005  # an error below either changes no decision
_NORMAL_ERROR = 0.667  # of P10 over the span from P10 to P90, times the root of the count
_WHOLE = "all"


def volumes(
    ensemble: xr.Dataset, porosity: str | None = None, names: Mapping[int, str] | None = None
) -> pd.DataFrame:
    """P10, P50 and P90 of pore volume, facies shares and each property's mean, zone by zone.

    Means and shares are by volume. P10 is the low value. The percentiles are Weibull's, so that
    one more realization falls between P10 and P90 four times in five, from 9 realizations up.

    Parameters
    ----------
    ensemble
        Over ``(realization, cell)``, as `simulate` gives it. It is read a realization at a time.
    porosity
        The property that gives the pore volume. By default the one named like porosity or phi.
        A property named ntg multiplies it.
    names
        Of the facies, by code.

    Returns
    -------
    DataFrame
        A row for each zone and figure; the whole grid is the zone "all". Pore volume is in the
        cube of the grid's unit, or in 2-D its square. ``error`` is how far P10 or P90 would move
        with other seeds, as a standard error. They are ``stable`` when that is under a tenth of
        their distance or under 0.5% of P50, which takes about as many realizations as ``needed``.

    Examples
    --------
    >>> import geonb
    >>> model = geonb.Variogram(geonb.Spherical(sill=1, ranges=200))
    >>> phi = geonb.Property(distribution=geonb.Beta(mean=0.2, std=0.05), variogram=model)
    >>> study = geonb.Study(geonb.Grid.cartesian((8, 8), (50, 50)), {"porosity": phi})
    >>> volumes(geonb.simulate(study)).loc["all"].index.tolist()
    ['pore volume', 'mean porosity']
    """
    if not isinstance(ensemble, xr.Dataset) or not {"realization", "volume"} <= {*ensemble.coords}:
        raise InputError("ensemble must be what `simulate` gives, or the `ensemble` of a run.")
    ensemble = (
        ensemble.expand_dims("realization") if ensemble["realization"].ndim == 0 else ensemble
    )
    bulk, zones = ensemble["volume"].to_numpy(), {_WHOLE: np.full(ensemble.sizes["cell"], True)}
    if "zone" in ensemble and ensemble["zone"].attrs.get("role") == "zone":
        about, codes = ensemble["zone"].attrs, ensemble["zone"].to_numpy()
        whole = {_WHOLE + " zones" * (_WHOLE in about["names"]): zones[_WHOLE]}
        zones = {n: codes == c for n, c in zip(about["names"], about["codes"], strict=True)} | whole
    found: dict[tuple[str, str, str], list[float]] = {}
    for figure, unit, values in _members(ensemble, porosity, names or {}):
        for zone, cells in zones.items():
            cells = cells & ~np.isnan(values)
            total = bulk[cells] @ values[cells]
            total /= 1 if figure == "pore volume" else bulk[cells].sum() or np.nan
            found.setdefault((zone, figure, unit), []).append(total)
    keys = sorted(found, key=lambda key: list(zones).index(key[0]))
    index = pd.MultiIndex.from_tuples([key[:2] for key in keys], names=["zone", "figure"])
    return pd.DataFrame([{"unit": key[2]} | _percentiles(found[key]) for key in keys], index)


def _members(
    ensemble: xr.Dataset, porosity: str | None, names: Mapping[int, str]
) -> Iterator[tuple[str, str, FloatArray]]:
    """Each figure's name, unit and cells, in one realization after another."""
    roles = {str(name): each.attrs.get("role", "value") for name, each in ensemble.items()}
    scalars = [name for name, role in roles.items() if role == "value" and name != "active"]
    scalars = [name for name in scalars if ensemble[name].dims == ("realization", "cell")]
    axes = [n for n in roles if roles[n] == "tensor" and len(ensemble[n].attrs["component"]) == 1]
    if porosity is not None:
        check_choice("porosity", porosity, scalars)
    porosity = porosity or _named(scalars, POROSITY)
    factors = [name for name in (porosity, porosity and _named(scalars, NET_TO_GROSS)) if name]
    whole = np.prod([_whole(ensemble[name]) for name in factors])
    for position in range(ensemble.sizes["realization"]):
        cells = ensemble.isel(realization=position)
        values = {name: np.asarray(cells[name], np.float64) for name in scalars + axes}
        if factors:
            yield "pore volume", "", np.prod([values[name] for name in factors], axis=0) / whole
        if "facies_proportion" in cells:
            shares = cells["facies_proportion"].to_numpy().T
            for code, share in zip(cells["facies_code"].to_numpy().tolist(), shares, strict=True):
                yield f"share of {names.get(code, f'facies {code}')}", "", share
        for name, own in values.items():
            yield f"mean {name}", cells[name].attrs.get("units", ""), own


def _named(names: list[str], patterns: tuple[str, ...]) -> str | None:
    for pattern in patterns:
        if found := [name for name in names if re.fullmatch(pattern, name, re.IGNORECASE)]:
            if len(found) > 1:
                warn(
                    f"Both {found[0]!r} and {found[1]!r} could give the pore volume, and the first "
                    "is taken. For the other, rename them in the study, or pass `porosity`."
                )
            return found[0]
    return None


def _whole(share: xr.DataArray) -> float:
    """What a share of 1 is in the variable's unit."""
    with muted():
        whole = per_fraction(share, "")
    if whole == 1 and float(share[0].mean()) > 1:
        warn(f'{share.name!r} is above 1, so it is taken to be in percent. State `unit = "%"`.')
        return 100.0
    return whole


def _percentiles(members: list[float]) -> dict[str, float | bool]:
    values, count = np.sort(members), len(members)
    low, middle, high = levels = np.quantile(values, list(_LEVELS.values()), method="weibull")
    # A few members seldom show their own tails, so a normal law's error is the least.
    error = _NORMAL_ERROR * (high - low) / np.sqrt(count)
    for level in (0.1, 0.9) if count >= _FEWEST else ():
        # The chance that each member would be this percentile in a resample (Maritz and Jarrett).
        edges = np.linspace(0, 1, count + 1)
        chances = np.diff(special.betainc(level * (count + 1), (1 - level) * (count + 1), edges))
        error = max(error, np.sqrt(chances @ (values - chances @ values) ** 2))
    allowed = max(_OF_SPAN * (high - low), _OF_MEDIAN * abs(middle))
    if not allowed:  # a facies that hardly any realization has
        allowed = _OF_SPAN * np.ptp(values) or 1.0
    needed = count * (error / allowed) ** 2 if count > 1 else (_NORMAL_ERROR / _OF_SPAN) ** 2
    needed = max(_FEWEST, int(np.ceil(np.nan_to_num(needed))))
    figures = dict(zip(_LEVELS, levels.tolist(), strict=True))
    return figures | {"error": float(error), "stable": count >= needed, "needed": needed}
