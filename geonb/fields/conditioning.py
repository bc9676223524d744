"""Simple (co)kriging of a realization's misfit at the data, at near-linear cost."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import Float32Array, FloatArray, as_points, in_space
from geonb.errors import warn
from geonb.fields.patch_kernels import blend_patches, solve_patches
from geonb.fields.patches import Patches, build_patches
from geonb.fields.single_precision import UNUSED, lay_out
from geonb.geostat.covariance import pack
from geonb.geostat.models import Matern, Variogram
from geonb.jit import in_slices

# The least nuggets tried, as shares of the sill. The first only keeps the factorisation sound.
_FLOORS = 10.0 ** np.arange(-8, 0)


@dataclass(frozen=True)
class Conditioning:
    """What conditioning needs of the data's layout: planned once, used for every realization.

    The variables are ``loadings @ factors``, for independent factors with the given ``models``.
    """

    models: tuple[Variogram, ...]
    loadings: FloatArray
    metric: FloatArray
    patches: Patches
    sites: FloatArray  # (patches, 3, size)
    floor: float = _FLOORS[0]

    @classmethod
    def plan(
        cls,
        models: tuple[Variogram, ...],
        points: FloatArray,
        data: FloatArray,
        loadings: FloatArray | None = None,
        like: "Conditioning | None" = None,
    ) -> "Conditioning":
        """Plan for ``(n, variables)`` data at distinct points, with NaN where not sampled.

        ``like`` is a plan for the same data under other models. If they agree well enough on what
        is near, its patches serve again.
        """
        structures = [structure for model in models for structure in model.structures]
        metric = Variogram(*structures, nugget=1).metric(points.shape[1])
        if like and is_alike(metric, like.metric):
            metric, patches, sites = like.metric, like.patches, like.sites
        else:
            patches = build_patches(_reduce(points, metric), ~np.isnan(data))
            sites = np.ascontiguousarray(in_space(points)[patches.members].transpose(0, 2, 1))
        loadings = np.eye(len(models)) if loadings is None else loadings
        plan = cls(models, loadings, metric, patches, sites)
        may_swing = any(_smooth_sill(model) > 10 * model.nugget for model in models)
        return plan._tamed(points, data) if may_swing and np.nan_to_num(data).any() else plan

    def _tamed(self, points: FloatArray, data: FloatArray) -> "Conditioning":
        """Raise the least nugget until a smooth model no longer swings wildly between the data."""
        steps = np.random.default_rng(0).uniform(-0.3, 0.3, (4, *points.shape))
        probes = np.concatenate(points + steps @ np.linalg.inv(self.metric).T)
        deviations = np.sqrt([model.sill for model in self.models])
        bound = 2 * np.nanmax(np.abs(data)) + 2 * (np.abs(self.loadings) @ deviations).max()
        for floor in _FLOORS:
            plan = replace(self, floor=floor)
            kriged = self.loadings @ [each(probes, nugget=False) for each in plan.krige(data)]
            if (np.abs(kriged) <= bound).all():
                break
        if plan.floor > _FLOORS[0]:
            warn(
                "The data are rougher than this smooth variogram allows, so noise (a nugget) of "
                f"{100 * plan.floor:g}% of the variance takes up the difference. Every sample is "
                "honoured, but the field may jump just beside it. Add a nugget or a rougher "
                "structure to the variogram."
            )
        return plan

    @property
    def nuggets(self) -> FloatArray:
        return np.array([max(model.nugget, self.floor * model.sill) for model in self.models])

    def krige(self, residuals: FloatArray) -> list["KrigedResidual"]:
        """Each factor's estimate from ``(n, variables)`` residuals, NaN where not sampled."""
        factors = list(range(len(self.models)))
        if np.isnan(residuals).any():
            weights = list(self._solve(factors, self.loadings, residuals).transpose(1, 0, 2))
        else:
            # Every factor is known at every site, so they part into smaller systems.
            apart = np.asarray(np.linalg.solve(self.loadings, residuals.T), np.float64)
            weights = [self._solve([f], np.eye(1), apart[f, :, None])[:, 0] for f in factors]
        return [KrigedResidual(self, f, np.ascontiguousarray(weights[f])) for f in factors]

    def _solve(self, factors: list[int], loadings: FloatArray, residuals: FloatArray) -> FloatArray:
        parts = [pack(self.models[factor], len(self.metric)) for factor in factors]
        packed = np.zeros((len(parts), *np.max([part.shape for part in parts], axis=0)))
        for padded, part in zip(packed, parts, strict=True):
            padded[: part.shape[0], : part.shape[1]] = part
        members, nuggets = self.patches.members, self.nuggets[factors]
        residuals = np.ascontiguousarray(residuals)
        weights = np.zeros((len(members), len(factors), members.shape[1]))

        def solve(start: int, stop: int) -> None:
            some = slice(start, stop)
            solve_patches(
                packed, nuggets, loadings, self.sites[some], members[some], residuals, weights[some]
            )

        in_slices(solve, len(members), grain=4)
        return weights


@dataclass(frozen=True)
class KrigedResidual:
    """One factor's kriged misfit, as a function of place."""

    conditioning: Conditioning
    factor: int
    weights: FloatArray  # (patches, size)

    @cached_property
    def _single(self) -> Float32Array:
        plan = self.conditioning
        model = plan.models[self.factor]
        return lay_out(pack(model, len(plan.metric)), plan.sites, self.weights, model.sill)

    def at_home(self) -> tuple[FloatArray, FloatArray]:
        """The ``(n, 3)`` sites, and each one's weight in the patch that ranks it highest."""
        plan, members = self.conditioning, self.conditioning.patches.members
        first = np.full(members.max(initial=-1) + 1, members.size)
        np.minimum.at(first, members.T.ravel(), np.arange(members.size))
        rank, patch = np.divmod(first[first < members.size], len(members))
        return plan.sites[patch, :, rank], self.weights[patch, rank]

    def unblended(self) -> "KrigedResidual":
        """With hardly any overlap between the patches, so that a point costs one and not two."""
        patches = self.conditioning.patches
        leaves, reach = np.flatnonzero(patches.children[:, 0] < 0), patches.reach.copy()
        reach[leaves] += 0.49 * patches.ramps[patches.children[leaves, 1], None] * [[1], [-1]]
        patches = replace(patches, reach=reach, ramps=0.02 * patches.ramps)
        quick = replace(self, conditioning=replace(self.conditioning, patches=patches))
        vars(quick)["_single"] = self._single
        return quick

    def __call__(self, targets: ArrayLike, nugget: bool = True) -> FloatArray:
        plan, patches = self.conditioning, self.conditioning.patches
        points = as_points(targets, "targets", dim=len(plan.metric))
        packed = pack(plan.models[self.factor], len(plan.metric))
        jump = plan.nuggets[self.factor] if nugget else 0.0
        # Only what must pass exactly through the data needs all its digits.
        single = UNUSED if nugget else self._single
        values, metric = np.empty(len(points)), np.zeros((3, 3))
        metric[: len(plan.metric), : len(plan.metric)] = plan.metric

        def blend(start: int, stop: int) -> None:
            blend_patches(
                packed, jump, patches.children, patches.reach, patches.ramps, plan.sites,
                self.weights, single, metric, in_space(points[start:stop]), values[start:stop],
            )  # fmt: skip

        in_slices(blend, len(points), grain=1024)
        return values


def _reduce(points: FloatArray, metric: FloatArray) -> FloatArray:
    # Not a matrix product: BLAS rounds a row differently in batches of different sizes.
    return in_space(np.einsum("nj,ij->ni", points, metric, order="C"))


def is_alike(metric: FloatArray, other: FloatArray) -> bool:
    """Whether their anisotropies differ by less than a factor of two."""
    return bool(np.linalg.cond(metric @ np.linalg.inv(other)) < 2)


def is_smooth(model: Variogram) -> bool:
    """Whether so little of the variance is rough that the kriging matrix is ill-conditioned."""
    return _smooth_sill(model) > 0.99 * model.sill


def _smooth_sill(model: Variogram) -> float:
    return sum(
        each.sill
        for each in model.structures
        if each.kind == "gaussian" or (isinstance(each, Matern) and each.smoothness > 0.5)
    )
