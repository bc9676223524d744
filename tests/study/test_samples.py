import numpy as np
import pytest

import geonb
from geonb import GeonbWarning, InputError, Property, Simulation, Study, Wells

MODEL = geonb.Variogram(geonb.Spherical(1, 50))


@pytest.fixture
def read(plain, tmp_path):
    """The samples that a study takes from a table saved as a file."""

    def read(table, wells=None, **keys):
        table.to_csv(tmp_path / "wells.csv", index=False)
        each = Property(**{"column": "phi", "variogram": MODEL} | keys)
        wells = Wells(tmp_path / "wells.csv", name="well", **wells or {})
        return Simulation(Study(plain.grid, {"v": each}, wells=wells)).samples

    return read


def with_value(table, column, value):
    return table.assign(**{column: table[column].astype(object).mask(table.index == 5, value)})


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda t: t, {"column": "phy"}, "no column 'phy'. Did you mean 'phi'"),
        (
            lambda t: with_value(t, "k", 0),
            {"column": "k", "average": "calibrated"},
            "wells.csv, row 7: k is 0.*`minimum`",
        ),
        (lambda t: with_value(t, "phi", -999.25), {}, "row 7.*missing"),
        (lambda t: with_value(t, "phi", "<0.01"), {}, "row 7.*a bound"),
        (
            lambda t: t.assign(phi=100 * t.phi),
            {"distribution": geonb.Beta(0.2, 0.05)},
            "in percent",
        ),
        (
            lambda t: t.assign(phi=100 * t.phi),
            {"distribution": geonb.Normal(0.2, 0.05)},
            "in percent",
        ),
        (
            lambda t: with_value(t, "phi", 1.5),
            {"distribution": geonb.Beta(0.2, 0.05)},
            "row 7.*Widen",
        ),
        (lambda t: t.assign(z=-t.z), {}, "seems to be a depth"),
        (lambda t: t.assign(x=t.x + 6e5), {}, "every sample lies outside.*coordinate system"),
        (lambda t: t.assign(phi=np.nan), {}, "holds no value"),
        (lambda t: t[:5], {}, "5 samples are too few"),
        (
            lambda t: t,
            {"distribution": geonb.Normal(0.2, 0.1), "average": "harmonic"},
            "not positive",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
def test_bad_samples_are_refused_with_their_cause(read, table, change, keys, message):
    with pytest.raises(InputError, match=message):
        read(change(table), **keys)


def test_depths_are_turned_into_elevations_on_request(read, table):
    assert read(table.assign(z=-table.z), {"depth": True}).equals(read(table))


@pytest.mark.parametrize(
    ("change", "wells", "keys", "message", "kept"),
    [
        (lambda t: with_value(t, "x", np.nan), {}, {}, "Dropped 1 of 600.*coordinate.*row 7", 599),
        (lambda t: with_value(t, "phi", -9), {"missing": [-9]}, {}, "Dropped 1 of 600", 599),
        (
            lambda t: with_value(t, "x", 900),
            {},
            {},
            r"1 of 600 samples lie outside the grid \(wells 0\)",
            600,
        ),
        (lambda t: with_value(t, "phi", 0), {}, {"minimum": 0.01}, "Raised 1 values", 600),
    ],
)
def test_whatever_is_dropped_or_changed_is_counted(read, table, change, wells, keys, message, kept):
    with pytest.warns(GeonbWarning, match=message):
        assert len(read(change(table), wells, **keys)) == kept


def test_repeated_samples_are_merged_into_their_mean(read, table):
    with pytest.warns(GeonbWarning, match="Merged 1 duplicate"):
        samples = read(with_value(table, "z", table.z[4]))
    assert samples.v[4] == pytest.approx(table.phi[4:6].mean())
