"""Gaussian fields by spectral turning bands, which can be evaluated at any points."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_points, in_space
from geonb.errors import InputError, check_count
from geonb.fields.conditioning import Conditioning, KrigedResidual
from geonb.fields.lattice_kernels import sum_on_lattices
from geonb.fields.lattices import RUN, Lattices, Places
from geonb.fields.spectra import draw_waves
from geonb.fields.streams import EDITION, Seed, generator, substream
from geonb.fields.texture import Texture, with_texture
from geonb.fields.wave_kernels import Waves, add_white_noise, padded
from geonb.geostat.covariance import pack, transforms_of
from geonb.geostat.models import Variogram
from geonb.geostat.samples import clean_samples
from geonb.jit import in_slices

_FEWEST_NODES = 24  # a smaller lattice is quicker point by point


class Drawn(NamedTuple):
    """A field's waves, in two or three dimensions."""

    lines: list[tuple[Waves, FloatArray]]  # each structure's, with its transform
    planes: FloatArray  # the same waves, in turns a unit of length
    textures: list[Texture]


@dataclass(frozen=True)
class GaussianField:
    """One realization of a zero-mean Gaussian field, as a function of place.

    It is a sum of ``waves`` cosines, shared equally among the model's structures (Emery, Arroyo and
    Porcu 2016). A value depends on the model, the seed and the point alone. A change of range
    stretches the field about the origin of the coordinates.

    Parameters
    ----------
    model
        The variogram, whose sill is the field's variance.
    seed
        A whole number from 0 up.
    waves
        More make a finer spectrum.
    edition
        1 gives the field of geonb 0.1, whose finest texture is a few plane waves.

    Examples
    --------
    >>> from geonb import Exponential
    >>> field = GaussianField(Variogram(Exponential(sill=1, ranges=100)), seed=1)
    >>> field.conditioned([[0, 0], [50, 0]], [2.0, -1.0])([[0, 0], [50, 0]]).round(6)
    array([ 2., -1.])
    """

    model: Variogram
    seed: Seed = 0
    waves: int = 1000
    edition: int = EDITION
    _drawn: dict[int, Drawn] = dataclasses.field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def __post_init__(self) -> None:
        if not isinstance(self.model, Variogram):
            raise InputError(f"model must be a Variogram(...), not {self.model!r}.")
        check_count("waves", self.waves, max(1, len(self.model.structures)), 1_000_000)
        check_count("edition", self.edition, 1, EDITION)
        generator(self.seed)

    def drawn(self, dim: int) -> Drawn:
        """Its waves and textures in two or three dimensions.

        Parameters
        ----------
        dim
            2 or 3.
        """
        if dim not in self._drawn:
            structures, lines, planes, textures = self.model.structures, [], [np.empty((5, 0))], []
            for place, transform in enumerate(transforms_of(pack(self.model, dim))):
                count, seed = (self.waves + place) // len(structures), substream(self.seed, place)
                waves, texture = draw_waves(structures[place], count, generator(seed)), None
                if self.edition > 1:
                    rng = generator(substream(seed, "texture"))
                    waves, texture = with_texture(waves, structures[place], transform, rng)
                textures += [texture] if texture else []
                lines.append((waves, transform))
                own = waves.as_planes()[:, waves.speeds.ravel() > 0]
                planes.append(np.vstack([np.einsum("in,ij->jn", own[:3], transform), own[3:]]))
            self._drawn[dim] = Drawn(lines, padded(np.hstack(planes)), textures)
        return self._drawn[dim]

    def __call__(self, targets: ArrayLike, nugget: bool = True) -> FloatArray:
        """Values at ``(n, dim)`` points. Without ``nugget``, the continuous part alone.

        Parameters
        ----------
        targets : (n, dim)
            In the unit of the model's ranges.
        nugget
            Whether to add the nugget's white noise.
        """
        places: Places
        if isinstance(targets, Lattices) and targets.size >= _FEWEST_NODES:
            drawn, places = self.drawn(len(targets.shape)), targets
            lines, values = [], sum_on_lattices(drawn.planes, targets)
        else:
            places = as_points(targets, "targets")
            drawn = self.drawn(places.shape[1])
            lines, values = drawn.lines, np.zeros(len(places))
        noise = np.sqrt(self.model.nugget) if nugget else 0.0
        key = int(generator(substream(self.seed, "nugget")).integers(2**63)) if noise else 0

        def evaluate(start: int, stop: int) -> None:
            for first in range(start, stop, RUN):
                some = slice(first, min(first + RUN, stop))
                points = in_space(places[some])
                for waves, transform in lines:
                    waves.add_to(values[some], transform, points)
                for texture in drawn.textures:
                    texture.add_to(values[some], points)
                if noise:
                    add_white_noise(key, noise, points, values[some])

        if lines or noise or drawn.textures:
            in_slices(evaluate, len(values), grain=4096)
        return values

    def on_lattice(
        self, shape: ArrayLike, spacing: ArrayLike, origin: ArrayLike = 0.0, nugget: bool = True
    ) -> FloatArray:
        """The same field at the nodes of a regular lattice, about five times as fast as at points.

        The two agree to 1e-4 of the field's standard deviation.

        Parameters
        ----------
        shape : (dim,)
            The number of nodes along x, y and, in 3-D, z.
        spacing : (dim,) or one number
            The distance between nodes, in the unit of the ranges.
        origin : (dim,) or one number
            The place of the first node. For cells' centres, add half a cell to their corner.
        nugget
            False gives the continuous part alone.

        Returns
        -------
        array of ``shape``
            Entry ``[i, j, k]`` is the value at ``origin + (i, j, k) * spacing``.

        Examples
        --------
        >>> from geonb import Spherical
        >>> field = GaussianField(Variogram(Spherical(sill=1, ranges=100)), seed=1)
        >>> values = field.on_lattice((30, 20), spacing=5, origin=(1000, 0))
        >>> bool(abs(values[2, 3] - field([[1010, 15]])[0]) < 1e-4)
        True
        """
        lattice = Lattices.stated(shape, spacing, origin)
        return self(lattice, nugget).reshape(lattice.shape)

    def conditioned(self, points: ArrayLike, values: ArrayLike) -> "ConditionedField":
        """The same realization, bent through the data by adding its simple-kriged misfit.

        Parameters
        ----------
        points : (n, dim)
            Where the data lie, in the unit of the model's ranges.
        values : (n,)
            The data, about a mean of zero, such as normal scores. NaN is left out.
        """
        places, data = clean_samples(points, values)
        conditioning = Conditioning.plan((self.model,), places, data[:, None])
        (residual,) = conditioning.krige((data - self(places))[:, None])
        return ConditionedField(self, residual)


@dataclass(frozen=True)
class ConditionedField:
    """A `GaussianField` that passes through data. Call it as one."""

    field: GaussianField
    residual: KrigedResidual

    def __call__(self, targets: ArrayLike, nugget: bool = True) -> FloatArray:
        return self.residual(targets, nugget) + self.field(targets, nugget)

    def on_lattice(
        self, shape: ArrayLike, spacing: ArrayLike, origin: ArrayLike = 0.0, nugget: bool = True
    ) -> FloatArray:
        """As `GaussianField.on_lattice`. A node on a datum has that datum."""
        lattice, sites = Lattices.stated(shape, spacing, origin), self.residual.conditioning.sites
        values = self(lattice, nugget).reshape(lattice.shape)
        # The misfit was kriged against the waves as points give them, last digits and all.
        first, steps = lattice.origins[0], lattice.steps[0].diagonal()
        data = sites[:, : len(steps)].transpose(0, 2, 1).reshape(-1, len(steps))
        nodes = np.rint((data - first) / steps)
        hit = ((first + nodes * steps == data) & (nodes >= 0) & (nodes < values.shape)).all(axis=1)
        nodes = np.unique(nodes[hit], axis=0)
        values[*nodes.astype(np.int64).T] = self(first + nodes * steps, nugget)
        return values
