"""The inputs of Sagar's (1993) examples, in SI, and synthetic stand-ins for the base cases."""

from dataclasses import dataclass, replace

import numpy as np

from geonb.arrays import FloatArray
from geonb.fields import GaussianField
from geonb.fields.streams import Seed
from geonb.geostat import Lognormal, Spherical, Variogram
from geonb.grids import Grid
from geonb.units import bbl, cP, day, ft, mD, psi
from geonb.welltest.conditions import Conditions
from geonb.welltest.observed import RadialProfile, WellTest

# Table 3.2.
GRID = Grid.cartesian((115, 115), (35 * ft, 35 * ft))
WELL = (2012.5 * ft, 2012.5 * ft)
CONDITIONS = Conditions(
    rate=106.3 * bbl / day,
    thickness=10 * ft,
    porosity=0.3,
    viscosity=0.4 * cP,
    compressibility=4.9e-7 / psi,
    well_radius=0.5 * ft,
    volume_factor=1.2,
)
MEAN = 20 * mD

# Table 3.1: the deviation of ln k, which the thesis calls its variance, and the range in feet.
BASE_CASES = (
    *((0.4, 2000), (0.25, 3200), (0.5, 2000), (0.5, 500)),
    *((0.92, length) for length in (595.41, 2143.84, 958.78, 1072)),
    *((0.75, length) for length in (1250, 3200, 1600, 2000, 1000)),
    *((1.2, length) for length in (1241.69, 555.32, 220.74)),
    *((1.61, length) for length in (193, 694.93, 310.8, 347.5)),
)


@dataclass(frozen=True, eq=False)
class Example:
    """What the annealing is given. A stand-in's ``distribution`` is its field."""

    distribution: Lognormal | FloatArray
    variogram: Variogram
    test: WellTest
    at_well: float


def _row(text: str, unit: float) -> FloatArray:
    return np.array(text.split(), dtype=np.float64) * unit


def _example(
    sill: float,
    ranges: tuple[float, float],
    at_well: float,
    days: str,
    k: str,
    conditions: Conditions = CONDITIONS,
) -> Example:
    model = Variogram(Spherical(sill * mD**2, (ranges[0] * ft, ranges[1] * ft), azimuth=90))
    test = WellTest(_row(days, day), _row(k, mD), conditions, WELL)
    # The histograms are not printed: this has the base cases' mean, and the sill's variance.
    return Example(Lognormal(MEAN, sill**0.5 * mD), model, test, at_well * mD)


TABLE_5_1 = _example(
    440,
    (590, 590),
    34.3,
    "1.16e-3 2.29e-3 4.37e-3 9.08e-3 1.93e-2 3.46e-2 5.71e-2 8.74e-2 0.125 0.219 0.290 0.412",
    "32.41 31.22 28.60 24.86 20.98 18.54 17.08 16.29 15.92 15.76 15.71 15.38",
)
TABLE_5_3 = RadialProfile(
    _row(
        "91.40 115.8 138.24 159.92 181.71 203.98 227.00 250.92 275.96 302.98 330.19 360.05 392.24 "
        "427.29 465.88 508.73 556.52 610.10 670.46 738.57 815.63 902.83 1001.22 1111.72 1234.12 "
        "1366.35 1504.50",
        ft,
    ),
    _row(
        "33.18 34.28 23.04 20.33 19.72 19.13 18.00 16.51 15.02 13.75 12.74 12.04 11.60 11.40 11.43 "
        "11.69 12.05 12.42 12.74 12.99 13.17 13.33 13.45 13.47 13.23 12.43 10.98",
        mD,
    ),
    WELL,
    inner_radius=64.53 * ft,
)
# Section 5.2 has a mean porosity of 0.144, with which the last two times reach past the grid.
TABLE_5_4 = _example(
    263,
    (600, 600),
    6.95,
    "1.67e-3 3.06e-3 5.62e-3 1.24e-2 2.56e-2 4.95e-2 9.38e-2 0.154 0.235 0.333 0.442 0.545",
    "6.14 6.21 5.98 5.52 5.14 5.09 5.57 6.52 7.90 9.15 9.43 8.87",
    replace(CONDITIONS, porosity=0.144),
)
_DAYS = (
    "7.5e-4 1.86e-3 5.18e-3 9.82e-3 1.79e-2 2.99e-2 4.95e-2 7.07e-2 0.108 0.165 0.204 0.252 0.311"
)
TABLE_5_6 = _example(
    350,
    (1500, 550),
    30,
    _DAYS,
    "44.23 44.13 40.62 36.44 31.57 27.10 23.10 20.48 17.81 16.01 14.85 14.11 13.67",
)
TABLE_5_7 = _example(
    400,
    (3200, 550),
    70,
    _DAYS,
    "44.37 43.26 39.65 34.05 27.87 23.80 19.38 17.12 14.80 13.15 12.03 11.31 10.90",
)
# Without its last row, which repeats that of Table 5.7.
TABLE_5_8 = _example(
    150,
    (3200, 420),
    80,
    "7.5e-4 1.32e-3 3.06e-3 6.62e-3 1.24e-2 2.08e-2 3.46e-2 4.95e-2 7.59e-2 0.108 0.143 0.177",
    "38.88 39.50 39.94 39.85 34.58 30.81 27.23 24.93 22.60 21.00 19.99 19.36",
)


def base_case(deviation: float, length: float, seed: Seed) -> FloatArray:
    """A synthetic lognormal field on `GRID` with `MEAN`, and a spherical variogram of ln k."""
    scores = GaussianField(Variogram(Spherical(1.0, length)), seed)(GRID.centers)
    return np.asarray(MEAN * np.exp(deviation * scores - deviation**2 / 2))


def porosity_of(permeability: FloatArray) -> FloatArray:
    """Eq. 5.3, with an irreducible water saturation of 0.3."""
    return np.asarray((np.sqrt(permeability / mD) * 0.3 / 100) ** (1 / 2.25))
