from dataclasses import replace

import numpy as np
import panel as pn
import pytest
import xarray as xr

from geonb import InputError
from geonb_widgets import EnsembleBoxPlots

# Member m has the value m + 1000 * well + 200 * step, so its P-th percentile is known.
RAMP = np.arange(101.0)[:, None, None] + 1000 * np.arange(4)[:, None] + 200 * np.arange(3)
RATES = xr.DataArray(
    RAMP,
    {"well": list("ABCD"), "time": [10, 20, 40], "zone": ("well", ["N", "N", "S", "S"])},
    ["realization", "well", "time"],
    name="rate",
    attrs={"units": "m³/d"},
)


def drawn(plots, name):
    return plots.__panel__().get_root().select_one({"name": name})


def test_boxes_stand_at_the_percentiles():
    plots = EnsembleBoxPlots(RAMP, x=[10, 20, 40], panels=list("ABCD"))
    plots.value = replace(plots.value, at={"panel": 1})
    boxes = drawn(plots, "boxes").data
    assert boxes["x"] == [10, 20, 40]
    for key, level in {"p10": 10, "p25": 25, "p75": 75, "p90": 90, "mean": 50}.items():
        assert boxes[key] == pytest.approx(1000 + level + 200 * np.arange(3))


def test_boxes_go_by_time_well_or_group():
    plots = EnsembleBoxPlots(RATES.transpose("time", "realization", "well"))
    assert plots.spreads["Ensemble"].mean == pytest.approx([50, 250, 450])
    assert drawn(plots, "ensemble").yaxis[0].axis_label == "rate (m³/d)"
    plots.value = replace(plots.value, by="well", at={"time": 1})
    assert plots.spreads["Ensemble"].p10 == pytest.approx([210, 1210, 2210, 3210])
    plots.value = replace(plots.value, by="zone")
    assert plots.spreads["Ensemble"].mean == pytest.approx([750, 2750])
    assert plots.spreads["Ensemble"].p10 == pytest.approx([220, 2220], abs=0.5)


def test_coverage_counts_errors_and_skips_gaps():
    wide = np.arange(101.0)[:, None].repeat(5, axis=1)
    plots = EnsembleBoxPlots(
        {"Prior": wide, "Posterior": 45 + wide[::2] / 10},
        observed=[50, 70, 93, 99, np.nan],
        errors=4,
    )
    assert plots.coverage == {"Prior": 0.75, "Posterior": 0.25}


def test_labelled_observations_are_matched_by_label():
    observed = RATES.isel(realization=50, drop=True).sel(well=["D", "A"], time=[40, 10])
    plots = EnsembleBoxPlots(RATES, observed=observed)
    assert drawn(plots, "observed").data["y"] == pytest.approx([50, np.nan, 450], nan_ok=True)


def test_a_dataset_offers_its_variables_with_their_units():
    pressure = (RATES * 2).assign_attrs(units="bar")
    plots = EnsembleBoxPlots(xr.Dataset({"rate": RATES, "pressure": pressure}), mode="fan")
    plots.value = replace(plots.value, at={"variable": 1})
    assert drawn(plots, "ensemble").yaxis[0].axis_label == "pressure (bar)"
    assert plots.spreads["Ensemble"].mean == pytest.approx([100, 500, 900])


def test_failed_members_are_left_out():
    plots = EnsembleBoxPlots([[1, 1], [np.nan, np.nan], [3, 5]], mode="members")
    assert plots.spreads["Ensemble"].mean == pytest.approx([2, 3])


def test_a_bad_view_keeps_the_last_good_one():
    plots = EnsembleBoxPlots(RATES)
    plots.value = replace(plots.value, by="wel")
    assert plots.value.by == "time"
    assert "Did you mean 'well'" in plots.message


def test_names_are_not_html():
    panes = EnsembleBoxPlots({"<img src=x>": RAMP}).__panel__().select(pn.pane.HTML)
    html = "".join(pane.object for pane in panes)
    assert "&lt;img src=x&gt;" in html
    assert "<img" not in html


def test_a_report_shows_every_well(monkeypatch):
    monkeypatch.setenv("GEONB_REPORT", "1")
    figures = EnsembleBoxPlots(RATES).__panel__().get_root().select({"name": "ensemble"})
    assert sorted(figure.title.text for figure in figures) == list("ABCD")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"ensembles": RAMP, "x": [1, 2]}, "needs 3 labels"),
        ({"ensembles": RAMP, "observed": [1, 2]}, "observed must have shape"),
        ({"ensembles": RAMP, "errors": -1}, "cannot be negative"),
        ({"ensembles": {"a": RAMP, "b": RAMP[:, :2]}}, "b has sizes"),
        ({"ensembles": RATES.rename(realization="run")}, "needs a dimension"),
        ({"ensembles": RAMP, "mode": "fans"}, "Did you mean 'fan'"),
    ],
)
def test_bad_input_is_named(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        EnsembleBoxPlots(**arguments)
