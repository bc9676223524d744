"""Gaussian fields on a 2-D lattice as a template convolved with white noise (Liu 2005, ch. 5)."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from geonb.arrays import FloatArray, IntArray, as_floats, as_plain
from geonb.axes import principal_axes
from geonb.errors import InputError, check_count
from geonb.fields.streams import Seed, generator, substream
from geonb.geostat.models import Exponential, Gaussian, Variogram
from geonb.limits import check_limit

# Ranges after which a Gaussian and an exponential correlation are below 0.007.
_GAUSSIAN_REACH, _EXPONENTIAL_REACH = 1.3, 1.7
_OVERLAP = 0.8  # the inner product of the two templates


@dataclass(frozen=True)
class MovingAverage:
    """The linear map from white noise to a field of unit variance on ``shape = (nx, ny)`` cells.

    The template is ``weight`` parts of that of `Gaussian` and ``1 - weight`` parts of that of
    `Exponential`, scaled to unit variance (eq. 14). ``ranges`` and ``azimuth`` mean what they do
    there, in the unit of ``spacing``. Fields are ``(..., n_cells)`` with x fastest, and noise is
    ``(..., n_noise)``.

    The noise lies on a larger, periodic lattice of ``noise_shape``, by default just large enough to
    keep opposite edges of the field apart. `dataclasses.replace` keeps that lattice, so the same
    noise serves other parameters; pass ``noise_shape=None`` with a much longer range.

    Parameters
    ----------
    shape
        The number of cells, ``(nx, ny)``.
    ranges
        The practical range, or those along (major, minor), in the unit of ``spacing``.
    azimuth
        Of the major range, in degrees clockwise from north.
    weight
        From 0 (exponential) to 1 (Gaussian).
    spacing
        The cells' size, or their sizes along (x, y).
    noise_shape
        The cells of the noise's lattice along (x, y), at least ``shape``.

    Examples
    --------
    >>> average = MovingAverage((50, 40), ranges=(20, 10), azimuth=30)
    >>> average(average.noise(seed=1, count=3)).shape
    (3, 2000)
    """

    shape: tuple[int, int]
    ranges: float | tuple[float, ...]
    azimuth: float = 0.0
    weight: float = 1.0
    spacing: float | tuple[float, ...] = 1.0
    noise_shape: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        checked = Gaussian(1.0, self.ranges, self.azimuth)
        object.__setattr__(self, "ranges", tuple(checked.axis_ranges(2).tolist()))
        object.__setattr__(self, "azimuth", checked.azimuth)
        object.__setattr__(self, "shape", _counts("shape", self.shape, (1, 1)))
        weight, spacing = as_floats(self.weight, "weight"), as_floats(self.spacing, "spacing")
        if weight.ndim or not 0 <= weight <= 1:
            raise InputError(
                f"weight must be from 0 (exponential) to 1 (Gaussian), not {self.weight!r}."
            )
        if spacing.shape not in {(), (2,)} or not (np.isfinite(spacing) & (spacing > 0)).all():
            raise InputError(f"spacing must be one or two positive numbers, not {self.spacing!r}.")
        object.__setattr__(self, "weight", float(weight))
        object.__setattr__(self, "spacing", tuple(np.broadcast_to(spacing, 2).tolist()))
        lattice = self._enough_noise() if self.noise_shape is None else self.noise_shape
        object.__setattr__(self, "noise_shape", _counts("noise_shape", lattice, self.shape))

    def _enough_noise(self) -> tuple[int, ...]:
        reach = _GAUSSIAN_REACH if self.weight == 1 else _EXPONENTIAL_REACH
        cells = reach * np.hypot(*(self.parameters[:2, None] * self._axes)) / self.spacing
        sizes = np.ceil(np.maximum(self.shape, cells) + cells)
        remedy = "Give ranges in the unit of spacing, or use larger cells."
        check_limit("cells", sizes.prod(), f"Noise for ranges {self.ranges}", remedy)
        return tuple(fft.next_fast_len(int(size), real=True) for size in sizes)

    @property
    def n_cells(self) -> int:
        return math.prod(self.shape)

    @property
    def n_noise(self) -> int:
        return math.prod(self._torus)

    @property
    def parameters(self) -> FloatArray:
        """Major range, minor range, azimuth and weight: the order of every derivative."""
        return np.append(self.ranges, [self.azimuth, self.weight])

    def noise(self, seed: Seed = 0, count: int | None = None) -> FloatArray:
        """White noise, ``(n_noise,)`` or ``(count, n_noise)``.

        A row does not depend on ``count``, nor the noise under and around the field on
        ``noise_shape``.

        Parameters
        ----------
        seed
            A whole number from 0 up. The same seed gives the same result.
        count
            The number of rows, or None for one noise without that axis.
        """
        if count is None:
            order = _outward(self.shape[::-1], self._torus)
            return generator(seed).standard_normal(int(order.max()) + 1)[order]
        check_count("count", count)
        return np.array([self.noise(substream(seed, member)) for member in range(count)])

    def __call__(self, noise: ArrayLike) -> FloatArray:
        """The fields of this noise.

        Parameters
        ----------
        noise : (..., n_noise)
            Independent standard normal values, as `noise` gives them.

        Returns
        -------
        (..., n_cells)
            With x fastest.
        """
        return self._cropped(self._noise_spectrum(noise) * self.gains)

    def adjoint(self, sensitivity: ArrayLike) -> FloatArray:
        """The transposed map, which turns a gradient by the field into one by the noise.

        Parameters
        ----------
        sensitivity : (..., n_cells)
            A gradient by the field.

        Returns
        -------
        (..., n_noise)
            The gradient by the noise.
        """
        back = fft.irfft2(self._field_spectrum(sensitivity) * self.gains, self._torus)
        return np.asarray(back.reshape(*back.shape[:-2], self.n_noise))

    def derivatives(self, noise: ArrayLike) -> FloatArray:
        """The fields' derivatives by the `parameters`, ``(..., 4, n_cells)``.

        Parameters
        ----------
        noise : (..., n_noise)
            Independent standard normal values, as `noise` gives them.
        """
        slopes = np.concatenate([self._shape_slopes, self._weight_slope[None]])
        return self._cropped(self._noise_spectrum(noise)[..., None, :, :] * slopes)

    def linearized(self, noise: FloatArray) -> "Linearized":
        """One field, kept with what its gradients by noise and parameters share.

        Parameters
        ----------
        noise : (n_noise,)
            That field's noise.
        """
        spectrum = self._noise_spectrum(noise)
        return Linearized(self, spectrum, self._cropped(spectrum * self.gains))

    def template(self) -> FloatArray:
        """The weights as an image with y along its rows, centred at half of each size."""
        return np.asarray(fft.fftshift(fft.irfft2(self.gains, self._torus)))

    def covariance(self, cells: ArrayLike) -> FloatArray:
        """The exact covariance of each of these cells with all cells, ``(..., n_cells)``.

        Parameters
        ----------
        cells : (...)
            Indices of cells, with x fastest.
        """
        chosen = as_plain(cells)
        if chosen.dtype.kind not in "iu" or ((chosen < 0) | (chosen >= self.n_cells)).any():
            raise InputError(f"cells must be whole numbers from 0 to {self.n_cells - 1}.")
        return self(self.adjoint(chosen[..., None] == np.arange(self.n_cells)))

    def variogram(self) -> Variogram:
        """The model for other grids: exact for a pure template, within 0.04 for a mixed one."""
        smooth, rough = self.weight, 1 - self.weight
        both = 2 * _OVERLAP * smooth * rough  # the cross term: smooth, so counted as Gaussian
        share = (smooth**2 + both) / (smooth**2 + rough**2 + both)
        parts = (Gaussian, share), (Exponential, 1 - share)
        return Variogram(*(kind(sill, self.ranges, self.azimuth) for kind, sill in parts if sill))

    @property
    def gains(self) -> FloatArray:
        """The template's transform, which is real, laid out as by ``rfft2`` of `template`."""
        return np.asarray(self._mixed[0])

    @property
    def _torus(self) -> tuple[int, int]:
        columns, rows = self.noise_shape or self.shape
        return rows, columns

    @property
    def _axes(self) -> FloatArray:
        return principal_axes(self.azimuth, dim=2)

    @property
    def _window(self) -> tuple[slice, slice]:
        (rows, columns), (nx, ny) = self._torus, self.shape
        south, west = (rows - ny) // 2, (columns - nx) // 2
        return slice(south, south + ny), slice(west, west + nx)

    def _noise_spectrum(self, noise: ArrayLike) -> NDArray[Any]:
        return np.asarray(fft.rfft2(_images(noise, self._torus, "noise")))

    def _field_spectrum(self, sensitivity: ArrayLike) -> NDArray[Any]:
        images = _images(sensitivity, self.shape[::-1], "sensitivity")
        padded = np.zeros((*images.shape[:-2], *self._torus))
        padded[..., *self._window] = images
        return np.asarray(fft.rfft2(padded))

    def _cropped(self, spectrum: NDArray[Any]) -> FloatArray:
        rows, columns = self._window
        kept = fft.ifft(spectrum, axis=-2, overwrite_x=True)[..., rows, :]
        images = fft.irfft(kept, self._torus[1])[..., columns]
        return np.asarray(images.reshape(*images.shape[:-2], self.n_cells))

    def _form(self, power: int) -> FloatArray:
        """``Σ (range ** power) axis axisᵀ`` in cells, then its derivatives by ranges and azimuth.

        Each of the four rows holds the xx, xy and yy entries.
        """
        ranges = self.parameters[:2]
        major, minor = self._axes * np.asarray(self.spacing) ** (-power / 2)
        along, across = np.outer(major, major), np.outer(minor, minor)
        first, second = ranges**power
        turn = math.radians(second - first) * (np.outer(major, minor) + np.outer(minor, major))
        longer, wider = power * ranges ** (power - 1)
        forms = np.array([first * along + second * across, longer * along, wider * across, turn])
        return forms[:, [0, 0, 1], [0, 1, 1]]

    def _unit(self, stack: FloatArray) -> FloatArray:
        """A filter and its derivatives, after scaling it to unit variance."""
        products = np.tensordot(stack, stack[0] * _parseval(self._torus))
        scaled = stack / math.sqrt(products[0])
        scaled[1:] -= products[1:, None, None] / products[0] * scaled[0]
        return np.asarray(scaled)

    @cached_property
    def _gaussian(self) -> FloatArray:
        """The transform of eq. 16, and its three derivatives."""
        stack = np.tensordot(self._form(2) / -24, _wave_squares(self._torus), 1)
        stack[0] = np.exp(stack[0].clip(-100))  # subnormal numbers would slow every FFT
        stack[1:] *= stack[0]
        return self._unit(stack)

    @cached_property
    def _exponential(self) -> FloatArray:
        """The root of the lattice's own spectrum, and its three derivatives.

        The continuous template is infinite at its centre, so samples of it miss the covariance.
        """
        rows, columns = self._torus
        squares = np.tensordot(self._form(-2), _lag_squares(self._torus), 1)
        distance = np.sqrt(squares[0].clip(1e-300))
        squares[0] = np.exp(-3 * distance)
        squares[1:] *= -1.5 * squares[0] / distance
        power = fft.rfft2(squares.reshape(4, 2, rows, 2, columns).sum(axis=(1, 3))).real
        root = np.sqrt(power[0].clip(1e-12))
        return self._unit(np.concatenate([root[None], power[1:] * (power[0] > 1e-12) / (2 * root)]))

    @cached_property
    def _mixed(self) -> FloatArray:
        if self.weight in (0, 1):
            return self._gaussian if self.weight else self._exponential
        return self._unit(self.weight * self._gaussian + (1 - self.weight) * self._exponential)

    @property
    def _shape_slopes(self) -> FloatArray:
        return self._mixed[1:]

    @cached_property
    def _weight_slope(self) -> FloatArray:
        smooth, rough = self._gaussian[0], self._exponential[0]
        return np.asarray(
            self._unit(np.array([rough + self.weight * (smooth - rough), smooth - rough]))[1]
        )


@dataclass(frozen=True, eq=False)
class Linearized:
    """One ``field`` of a `MovingAverage`, ready for gradients."""

    average: MovingAverage
    spectrum: NDArray[Any]
    field: FloatArray

    def gradients(self, sensitivity: FloatArray, weight: bool) -> tuple[FloatArray, FloatArray]:
        """Gradients by the noise and by the four parameters, from one by the field.

        Without ``weight`` the last is left at 0, which spares a pure template the other one.
        """
        average = self.average
        spectrum = average._field_spectrum(sensitivity)
        by_filter = (spectrum.conj() * self.spectrum).real * _parseval(average._torus)
        by_weight = np.vdot(average._weight_slope, by_filter) if weight else 0.0
        by_noise = fft.irfft2(spectrum * average.gains, average._torus).ravel()
        return by_noise, np.append(np.tensordot(average._shape_slopes, by_filter), by_weight)


def _counts(name: str, sizes: tuple[int, ...], least: tuple[int, int]) -> tuple[int, int]:
    if np.shape(sizes) != (2,):
        raise InputError(f"{name} must be two counts of cells, (nx, ny), not {sizes!r}.")
    for size, smallest in zip(sizes, least, strict=True):
        check_count(f"Each count in {name}", size, smallest)
    check_limit("cells", int(sizes[0]) * int(sizes[1]), name, "Use fewer cells.")
    return int(sizes[0]), int(sizes[1])


def _images(values: ArrayLike, shape: tuple[int, int], name: str) -> FloatArray:
    array = as_floats(values, name)
    if array.shape[-1:] != (math.prod(shape),):
        raise InputError(f"{name} must have shape (..., {math.prod(shape)}), not {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite: one NaN would spread over the whole field.")
    return array.reshape(*array.shape[:-1], *shape)


@lru_cache(8)
def _outward(inner: tuple[int, int], outer: tuple[int, int]) -> IntArray:
    """Each noise cell's rank when they are counted ring by ring, from the field outward."""
    before = [(large - small) // 2 for small, large in zip(inner, outer, strict=True)]
    rings = max(before) + 1
    y, x = (np.pad(np.zeros(n, int), rings, "linear_ramp", end_values=rings) for n in inner)
    ring = np.maximum.outer(y, x)
    rank = ring.argsort(axis=None, kind="stable").argsort().reshape(ring.shape)
    return np.ravel(rank[rings - before[0] :, rings - before[1] :][: outer[0], : outer[1]])


@lru_cache(8)
def _parseval(torus: tuple[int, int]) -> FloatArray:
    """Weights that turn a sum over half a spectrum into a mean over the whole."""
    waves = np.arange(torus[1] // 2 + 1)
    return np.where(2 * waves % torus[1] == 0, 1.0, 2.0) / math.prod(torus)


@lru_cache(4)
def _wave_squares(torus: tuple[int, int]) -> FloatArray:
    x, y = np.meshgrid(fft.rfftfreq(torus[1]), fft.fftfreq(torus[0]))
    # The highest frequency has no sign, so it takes no part in the mixed term.
    signed = (abs(x) < 0.5 - 1e-12) & (abs(y) < 0.5 - 1e-12)
    return np.asarray((2 * math.pi) ** 2 * np.array([x * x, 2 * x * y * signed, y * y]))


@lru_cache(2)
def _lag_squares(torus: tuple[int, int]) -> FloatArray:
    """Over both ways around the lattice, on each axis."""
    x, y = np.meshgrid(np.arange(-torus[1], torus[1]), np.arange(-torus[0], torus[0]))
    return np.array([x * x, 2 * x * y, y * y], np.float64)
