"""What one realization takes for true: a variant's variograms, its own means and proportions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from geonb.arrays import FloatArray
from geonb.fields.streams import Seed, generator, substream
from geonb.geostat import Variogram
from geonb.study.fitting_variograms import main_range
from geonb.study.model import FaciesModel, Marginal, Rock, RockModel
from geonb.study.samples import Samples
from geonb.study.stated.drawn import Drawn
from geonb.study.stated.rock import Drift
from geonb.study.trends import CARRIED, Drifts, covariates_at

_SPREADS = (0.4, 2.5)  # beyond these a few samples' χ² has nothing to say
_RAREST = 0.05  # of its fitted share: a facies that the wells logged must keep some room
_NORMAL = special.ndtri((np.arange(512) + 0.5) / 512)


@dataclass(frozen=True, eq=False)
class Draw:
    """One zone's. ``drifts`` act on the unit fields, before the fitted ones do.

    ``targets`` replace the table of the facies' proportions, and ``shares`` are their mean.
    """

    drifts: Drifts | None = None
    targets: FloatArray | None = None
    shares: FloatArray | None = None
    strength: float | None = None  # of the facies' trend


def count_variants(rock: Rock) -> int:
    parts = [rock.facies, *(own for each in rock.properties.values() for own in each.marginals)]
    return max((len(each.drawn.variants) for each in parts if each and each.drawn), default=1)


def variant(rock: Rock, number: int) -> Rock:
    """The rock with the variograms of realization ``number``."""
    if not (turn := number % count_variants(rock)):
        return rock

    def varied(own: Marginal) -> Marginal:
        model = own.drawn and own.drawn.variant(turn).variogram
        return replace(own, variogram=model or own.variogram)

    properties = {
        name: replace(each, marginals=tuple(map(varied, each.marginals)))
        for name, each in rock.properties.items()
    }
    if (facies := rock.facies) and facies.drawn:
        own = facies.drawn.variant(turn)
        models = tuple(each for each in (own.variogram, own.second_variogram) if each)
        facies = replace(facies, variograms=models or facies.variograms)
    return replace(rock, facies=facies, properties=properties)


def draw(rock: Rock, seed: Seed, number: int) -> Draw:
    """``seed`` is that of the zone in realization ``number``."""
    turn, seed, columns = number % count_variants(rock), substream(seed, "drawn"), []
    for position, code in enumerate(rock.codes or (None,)):
        # Correlated properties err together.
        rngs = [generator(substream(seed, f"{name} of {code}")) for name in rock.properties]
        levels = rock.free_fields[position].loadings @ [rng.normal() for rng in rngs]
        marginals = [each.marginals[position] for each in rock.properties.values()]
        columns.append(
            [
                _drift(own.drawn, turn, level, rng, rock.samples, code) if own.drawn else None
                for own, level, rng in zip(marginals, levels, rngs, strict=True)
            ]
        )
    table = tuple(zip(*columns, strict=True))
    found = Draw(Drifts(rock.frame, table) if any(map(any, table)) else None)
    if rock.facies and rock.facies.drawn:
        found = _with_targets(found, rock, rock.facies, turn, generator(substream(seed, "facies")))
    return found


def _drift(
    drawn: Drawn,
    turn: int,
    level: float,
    rng: np.random.Generator,
    samples: Samples,
    code: int | None,
) -> Drift | None:
    own = drawn.variant(turn)
    if not own.errors:
        return None
    spread = own.spread or 1.0
    if own.freedom:
        spread = float(
            np.clip(spread * np.sqrt(own.freedom / rng.chisquare(own.freedom)), *_SPREADS)
        )
    normals = np.append(level, rng.normal(size=len(drawn.centres)))
    mean, *slopes = (spread * np.array(own.errors) @ normals).tolist()
    if not slopes:
        return Drift(slopes={}, levels=[0.0], shifts=[mean], spread=spread)
    middle = np.dot(slopes, list(drawn.centres.values()))
    seen = np.append(covariates_at(samples, list(drawn.centres))[samples.of(code)] @ slopes, middle)
    ends = np.array([seen.min(), seen.max()]) + CARRIED * np.ptp(seen) * np.array([-1, 1])
    return Drift(
        slopes=dict(zip(drawn.centres, slopes, strict=True)),
        levels=ends.tolist(),
        shifts=(mean + ends - middle).tolist(),
        spread=spread,
    )


def _with_targets(
    found: Draw, rock: Rock, facies: FaciesModel, turn: int, rng: np.random.Generator
) -> Draw:
    assert facies.drawn
    own, table = facies.drawn.variant(turn), facies.targets.table
    if not (own.samples or own.trend_error):
        return found
    volumes = facies.targets.volumes(rock.frame)
    fitted = shares = volumes @ table
    strength = None
    if own.samples:
        # Dirichlet's law, if the counts are equal. One sample's worth leans to the rarer facies,
        # which few wells tend to miss.
        lean = np.sqrt(fitted) / np.sqrt(fitted).sum()
        counts = np.array(own.samples)
        shares = np.maximum(rng.gamma((counts - 1) * fitted + lean) / counts, _RAREST * fitted)
        shares /= shares.sum()
    if own.trend_error:
        strength = 1 + own.trend_error * rng.normal()
        odds = np.divide(table, fitted, out=np.ones(table.shape), where=table > 0).clip(1e-3, 1e3)
        table = table * odds ** (strength - 1)
        table /= table.sum(axis=1, keepdims=True)
    if own.layer_samples and (layers := rock.frame.grid.layer) is not None:
        of_row = np.zeros(len(table), np.int64)
        of_row[facies.targets.rows] = layers
        ranks = rng.random((layers.max() + 1, len(shares)))[of_row]
        alphas = own.layer_samples * table
        table = np.maximum(special.gammaincinv(alphas.clip(1e-3), ranks), _RAREST * alphas)
        table *= alphas > 0
    for _ in range(100):
        table = table / table.sum(axis=1, keepdims=True)
        ratios = np.divide(shares, volumes @ table, out=np.ones(len(shares)), where=shares > 0)
        if np.abs(ratios - 1).max() < 1e-6:
            break
        table = table * ratios
    table = table / table.sum(axis=1, keepdims=True)
    return replace(found, targets=table, shares=volumes @ table, strength=strength)


def draws_table(model: RockModel, seed: int, count: int) -> pd.DataFrame:
    """A row for each of the first realizations, and a column for each thing that they draw."""
    rows: list[dict[str, float]] = [{} for _ in range(count)]
    for rock in model.rocks:
        for number, row in enumerate(rows):
            own = draw(rock, rock.frame.seed(substream(seed, number)), number)
            for subject, figures in _figures(variant(rock, number), own):
                title = rock.frame.titled(subject)
                row |= {f"{title}: {name}": value for name, value in figures.items()}
    return pd.DataFrame(rows, pd.RangeIndex(count, name="realization"), dtype=np.float64)


def _figures(rock: Rock, own: Draw) -> Iterator[tuple[str, Mapping[str, float]]]:
    dim = rock.frame.grid.dim
    if own.shares is not None:
        shares = zip(rock.codes, own.shares.tolist(), strict=True)
        yield "facies", {f"share of {code}": share for code, share in shares}
    if own.strength is not None:
        yield "facies", {"strength of the trend": own.strength}
    if rock.facies and rock.facies.drawn and rock.facies.drawn.variants[0].variogram:
        for title, model in zip(
            ["facies", "second facies field"], rock.facies.latent, strict=False
        ):
            yield title, _ranges(model, dim)
    for row, (name, each) in enumerate(rock.properties.items()):
        for position, (code, marginal) in enumerate(
            zip(rock.codes or (None,), each.marginals, strict=True)
        ):
            title = name if code is None else f"{name} of facies {code}"
            if drift := own.drifts and own.drifts.table[row][position]:
                yield title, _moments(marginal, drift)
            if marginal.drawn and marginal.drawn.variants[0].variogram:
                model = marginal.variogram
                yield title, _ranges(model, dim) | {"nugget": model.nugget}


def _ranges(model: Variogram, dim: int) -> dict[str, float]:
    axes = [("horizontal range", 0), ("vertical range", 2)][: dim - 1]
    return {name: main_range(model, axis) for name, axis in axes}


def _moments(marginal: Marginal, drift: Drift) -> dict[str, float]:
    """In the property's unit. Beside a trend they are in deviations of what it leaves."""
    if not marginal.drift:
        values = marginal.distribution.from_scores(drift.shifts[0] + drift.spread * _NORMAL)
        return {"mean": float(values.mean()), "deviation": float(values.std())}
    assert marginal.drawn
    middle = np.dot(list(drift.slopes.values()), list(marginal.drawn.centres.values()))
    figures = {
        "shift": float(np.interp(middle, drift.levels, drift.shifts)),
        "spread": drift.spread,
    }
    return figures | {f"added slope along {name}": slope for name, slope in drift.slopes.items()}
