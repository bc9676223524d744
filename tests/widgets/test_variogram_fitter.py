import asyncio
import threading
import tomllib

import numpy as np
import pandas as pd
import panel as pn
import pytest

import geonb
from geonb import Exponential, InputError, Spherical, Variogram
from geonb_widgets import VariogramFitter

TRUTH = Variogram(Spherical(0.9, 100), nugget=0.1)


@pytest.fixture(scope="module")
def table():
    points = np.random.default_rng(0).uniform(0, 1500, (1500, 2))
    field = geonb.GaussianField(TRUTH, seed=3)(points)
    east, north = (points + np.array([5e5, 6e6])).T
    return pd.DataFrame({"Easting": east, "Northing": north, "flat": 1.0, "k": np.exp(field)})


def labelled(fitter, label):
    controls = fitter.__panel__().select(pn.widgets.Widget)
    return next(control for control in controls if control.label.startswith(label))


def test_the_first_model_is_near_the_truth(table):
    model = VariogramFitter(table).value
    assert model.sill == pytest.approx(1)
    assert model.structures[0].ranges == pytest.approx(100, rel=0.25)


def test_lags_and_directions_give_the_librarys_variogram(table):
    fitter = VariogramFitter(table, "k", transform="log10")
    for label, value in {"Lags": 5, "Up to": 200, "Directions": 2, "Azimuth": 30}.items():
        labelled(fitter, label).value = value
    expected = geonb.experimental_variogram(
        table[["Easting", "Northing"]], np.log10(table.k), np.arange(6) * 40, azimuth=[30, 120]
    )
    assert fitter.sample.gamma == pytest.approx(expected.gamma)
    assert np.array_equal(fitter.sample.pairs, expected.pairs)


def test_structures_are_added_changed_and_removed(table):
    fitter = VariogramFitter(table, model=TRUTH)
    labelled(fitter, "Add").param.trigger("value")
    assert fitter.value.sill == pytest.approx(1)
    labelled(fitter, "Kind").value = "exponential"
    labelled(fitter, "Minor").value = 50
    assert fitter.value.structures == (Spherical(0.45, 100), Exponential(0.45, (200, 50)))
    shown = fitter.__panel__().select(pn.widgets.TextAreaInput)[0].value
    assert tomllib.loads(shown)["variogram"][-1]["ranges"] == [200, 50]
    labelled(fitter, "Remove").param.trigger("value")
    assert fitter.value == Variogram(Spherical(0.45, 100), nugget=0.1)


def test_the_preview_changes_smoothly_at_utm_coordinates(table):
    fitter = VariogramFitter(table, model=Variogram(Spherical(1, 500)))
    source = fitter.__panel__().get_root().select_one({"name": "preview field"})
    before = source.data["image"][0].ravel()
    labelled(fitter, "Major").value = 505
    assert 0.95 < np.corrcoef(before, source.data["image"][0].ravel())[0, 1] < 0.99999


def test_a_useless_column_keeps_the_last_good_state(table):
    fitter = VariogramFitter(table, model=TRUTH)
    labelled(fitter, "Variable").value = "flat"
    assert "does not vary" in fitter.message
    assert labelled(fitter, "Variable").value == "k"
    assert fitter.value == TRUTH


def test_fitting_leaves_the_event_loop_free_and_shows_progress(table, monkeypatch):
    fitter, gate = VariogramFitter(table), threading.Event()
    monkeypatch.setattr("geonb_widgets.variogram_fitter.fitted", lambda *_: gate.wait(60) and TRUTH)

    def busy():
        return any("<progress" in p.object for p in fitter.__panel__().select(pn.pane.HTML))

    async def click():
        labelled(fitter, "Fit").param.trigger("value")
        await asyncio.sleep(0)
        assert busy()
        gate.set()
        while busy():
            await asyncio.sleep(0.01)

    asyncio.run(click())
    assert fitter.value == TRUTH


def test_mistakes_in_the_call_are_named(table):
    with pytest.raises(InputError, match="which column is x"):
        VariogramFitter(table.rename(columns={"Easting": "E"}))
    with pytest.raises(InputError, match="flat"):
        VariogramFitter(table, "flatt")


def test_the_tolerance_is_the_librarys(table):
    fitter = VariogramFitter(table, "k", transform="none")
    for label, value in {"Lags": 5, "Up to": 200, "Directions": 2, "Tolerance": 10}.items():
        labelled(fitter, label).value = value
    places = table[["Easting", "Northing"]]
    expected = geonb.experimental_variogram(
        places, table.k, np.arange(6) * 40, azimuth=[0, 90], tolerance=10
    )
    assert np.array_equal(fitter.sample.pairs, expected.pairs)
    labelled(fitter, "Tolerance").value = 0
    assert "tolerance must be" in fitter.message
    assert labelled(fitter, "Tolerance").value == 10


@pytest.mark.parametrize("azimuth", [60, 240])
def test_dipping_beds_give_their_ranges_once_the_pairs_follow_them(azimuth):
    truth = Spherical(1, (200, 100, 6), azimuth=azimuth, dip=20)
    heads = np.random.default_rng(0).uniform(0, 900, (250, 2))
    rise = (
        np.tan(np.radians(20)) * heads @ [np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]
    )
    points = np.array(
        [(*at, z + up) for at, up in zip(heads, rise, strict=True) for z in range(40)]
    )
    values = geonb.GaussianField(Variogram(truth), seed=1)(points)
    fitter = VariogramFitter(pd.DataFrame(points, columns=list("xyz")).assign(v=values))
    assert fitter.value.structures[0].axis_ranges(3)[0] < 50  # level pairs soon leave their bed
    for label, value in {"Directions": 4, "Azimuth": azimuth, "Dip": 20}.items():
        labelled(fitter, label).value = value
    fitter.fit()
    (found,) = fitter.value.structures
    assert (found.azimuth, found.dip) == (azimuth, 20)
    assert found.ranges == pytest.approx(truth.ranges, rel=0.15)
    # The model's line is drawn along the beds too, and so passes through the dots.
    fitter.value = Variogram(truth)
    lines = fitter.__panel__().get_root().select_one({"name": "variogram model"}).data
    dots = fitter.sample.by_direction()["azimuth 60"]
    assert np.interp(dots.lags, lines["xs"][0], lines["ys"][0]) == pytest.approx(
        dots.gamma, abs=0.1
    )
    labelled(fitter, "Its dip").value /= 2
    halved = Spherical(1, truth.ranges, azimuth=azimuth, dip=10)
    lags = np.random.default_rng(0).normal(0, 3, (9, 3))
    assert fitter.value(lags) == pytest.approx(Variogram(halved)(lags))
