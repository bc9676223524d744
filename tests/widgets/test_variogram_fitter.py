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
    monkeypatch.setattr(
        "geonb_widgets.variogram_fitter._fitted", lambda *_: gate.wait(60) and TRUTH
    )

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
