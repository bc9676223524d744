"""Correlated normal scores, as sums of independent Gaussian fields."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize
from scipy.sparse.csgraph import connected_components

from geonb.arrays import BoolArray, FloatArray
from geonb.errors import InputError, listing, warn_together
from geonb.fields.conditioning import Conditioning
from geonb.fields.lattices import Places
from geonb.fields.shifted import Latent
from geonb.fields.streams import EDITION, Seed, substream
from geonb.fields.turning_bands import ConditionedField, GaussianField
from geonb.geostat.models import Structure, Variogram

_NOTICEABLE = 0.05  # of the sill


@dataclass(frozen=True, eq=False)
class _Data:
    """The samples of variables that inform each other."""

    variables: list[int]
    rows: BoolArray
    points: FloatArray
    scores: FloatArray
    conditioning: Conditioning


@dataclass(frozen=True, eq=False)
class CorrelatedFields:
    """Variables ``loadings @ factors``: each adds one factor of its own to those before it."""

    names: tuple[str, ...]
    loadings: FloatArray
    models: tuple[Variogram, ...]
    data: tuple[_Data, ...] = ()

    @classmethod
    def build(
        cls,
        variograms: Mapping[str, Variogram],
        correlations: Mapping[str, Mapping[str, float]],
        where: str = "",
    ) -> "CorrelatedFields":
        """From variograms of unit sill, and correlations stated under either of the two names.

        A pair that is not stated is correlated only through those that are. Messages put
        ``where`` after a name.
        """
        names = tuple(variograms)
        loadings = np.zeros((len(names), len(names)))
        models: list[Variogram] = []
        for row, name in enumerate(names):
            stated = {other: pairs[name] for other, pairs in correlations.items() if name in pairs}
            stated |= correlations.get(name, {})
            parents = [earlier for earlier in range(row) if names[earlier] in stated]
            wanted = np.array([stated[names[parent]] for parent in parents])
            if parents:
                loadings[row] = np.linalg.lstsq(loadings[parents], wanted)[0].round(14)
            own = 1 - loadings[row] @ loadings[row]
            if own < 1e-6:
                raise InputError(
                    f"The correlations of {name}{where}, {stated}, cannot hold together with the "
                    "others. Move them towards 0."
                )
            loadings[row, row] = np.sqrt(own)
            models.append(_own_model(name + where, variograms[name], models, loadings[row] ** 2))
        return cls(names, loadings, tuple(models))

    @property
    def nuggets(self) -> FloatArray:
        """Each variable's nugget."""
        return np.asarray(self.loadings**2 @ [model.nugget for model in self.models])

    def through(
        self, points: FloatArray, scores: FloatArray, like: "CorrelatedFields | None" = None
    ) -> "CorrelatedFields":
        """Conditioned to ``(n, variables)`` scores at distinct points, NaN where not sampled.

        ``like`` has the same samples and other variograms, and may spare some work.
        """
        plans = {tuple(each.variables): each.conditioning for each in like.data} if like else {}
        count, labels = connected_components(self.loadings != 0, directed=False)
        data = []
        for label in range(count):
            variables = np.flatnonzero(labels == label).tolist()
            rows = np.asarray(~np.isnan(scores[:, variables]).all(axis=1))
            if rows.any():
                known = scores[rows][:, variables]
                models = tuple(self.models[each] for each in variables)
                loadings = self.loadings[np.ix_(variables, variables)]
                plan = Conditioning.plan(
                    models, points[rows], known, loadings, plans.get(tuple(variables))
                )
                data.append(_Data(variables, rows, points[rows], known, plan))
        return replace(self, data=tuple(data))

    def with_scores(self, scores: FloatArray) -> "CorrelatedFields":
        """Other scores at the same points and with the same gaps, which need no new plan."""
        data = (replace(each, scores=scores[each.rows][:, each.variables]) for each in self.data)
        return replace(self, data=tuple(data))

    def realize(self, seed: Seed, waves: int, edition: int = EDITION) -> "CorrelatedRealization":
        free = [
            GaussianField(model, substream(seed, name), waves, edition)
            for name, model in zip(self.names, self.models, strict=True)
        ]
        factors: list[GaussianField | ConditionedField] = list(free)
        for data in self.data:
            drawn = data.conditioning.loadings @ [
                free[each](data.points) for each in data.variables
            ]
            residuals = data.conditioning.krige(data.scores - drawn.T)
            for variable, residual in zip(data.variables, residuals, strict=True):
                factors[variable] = ConditionedField(free[variable], residual)
        return CorrelatedRealization(self.loadings, tuple(factors))


@dataclass(frozen=True, eq=False)
class CorrelatedRealization:
    loadings: FloatArray
    factors: tuple[Latent, ...]

    def __call__(self, points: Places, nugget: bool = True) -> FloatArray:
        """Scores, ``(variables, n)``."""
        scores = np.zeros((len(self.factors), len(points)))
        for column, factor in zip(self.loadings.T, self.factors, strict=True):
            values = factor(points, nugget)
            for variable in np.flatnonzero(column):
                scores[variable] += column[variable] * values
        return scores


def _own_model(
    name: str, target: Variogram, earlier: list[Variogram], shares: FloatArray
) -> Variogram:
    """The model of a variable's own factor that brings its variogram nearest to ``target``."""
    inherited = [(share, model) for share, model in zip(shares, earlier, strict=False) if share]
    if all(model == target for _, model in inherited):
        return target
    own = shares[len(earlier)]
    structures = [
        *target.structures,
        *(each for _, model in inherited for each in model.structures),
    ]
    if not structures:
        return target
    lags = _test_lags(structures)
    wanted = (target(lags) - sum(share * model(lags) for share, model in inherited)) / own
    shapes = list(dict.fromkeys(replace(each, sill=1.0) for each in structures))
    model = _nearest_model(shapes, lags, wanted)
    if own * np.abs(model(lags) - wanted).max() > _NOTICEABLE / 5:
        others = [_stretched(each, factor) for each in shapes for factor in (1 / 9, 1 / 3, 3, 9)]
        model = _nearest_model(shapes + others, lags, wanted)
    if (miss := own * np.abs(model(lags) - wanted).max()) > _NOTICEABLE:
        warn_together(
            f"{miss:.0%} for {name}",
            lambda cases: (
                "A property cannot keep both its own variogram and its correlation with one that "
                "has another. The correlation is kept, so it comes out a little smoother or "
                f"rougher at some distances, by this share of its variance: {listing(cases)}. To "
                "keep both, state the same `variogram` for the two."
            ),
        )
    return model


def _test_lags(structures: list[Structure]) -> FloatArray:
    flat = any(isinstance(each.ranges, tuple) and len(each.ranges) == 2 for each in structures)
    axes = np.concatenate(
        [np.linalg.inv(each.transform(2 if flat else 3)).T for each in structures]
    )
    return np.concatenate([share * axes for share in np.geomspace(0.02, 2, 12)])


def _stretched(structure: Structure, factor: float) -> Structure:
    return replace(structure, ranges=tuple(factor * np.atleast_1d(structure.ranges)))


def _nearest_model(shapes: list[Structure], lags: FloatArray, wanted: FloatArray) -> Variogram:
    """Non-negative sills that sum to one, on at most three shapes, since each costs time."""
    while True:
        columns = np.array([np.ones(len(lags))] + [Variogram(each)(lags) for each in shapes]).T
        firm = np.full(columns.shape[1], 1e3)
        sills = optimize.nnls(np.vstack([columns, firm]), np.append(wanted, 1e3))[0]
        ranked = [i for i in np.argsort(-sills[1:]) if sills[1 + i] > 1e-9]
        if len(ranked) <= 3:
            kept = [replace(shapes[i], sill=sills[1 + i]) for i in sorted(ranked)]
            model = Variogram(*kept, nugget=sills[0] if sills[0] > 1e-9 else 0)
            return model.scaled(1 / model.sill)
        shapes = [shapes[i] for i in sorted(ranked[:-1])]
